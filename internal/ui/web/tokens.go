package web

import (
	"crypto/rand"
	"crypto/subtle"
	"sync/atomic"
	"time"
)

const ticketLifetime = time.Minute

// Tokens say who may do what. All but ReadOnly live in memory and end with the process.
type Tokens struct {
	// Full may do everything. It is sent as a bearer token, or exchanged for the cookie.
	Full string
	// ReadOnly is a bearer token for GET and HEAD. If it is empty, there is none.
	ReadOnly string

	// cookie is what a browser sends once it has signed in.
	cookie string
	// ticket signs in the browser that mcpguard opens. It stands on that browser's command line,
	// which other users can read, so it works only once, and briefly.
	ticket atomic.Pointer[string]
}

// NewTokens makes the tokens of one run.
func NewTokens(readOnly string) *Tokens {
	return &Tokens{Full: rand.Text(), ReadOnly: readOnly, cookie: rand.Text()}
}

// Ticket returns a token that can be exchanged for the cookie once. It replaces any earlier ticket.
func (t *Tokens) Ticket() string {
	ticket := rand.Text()
	t.ticket.Store(&ticket)
	time.AfterFunc(ticketLifetime, func() { t.ticket.CompareAndSwap(&ticket, nil) })
	return ticket
}

// spendTicket reports whether the given text is the ticket, and if so uses it up.
func (t *Tokens) spendTicket(given string) bool {
	ticket := t.ticket.Load()
	if ticket == nil || !matchesToken(given, *ticket) {
		return false
	}
	// Of two requests that bring it at the same time, only one gets it.
	return t.ticket.CompareAndSwap(ticket, nil)
}

// matchesToken compares in constant time. Nothing matches an empty token.
func matchesToken(given, token string) bool {
	return token != "" && subtle.ConstantTimeCompare([]byte(given), []byte(token)) == 1
}
