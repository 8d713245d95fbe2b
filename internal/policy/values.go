package policy

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/bmatcuk/doublestar/v4"

	"mcpguard/internal/platform/typed"
)

// A Duration is written as 50s or 15m.
type Duration time.Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, ok := typed.Duration(string(text))
	if !ok {
		return fmt.Errorf("%q is not a length of time\nhint: give it a unit, as in 50s, 15m, 2h or 90d", text)
	}
	*d = Duration(parsed)
	return nil
}

// A Retention is a [Duration] of a day or more, or empty.
type Retention Duration

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *Retention) UnmarshalText(text []byte) error {
	if *r = 0; len(text) == 0 {
		return nil
	}
	err := (*Duration)(r).UnmarshalText(text)
	if err == nil && time.Duration(*r) < 24*time.Hour {
		return fmt.Errorf("%s is less than a day\nhint: m means minutes, so write six months as 180d; leave it empty to keep everything", text)
	}
	return err
}

// A Size is a number of bytes, written as 64MiB.
type Size int

var sizeUnits = map[string]float64{"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	digits := strings.TrimRightFunc(string(text), unicode.IsLetter)
	number, _ := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	size := number * sizeUnits[strings.ToLower(string(text[len(digits):]))]
	if !(size >= 1<<10 && size <= 1<<30) {
		return fmt.Errorf("%q is not a size from 1KiB to 1GiB\nhint: write it as 64MiB", text)
	}
	*s = Size(size)
	return nil
}

// A Model is written as provider:name.
type Model struct {
	Provider, Name string
	// Chosen says that it is not the default.
	Chosen bool
}

var providers = []string{"ollama", "anthropic", "openai"}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (m *Model) UnmarshalText(text []byte) error {
	provider, name, _ := strings.Cut(strings.TrimSpace(string(text)), ":")
	provider, name = strings.ToLower(provider), strings.TrimSpace(name)
	if !slices.Contains(providers, provider) || name == "" {
		return fmt.Errorf("%q does not name a provider and a model\nhint: write it as ollama:llama3.2; the providers are %s",
			text, strings.Join(providers, ", "))
	}
	*m = Model{provider, name, true}
	return nil
}

func (m Model) String() string { return m.Provider + ":" + m.Name }

// A URL is an http or https address, or empty.
type URL string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (u *URL) UnmarshalText(text []byte) error {
	parsed, err := url.Parse(string(text))
	if len(text) > 0 && (err != nil || parsed.Hostname() == "" || parsed.Scheme != "http" && parsed.Scheme != "https") {
		return errors.New("this is not an http or https URL\nhint: start it with http:// or https://")
	}
	*u = URL(text)
	return nil
}

// A DatabaseURL is a PostgreSQL address, or empty.
type DatabaseURL string

// UnmarshalText implements [encoding.TextUnmarshaler]. Its error shows no password.
func (u *DatabaseURL) UnmarshalText(text []byte) error {
	parsed, err := url.Parse(string(text))
	if len(text) > 0 && (err != nil || parsed.Scheme != "postgres" && parsed.Scheme != "postgresql") {
		return errors.New("this is not a PostgreSQL URL\nhint: write it as postgres://role:password@host/database, with %40 for an @ in the password, and so on")
	}
	*u = DatabaseURL(text)
	return nil
}

// A Pattern is a case-insensitive RE2 expression.
type Pattern struct{ *regexp.Regexp }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Pattern) UnmarshalText(text []byte) (err error) {
	source := strings.TrimSuffix(string(text), "\n") // left by a block scalar
	if err := checkPlain(source); err != nil {
		return err
	}
	p.Regexp, err = regexp.Compile("(?i)" + source)
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		return fmt.Errorf("bad pattern '%s': %s\nhint: patterns are RE2, with no look-around or back-references; "+
			`put \ before a literal ( ) [ * + or ?`, source, fault.Code)
	}
	return err
}

// checkPlain catches text that YAML changed on the way in.
func checkPlain(text string) error {
	switch {
	case text == "":
		return errors.New("this value is empty\nhint: put it in single quotes if it starts with !, # or &")
	case strings.ContainsFunc(text, unicode.IsControl):
		return fmt.Errorf("%q holds a control character\nhint: use single quotes; in double quotes YAML takes \\b and \\t for escapes", text)
	}
	return nil
}

// A Glob matches a server, tool or host name, in any letter case.
type Glob string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (g *Glob) UnmarshalText(text []byte) error {
	*g = Glob(flatten(string(text)))
	return checkGlob(string(text))
}

// Matches reports whether the whole name matches.
func (g Glob) Matches(name string) bool { return doublestar.MatchUnvalidated(string(g), flatten(name)) }

func (g Glob) String() string { return strings.ReplaceAll(string(g), "\x00", "/") }

// flatten lets * match a slash, which means nothing special in a name.
func flatten(name string) string { return strings.ReplaceAll(strings.ToLower(name), "/", "\x00") }

// A PathGlob matches files: ** spans directories.
type PathGlob string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (g *PathGlob) UnmarshalText(text []byte) error {
	*g = PathGlob(strings.ReplaceAll(string(text), `\`, "/"))
	return checkGlob(string(*g))
}

func checkGlob(text string) error {
	if !doublestar.ValidatePattern(text) {
		return fmt.Errorf("bad glob %q\nhint: close each [ and {", text)
	}
	return checkPlain(text)
}
