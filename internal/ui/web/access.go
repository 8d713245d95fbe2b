package web

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"
)

// Tokens say who may do what. All but ReadOnly live in memory and end with the process.
type Tokens struct {
	Full     string
	ReadOnly string
	cookie   string
	// ticket opens a browser. Other users can read a command line, so it works once, and briefly.
	ticket atomic.Pointer[string]
}

// NewTokens makes the tokens of one run.
func NewTokens(readOnly string) *Tokens {
	return &Tokens{Full: rand.Text(), ReadOnly: readOnly, cookie: rand.Text()}
}

// Ticket returns a token that can be exchanged for the cookie once.
func (t *Tokens) Ticket() string {
	ticket := rand.Text()
	t.ticket.Store(&ticket)
	time.AfterFunc(time.Minute, func() { t.ticket.CompareAndSwap(&ticket, nil) })
	return ticket
}

func equal(given, token string) bool {
	return token != "" && subtle.ConstantTimeCompare([]byte(given), []byte(token)) == 1
}

func (t *Tokens) spendTicket(given string) bool {
	ticket := t.ticket.Load()
	return ticket != nil && equal(given, *ticket) && t.ticket.CompareAndSwap(ticket, nil)
}

// IsLoopback reports whether a host can only be this machine. A name that merely
// resolves to it could be another site's.
func IsLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

var protections = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
	"X-Frame-Options":              "DENY",
	"X-Content-Type-Options":       "nosniff",
	"Referrer-Policy":              "same-origin",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Cache-Control":                "no-store",
}

func (t *Tokens) admit(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range protections {
			w.Header().Set(name, value)
		}
		host, port, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = r.Host
		}
		// Browsers send a host's cookies to all its ports, so each dashboard has its own.
		cookieName := "mcpguard_" + port
		cookie, _ := r.Cookie(cookieName)
		bearer, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		given, origin, reads := r.URL.Query().Get("token"), r.Header.Get("Origin"), r.Method == http.MethodGet || r.Method == http.MethodHead
		refuse := func(status int, why string) { writeError(w, problem{status, errors.New(why)}) }
		switch {
		case !IsLoopback(host):
			refuse(http.StatusForbidden, "this is not a name of this machine\nhint: use the address that \"mcpguard ui\" printed")
		case origin != "" && origin != "http://"+r.Host:
			refuse(http.StatusForbidden, "requests from other sites are refused")
		case reads && r.URL.Path == "/" && (equal(given, t.Full) || t.spendTicket(given)):
			http.SetCookie(w, &http.Cookie{Name: cookieName, Value: t.cookie, Path: "/", HttpOnly: true, SameSite: http.SameSiteStrictMode})
			// After a redirect from another site's link, a browser would not send the cookie.
			if r.Header.Get("Sec-Fetch-Site") == "cross-site" {
				w.Header().Set("Refresh", "0; url=/")
				w.Header().Set("Content-Type", "text/html")
				return
			}
			http.Redirect(w, r, "/", http.StatusSeeOther)
		case equal(bearer, t.Full), reads && equal(bearer, t.ReadOnly):
			next.ServeHTTP(w, r)
		case equal(bearer, t.ReadOnly):
			refuse(http.StatusForbidden, "this token can only read")
		case cookie == nil || !equal(cookie.Value, t.cookie):
			w.Header().Set("WWW-Authenticate", "Bearer")
			refuse(http.StatusUnauthorized, "this needs a token\nhint: open the address that \"mcpguard ui\" printed, or send its token as a bearer")
		case !reads && origin == "":
			refuse(http.StatusForbidden, "a change needs an Origin header, or the bearer token")
		default:
			next.ServeHTTP(w, r)
		}
	})
}
