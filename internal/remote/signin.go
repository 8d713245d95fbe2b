package remote

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net"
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

	"mcpguard/internal/platform"
	"mcpguard/internal/platform/textfile"
)

const signInPatience = 5 * time.Minute

// An account is what a sign-in leaves on the disk, private to the user.
type account struct {
	ClientID     string           `json:"client_id"`
	ClientSecret string           `json:"client_secret,omitempty"`
	Issuer       string           `json:"issuer"`
	AuthMethod   string           `json:"auth_method,omitempty"`
	Metadata     string           `json:"resource_metadata,omitempty"`
	Token        *transport.Token `json:"token"`
}

// A signIn is OAuth with one server, shared by all of the user's proxies to it.
type signIn struct {
	server *url.URL
	file   string
	notice func(string)
	turn   sync.Mutex
}

func newSignIn(server *url.URL, dir string, notice func(string)) *signIn {
	return &signIn{server: server, notice: notice, file: filepath.Join(dir, fmt.Sprintf("%.12x.json", sha256.Sum256([]byte(server.String()))))}
}

func (s *signIn) load() (a account) {
	data, _ := os.ReadFile(s.file)
	if json.Unmarshal(data, &a) != nil { // a damaged file only costs a sign-in
		return account{}
	}
	return a
}

func (a account) header() string {
	if a.Token == nil {
		return ""
	}
	return "Bearer " + a.Token.AccessToken
}

// exclusively keeps two processes from spending one refresh token, or opening two browsers.
func (s *signIn) exclusively(ctx context.Context, work func(account) error) error {
	s.turn.Lock()
	defer s.turn.Unlock()
	if err := os.MkdirAll(filepath.Dir(s.file), 0o700); err != nil {
		return err
	}
	lock := flock.New(s.file + ".lock")
	defer lock.Close()
	if _, err := lock.TryLockContext(ctx, 50*time.Millisecond); err != nil {
		return err
	}
	return work(s.load())
}

// header returns the Authorization header, if there is a token. It refreshes one that is about to expire.
func (s *signIn) header(ctx context.Context) string {
	isDue := func(a account) bool {
		return a.Token != nil && a.Token.RefreshToken != "" && !a.Token.ExpiresAt.IsZero() &&
			time.Until(a.Token.ExpiresAt) < min(time.Minute, time.Duration(a.Token.ExpiresIn)*time.Second/4)
	}
	if a := s.load(); !isDue(a) {
		return a.header()
	}
	// If this fails, the server's 401 leads to a sign-in.
	_ = s.exclusively(ctx, func(a account) error {
		if !isDue(a) {
			return nil
		}
		return s.refresh(ctx, a)
	})
	return s.load().header()
}

func (s *signIn) handler(a account, redirect string, scopes []string) (*transport.OAuthHandler, transport.TokenStore) {
	store := transport.NewMemoryTokenStore()
	if a.Token != nil {
		_ = store.SaveToken(context.Background(), a.Token)
	}
	h := transport.NewOAuthHandler(transport.OAuthConfig{
		ClientID: a.ClientID, ClientSecret: a.ClientSecret, CredentialsIssuer: a.Issuer, TokenEndpointAuthMethod: a.AuthMethod,
		ProtectedResourceMetadataURL: a.Metadata, RedirectURI: redirect, Scopes: scopes, TokenStore: store, PKCEEnabled: true,
	})
	h.SetBaseURL((&url.URL{Scheme: s.server.Scheme, Host: s.server.Host, Path: s.server.Path}).String())
	return h, store
}

func (s *signIn) save(h *transport.OAuthHandler, store transport.TokenStore, metadata string) error {
	token, err := store.GetToken(context.Background())
	if err != nil {
		return err
	}
	data, _ := json.Marshal(account{h.GetClientID(), h.GetClientSecret(), h.GetCredentialsIssuer(), h.GetTokenEndpointAuthMethod(), metadata, token})
	return textfile.Replace(s.file, data)
}

func (s *signIn) refresh(ctx context.Context, a account) error {
	h, store := s.handler(a, "", nil)
	// A refresh that is cut short could lose the new token.
	if _, err := h.RefreshToken(context.WithoutCancel(ctx), a.Token.RefreshToken); err != nil {
		return err
	}
	return s.save(h, store, a.Metadata)
}

func challenge(response *http.Response, name string) string {
	found := regexp.MustCompile(`\b` + name + `="([^"]*)"`).FindStringSubmatch(strings.Join(response.Header.Values("WWW-Authenticate"), ","))
	return append(found, "", "")[1]
}

// renew answers a 401, or a 403 that asks for more: by another process's token, a refresh, or the browser.
func (s *signIn) renew(ctx context.Context, response *http.Response) error {
	err := s.exclusively(ctx, func(a account) error {
		scopes := strings.Fields(challenge(response, "scope"))
		switch {
		case a.Token == nil:
		case a.header() != response.Request.Header.Get("Authorization"):
			return nil
		case response.StatusCode == http.StatusForbidden:
			scopes = append(scopes, strings.Fields(a.Token.Scope)...)
		case a.Token.RefreshToken != "" && s.refresh(ctx, a) == nil:
			return nil
		}
		return s.inBrowser(ctx, response, scopes)
	})
	if err != nil {
		return fmt.Errorf("HTTP %s, and the sign-in failed: %w; if the server takes a key, pass it with --header", response.Status, err)
	}
	return nil
}

func (s *signIn) inBrowser(ctx context.Context, response *http.Response, scopes []string) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	// The port is new, so the client is registered anew.
	h, store := s.handler(account{}, "http://"+listener.Addr().String()+"/callback", scopes)
	h.HandleUnauthorizedResponse(response)
	verifier, verifierErr := transport.GenerateCodeVerifier()
	if err := cmp.Or(verifierErr, h.RegisterClient(ctx, "mcpguard")); err != nil {
		return err
	}
	state := rand.Text()
	page, err := h.GetAuthorizationURL(ctx, state, transport.GenerateCodeChallenge(verifier))
	if err != nil || !strings.HasPrefix(page, "https://") && !strings.HasPrefix(page, "http://") {
		return cmp.Or(err, errors.New("its sign-in page is not a web address"))
	}
	results := make(chan error, 1)
	var once sync.Once
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Get("state") != state {
			http.NotFound(w, r)
			return
		}
		once.Do(func() {
			err, text := h.ProcessAuthorizationCallback(ctx, r.URL.Query(), verifier), "mcpguard is signed in to "+s.server.Host+". You can close this tab."
			if err != nil {
				text = "The sign-in failed. Your client shows why."
			}
			w.Header().Set("Content-Length", fmt.Sprint(len(text)))
			fmt.Fprint(w, text)
			_ = http.NewResponseController(w).Flush()
			results <- err
		})
	})}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()
	s.notice("sign in to " + s.server.Host + " in your browser, at\n" + page)
	_ = platform.OpenBrowser(page) // the address is on stderr
	select {
	case err = <-results:
	case <-ctx.Done():
		err = ctx.Err()
	case <-time.After(signInPatience):
		err = errors.New("nobody signed in within 5 minutes")
	}
	if err != nil {
		return err
	}
	return s.save(h, store, challenge(response, "resource_metadata"))
}
