package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Stance says how much is asked. It turns on the rules that list it under stances.
type Stance string

// The stances. They differ in what is held, and never in what is blocked.
const (
	Relaxed  Stance = "relaxed"
	Balanced Stance = "balanced"
	Strict   Stance = "strict"
)

// Stances lists them from the mildest to the strictest.
var Stances = []Stance{Relaxed, Balanced, Strict}

// ParseStance reads a stance as a person types it.
func ParseStance(text string) (Stance, error) {
	stance := Stance(strings.ToLower(strings.TrimSpace(text)))
	if !slices.Contains(Stances, stance) {
		return "", fmt.Errorf("there is no stance %.40q\nhint: the stances are relaxed, balanced and strict", text)
	}
	return stance, nil
}

// IsMilderThan reports whether a stance asks less than another.
func (s Stance) IsMilderThan(other Stance) bool {
	return slices.Index(Stances, s) < slices.Index(Stances, other)
}

// Summary says in one line what a stance does.
func (s Stance) Summary() string {
	switch s {
	case Relaxed:
		return "also passes plain pushes, pull requests, issues and undoable losses"
	case Strict:
		return "also asks about unfamiliar programs and printing the environment"
	}
	return "asks before anything is sent, spent or lost"
}

// StanceOn returns the stance for calls to a server.
func (p *Policy) StanceOn(server string) Stance {
	return cmp.Or(p.Servers.Named(server).Stance, p.Stance)
}
