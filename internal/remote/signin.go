package remote

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/mark3labs/mcp-go/client/transport"

	"mcpguard/internal/platform/textfile"
)

// lockRetryPause is the wait between tries at the lock that another process holds.
const lockRetryPause = 50 * time.Millisecond

// An account is what a sign-in leaves on the disk, private to the user.
type account struct {
	ClientID     string           `json:"client_id"`
	ClientSecret string           `json:"client_secret,omitempty"`
	Issuer       string           `json:"issuer"`
	AuthMethod   string           `json:"auth_method,omitempty"`
	MetadataURL  string           `json:"resource_metadata,omitempty"`
	Token        *transport.Token `json:"token"`
}

// authorization returns the value of the Authorization header, which is empty if there is no token.
func (a account) authorization() string {
	if a.Token == nil {
		return ""
	}
	return "Bearer " + a.Token.AccessToken
}

// needsRefresh reports whether the token can be refreshed, and is in its last minute. For a short-lived token,
// it is the last quarter of its life instead.
func (a account) needsRefresh() bool {
	if a.Token == nil || a.Token.RefreshToken == "" || a.Token.ExpiresAt.IsZero() {
		return false
	}
	life := time.Duration(a.Token.ExpiresIn) * time.Second
	return time.Until(a.Token.ExpiresAt) < min(time.Minute, life/4)
}

// A signIn is OAuth with one server, shared by all of the user's proxies to it.
type signIn struct {
	server *url.URL
	file   string // has the account
	notice func(string)
	mu     sync.Mutex // is to this process's requests what the lock file is to other processes
}

func newSignIn(server *url.URL, dir string, notice func(string)) *signIn {
	digest := sha256.Sum256([]byte(server.String()))
	name := fmt.Sprintf("%x.json", digest[:12])
	return &signIn{server: server, file: filepath.Join(dir, name), notice: notice}
}

// load returns an empty account if the file is missing or damaged, which only costs a sign-in.
func (s *signIn) load() account {
	data, _ := os.ReadFile(s.file)
	var a account
	if err := json.Unmarshal(data, &a); err != nil {
		return account{}
	}
	return a
}

// save writes the account that a handler has got, with the token that it has put in its store.
func (s *signIn) save(handler *transport.OAuthHandler, store transport.TokenStore, metadataURL string) error {
	token, err := store.GetToken(context.Background())
	if err != nil {
		return err
	}
	data, _ := json.Marshal(account{
		ClientID:     handler.GetClientID(),
		ClientSecret: handler.GetClientSecret(),
		Issuer:       handler.GetCredentialsIssuer(),
		AuthMethod:   handler.GetTokenEndpointAuthMethod(),
		MetadataURL:  metadataURL,
		Token:        token,
	})
	return textfile.Replace(s.file, data)
}

// withLock does work on the account as it is once the lock is held. That keeps two processes from spending one
// refresh token, or opening two browsers.
func (s *signIn) withLock(ctx context.Context, work func(account) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := os.MkdirAll(filepath.Dir(s.file), 0o700); err != nil {
		return err
	}
	lock := flock.New(s.file + ".lock")
	defer lock.Close()
	if _, err := lock.TryLockContext(ctx, lockRetryPause); err != nil {
		return err
	}
	return work(s.load())
}

// authorization returns the value of the Authorization header, if there is a token. It refreshes one that is about
// to expire.
func (s *signIn) authorization(ctx context.Context) string {
	if a := s.load(); !a.needsRefresh() {
		return a.authorization()
	}
	// If this fails, the server's 401 leads to a sign-in.
	_ = s.withLock(ctx, func(a account) error {
		// Another request may have refreshed it while this one waited for the lock.
		if !a.needsRefresh() {
			return nil
		}
		return s.refresh(ctx, a)
	})
	return s.load().authorization()
}

// newHandler returns the library's OAuth client for an account, and the store in which it leaves a new token.
func (s *signIn) newHandler(
	a account, redirectURI string, scopes []string,
) (*transport.OAuthHandler, transport.TokenStore) {
	store := transport.NewMemoryTokenStore()
	if a.Token != nil {
		_ = store.SaveToken(context.Background(), a.Token)
	}
	handler := transport.NewOAuthHandler(transport.OAuthConfig{
		ClientID:                     a.ClientID,
		ClientSecret:                 a.ClientSecret,
		CredentialsIssuer:            a.Issuer,
		TokenEndpointAuthMethod:      a.AuthMethod,
		ProtectedResourceMetadataURL: a.MetadataURL,
		RedirectURI:                  redirectURI,
		Scopes:                       scopes,
		TokenStore:                   store,
		PKCEEnabled:                  true,
	})
	withoutQuery := url.URL{Scheme: s.server.Scheme, Host: s.server.Host, Path: s.server.Path}
	handler.SetBaseURL(withoutQuery.String())
	return handler, store
}

// refresh spends the account's refresh token on a new token, and saves that. The caller holds the lock.
func (s *signIn) refresh(ctx context.Context, a account) error {
	handler, store := s.newHandler(a, "", nil)
	// A refresh that is cut short could lose the new token.
	if _, err := handler.RefreshToken(context.WithoutCancel(ctx), a.Token.RefreshToken); err != nil {
		return err
	}
	return s.save(handler, store, a.MetadataURL)
}

// renew answers a 401, or a 403 that asks for more scopes.
func (s *signIn) renew(ctx context.Context, response *http.Response) error {
	err := s.withLock(ctx, func(a account) error { return s.replaceToken(ctx, a, response) })
	if err != nil {
		return fmt.Errorf("HTTP %s, and the sign-in failed: %w; if the server takes a key, pass it with --header",
			response.Status, err)
	}
	return nil
}

// replaceToken gets a token in place of the one that a response turned down. It takes another process's if there is
// one, then tries a refresh, and only then opens the browser. The caller holds the lock.
func (s *signIn) replaceToken(ctx context.Context, a account, response *http.Response) error {
	scopes := strings.Fields(challengeParam(response, "scope"))
	if a.Token == nil {
		return s.inBrowser(ctx, response, scopes)
	}
	isReplaced := a.authorization() != response.Request.Header.Get("Authorization")
	if isReplaced {
		return nil
	}
	// A refresh cannot add scopes, and the new token must keep those of the old one.
	if response.StatusCode == http.StatusForbidden {
		scopes = append(scopes, strings.Fields(a.Token.Scope)...)
		return s.inBrowser(ctx, response, scopes)
	}
	if a.Token.RefreshToken != "" {
		if err := s.refresh(ctx, a); err == nil {
			return nil
		}
	}
	return s.inBrowser(ctx, response, scopes)
}

// challengeParam returns a quoted parameter of a response's WWW-Authenticate headers, or nothing.
func challengeParam(response *http.Response, name string) string {
	challenges := strings.Join(response.Header.Values("WWW-Authenticate"), ",")
	param := regexp.MustCompile(`\b` + name + `="([^"]*)"`)
	groups := param.FindStringSubmatch(challenges)
	if groups == nil {
		return ""
	}
	return groups[1]
}
