package e2e

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// visit is a browser whose user agrees at once.
func visit(page string) {
	if response, err := http.Get(page); err == nil {
		_ = response.Body.Close()
	}
}

// An issuer is an OAuth server with an MCP server behind it. Only its newest tokens count.
type issuer struct {
	sync.Mutex
	challenge      string
	signIns, token int
	revoked        bool
}

func (o *issuer) handler() http.Handler {
	mux := http.NewServeMux()
	tools := goServer()
	reply := func(route string, body func(base string, r *http.Request) string) {
		mux.HandleFunc(route, func(w http.ResponseWriter, r *http.Request) {
			o.Lock()
			defer o.Unlock()
			w.Header().Set("Content-Type", "application/json")
			text := body("http://"+r.Host, r)
			if strings.Contains(text, `"error"`) {
				w.WriteHeader(http.StatusBadRequest)
			}
			fmt.Fprint(w, text)
		})
	}
	reply("/resource", func(base string, _ *http.Request) string {
		return fmt.Sprintf(`{"resource":"%s/mcp","authorization_servers":[%[1]q]}`, base)
	})
	reply("/.well-known/oauth-authorization-server", func(base string, _ *http.Request) string {
		return fmt.Sprintf(`{"issuer":%q,"authorization_endpoint":"%[1]s/authorize",`+
			`"token_endpoint":"%[1]s/token","registration_endpoint":"%[1]s/register",
			"response_types_supported":["code"],"code_challenge_methods_supported":["S256"]}`, base)
	})
	reply("/register", func(string, *http.Request) string { return `{"client_id":"c"}` })
	reply("/token", func(_ string, r *http.Request) string {
		digest := sha256.Sum256([]byte(r.FormValue("code_verifier")))
		verified := base64.RawURLEncoding.EncodeToString(digest[:]) == o.challenge
		refreshed := r.FormValue("refresh_token") == fmt.Sprint("refresh-", o.token)
		if !verified && !refreshed {
			return `{"error":"invalid_grant"}`
		}
		o.token++
		o.revoked = false
		const tokens = `{"access_token":"access-%d","refresh_token":"refresh-%[1]d",` +
			`"token_type":"Bearer","expires_in":3600}`
		return fmt.Sprintf(tokens, o.token)
	})
	mux.HandleFunc("/authorize", func(w http.ResponseWriter, r *http.Request) {
		o.Lock()
		defer o.Unlock()
		o.signIns++
		o.challenge = r.FormValue("code_challenge")
		back := r.FormValue("redirect_uri") + "?code=x&state=" + url.QueryEscape(r.FormValue("state"))
		http.Redirect(w, r, back, http.StatusFound)
	})
	mux.HandleFunc("/mcp", func(w http.ResponseWriter, r *http.Request) {
		o.Lock()
		valid := !o.revoked && r.Header.Get("Authorization") == fmt.Sprint("Bearer access-", o.token)
		o.Unlock()
		if valid && r.Method == http.MethodPost {
			tools.ServeHTTP(w, r)
			return
		}
		w.Header().Set("WWW-Authenticate", `Bearer resource_metadata="http://`+r.Host+`/resource"`)
		w.WriteHeader(http.StatusUnauthorized)
	})
	return mux
}

func TestOneSignInLastsThroughRestartsAndRefreshes(t *testing.T) {
	o := &issuer{}
	u := newUser(t, basePolicy)
	address := serve(t, o.handler())
	u.env = []string{"BROWSER=" + self}
	wantToken := func(want string) {
		t.Helper()
		s := u.dial(address).greet()
		s.client.send(call(1, "fine", "{}"))
		s.client.expectParts("Bearer " + want)
		check(t, s.client.Close())
		if s.status() != 0 || strings.Contains(s.stderr.String(), "access-") {
			t.Errorf("it ended with %d: %s", s.status(), s.stderr.String())
		}
	}
	wantToken("access-1")
	wantToken("access-1")
	o.Lock()
	o.revoked = true
	o.Unlock()
	wantToken("access-2")

	files, _ := filepath.Glob(filepath.Join(u.state, "tokens", "*.json"))
	info, err := os.Stat(files[0])
	private := err == nil && (info.Mode() == 0o600 || runtime.GOOS == "windows")
	if !private {
		t.Errorf("the token's file is not private: %v", err)
	}
	// A token that has run out is refreshed before it is sent.
	stored := u.read(files[0])
	at := strings.Index(stored, `"expires_at":"`) + len(`"expires_at":"`)
	check(t, os.WriteFile(files[0], []byte(stored[:at]+"2001"+stored[at+4:]), 0o600))
	wantToken("access-3")
	o.Lock()
	defer o.Unlock()
	if o.signIns != 1 {
		t.Errorf("the browser was opened %d times", o.signIns)
	}
}
