package web

import (
	"errors"
	"net"
	"net/http"
	"strings"
)

// securityHeaders go on every response, refusals included.
var securityHeaders = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
		"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
		"require-trusted-types-for 'script'",
	"X-Frame-Options":              "DENY",
	"X-Content-Type-Options":       "nosniff",
	"Referrer-Policy":              "same-origin",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Cache-Control":                "no-store",
}

// errNoToken refuses a request that has neither a valid bearer token nor the cookie.
var errNoToken = withStatus(http.StatusUnauthorized, errors.New("this needs a token\n"+
	`hint: open the address that "mcpguard ui" printed, or send its token as a bearer`))

// IsLoopback reports whether a host can only be this machine. A name that merely resolves to it
// could be another site's.
func IsLoopback(host string) bool {
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}

// checkAccess passes a request on only if it comes from no other site, and has a token or the
// cookie. It also signs a browser in.
func (t *Tokens) checkAccess(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range securityHeaders {
			w.Header().Set(name, value)
		}
		if err := checkSite(r); err != nil {
			writeError(w, err)
			return
		}
		if t.acceptSignIn(r) {
			t.giveCookie(w, r)
			return
		}
		if err := t.checkCredentials(r); err != nil {
			if errors.Is(err, errNoToken) {
				w.Header().Set("WWW-Authenticate", "Bearer")
			}
			writeError(w, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// checkSite refuses a request whose Host or Origin may be another site's.
func checkSite(r *http.Request) error {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = r.Host
	}
	if !IsLoopback(host) {
		return forbidden("this is not a name of this machine\nhint: use the address that \"mcpguard ui\" printed")
	}
	origin := r.Header.Get("Origin")
	if origin != "" && origin != "http://"+r.Host {
		return forbidden("requests from other sites are refused")
	}
	return nil
}

// acceptSignIn reports whether a request opens the front page with the full token or the ticket in
// its address. It uses the ticket up.
func (t *Tokens) acceptSignIn(r *http.Request) bool {
	if !onlyReads(r) || r.URL.Path != "/" {
		return false
	}
	given := r.URL.Query().Get("token")
	if matchesToken(given, t.Full) {
		return true
	}
	return t.spendTicket(given)
}

// giveCookie signs a browser in, and sends it on to an address without the token.
func (t *Tokens) giveCookie(w http.ResponseWriter, r *http.Request) {
	http.SetCookie(w, &http.Cookie{
		Name:     cookieName(r),
		Value:    t.cookie,
		Path:     "/",
		HttpOnly: true,
		SameSite: http.SameSiteStrictMode,
	})
	// After a redirect from another site's link, a browser would not send the cookie. So it gets an
	// empty page that loads the dashboard.
	if r.Header.Get("Sec-Fetch-Site") == "cross-site" {
		w.Header().Set("Refresh", "0; url=/")
		w.Header().Set("Content-Type", "text/html")
		return
	}
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// checkCredentials refuses a request unless its bearer token, or else its cookie, allows it.
func (t *Tokens) checkCredentials(r *http.Request) error {
	bearer := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	if matchesToken(bearer, t.Full) {
		return nil
	}
	if matchesToken(bearer, t.ReadOnly) {
		if !onlyReads(r) {
			return forbidden("this token can only read")
		}
		return nil
	}

	cookie, err := r.Cookie(cookieName(r))
	if err != nil || !matchesToken(cookie.Value, t.cookie) {
		return errNoToken
	}
	// A browser adds the cookie by itself, so a change must also show which page it comes from.
	// checkSite has refused any Origin but our own.
	if !onlyReads(r) && r.Header.Get("Origin") == "" {
		return forbidden("a change needs an Origin header, or the bearer token")
	}
	return nil
}

// cookieName gives each dashboard a cookie of its own, since browsers send a host's cookies to all
// its ports.
func cookieName(r *http.Request) string {
	_, port, _ := net.SplitHostPort(r.Host)
	return "mcpguard_" + port
}

func onlyReads(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead
}

func forbidden(reason string) error {
	return withStatus(http.StatusForbidden, errors.New(reason))
}
