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
	*r = 0
	if len(text) == 0 {
		return nil
	}
	if err := (*Duration)(r).UnmarshalText(text); err != nil {
		return err
	}
	if time.Duration(*r) < 24*time.Hour {
		return fmt.Errorf("%s is less than a day\n"+
			"hint: m means minutes, so write six months as 180d; leave it empty to keep everything", text)
	}
	return nil
}

// A Size is a number of bytes, written as 64MiB.
type Size int

const (
	kibibyte = 1 << 10
	mebibyte = 1 << 20
	gibibyte = 1 << 30
)

var sizeUnits = map[string]float64{
	"": 1, "b": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9,
	"kib": kibibyte, "mib": mebibyte, "gib": gibibyte,
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	size := parseSize(string(text))
	inRange := size >= kibibyte && size <= gibibyte
	if !inRange {
		return fmt.Errorf("%q is not a size from 1KiB to 1GiB\nhint: write it as 64MiB", text)
	}
	*s = Size(size)
	return nil
}

// parseSize gives 0 for a bad number or an unknown unit. That is out of every range, so one test does for all.
func parseSize(text string) float64 {
	text = strings.TrimSpace(text)
	digits := strings.TrimRightFunc(text, unicode.IsLetter)
	unit := strings.ToLower(text[len(digits):])
	number, _ := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	return number * sizeUnits[unit]
}

// A DiskSize is a [Size] that may be larger than any message.
type DiskSize int64

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *DiskSize) UnmarshalText(text []byte) error {
	size := parseSize(string(text))
	inRange := size >= 64*kibibyte && size <= 1024*gibibyte
	if !inRange {
		return fmt.Errorf("%q is not a size from 64KiB to 1024GiB\n"+
			"hint: write it as 500MiB or 2GiB; \"keep: 0\" turns undo off", text)
	}
	*s = DiskSize(size)
	return nil
}

// A Model is written as provider:name.
type Model struct {
	Provider, Name string
	// Chosen says that the user named the model, and did not leave it to the default.
	Chosen bool
}

var providers = []string{"ollama", "anthropic", "openai"}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (m *Model) UnmarshalText(text []byte) error {
	provider, name, _ := strings.Cut(strings.TrimSpace(string(text)), ":")
	provider = strings.ToLower(provider)
	name = strings.TrimSpace(name)
	if !slices.Contains(providers, provider) || name == "" {
		return fmt.Errorf("%q does not name a provider and a model\n"+
			"hint: write it as ollama:llama3.2; the providers are %s", text, strings.Join(providers, ", "))
	}
	*m = Model{Provider: provider, Name: name, Chosen: true}
	return nil
}

func (m Model) String() string {
	return m.Provider + ":" + m.Name
}

// A URL is an http or https address, or empty.
type URL string

// UnmarshalText implements [encoding.TextUnmarshaler].
func (u *URL) UnmarshalText(text []byte) error {
	if len(text) > 0 && !isWebURL(string(text)) {
		return errors.New("this is not an http or https URL\nhint: start it with http:// or https://")
	}
	*u = URL(text)
	return nil
}

func isWebURL(text string) bool {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Hostname() == "" {
		return false
	}
	return parsed.Scheme == "http" || parsed.Scheme == "https"
}

// A DatabaseURL is a PostgreSQL address, or empty.
type DatabaseURL string

// UnmarshalText implements [encoding.TextUnmarshaler]. Its error shows no password.
func (u *DatabaseURL) UnmarshalText(text []byte) error {
	if len(text) > 0 && !isPostgresURL(string(text)) {
		return errors.New("this is not a PostgreSQL URL\n" +
			"hint: write it as postgres://role:password@host/database, with %40 for an @ in the password, and so on")
	}
	*u = DatabaseURL(text)
	return nil
}

func isPostgresURL(text string) bool {
	parsed, err := url.Parse(text)
	if err != nil {
		return false
	}
	return parsed.Scheme == "postgres" || parsed.Scheme == "postgresql"
}

// A Pattern is a case-insensitive RE2 expression.
type Pattern struct{ *regexp.Regexp }

// ignoreCase is put in front of every pattern.
const ignoreCase = "(?i)"

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Pattern) UnmarshalText(text []byte) error {
	// A YAML block scalar ends in a newline, which is no part of the pattern.
	source := strings.TrimSuffix(string(text), "\n")
	if err := checkQuoting(source); err != nil {
		return err
	}
	var err error
	p.Regexp, err = regexp.Compile(ignoreCase + source)
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		return fmt.Errorf("bad pattern '%s': %s\nhint: patterns are RE2, with no look-around or back-references; "+
			`put \ before a literal ( ) [ * + or ?`, source, fault.Code)
	}
	return err
}

// checkQuoting catches text that YAML changed on the way in, for want of single quotes.
func checkQuoting(text string) error {
	if text == "" {
		return errors.New("this value is empty\nhint: put it in single quotes if it starts with !, # or &")
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return fmt.Errorf("%q holds a control character\n"+
			"hint: use single quotes; in double quotes YAML takes \\b and \\t for escapes", text)
	}
	return nil
}

// A Glob matches a server, tool or host name, in any letter case.
type Glob string

// hiddenSlash stands for a slash in a [Glob] and in the names that it is matched with. A slash
// means nothing special in a name, but the glob library would not let * match one.
const hiddenSlash = "\x00"

// UnmarshalText implements [encoding.TextUnmarshaler].
func (g *Glob) UnmarshalText(text []byte) error {
	*g = Glob(foldName(string(text)))
	return checkGlob(string(text))
}

// Matches reports whether the whole name matches.
func (g Glob) Matches(name string) bool {
	return doublestar.MatchUnvalidated(string(g), foldName(name))
}

var toUnderscores = strings.NewReplacer("-", "_", ".", "_")

// matchesWithUnderscores reports whether the name matches once the glob's hyphens and dots are underscores.
func (g Glob) matchesWithUnderscores(name string) bool {
	// Between brackets a hyphen makes a range.
	if !strings.ContainsAny(string(g), "-.") || strings.Contains(string(g), "[") {
		return false
	}
	return Glob(toUnderscores.Replace(string(g))).Matches(name)
}

func (g Glob) String() string {
	return showSlashes(string(g))
}

// foldName puts a glob or a name in the form in which the two are compared.
func foldName(name string) string {
	return strings.ReplaceAll(strings.ToLower(name), "/", hiddenSlash)
}

func showSlashes(text string) string {
	return strings.ReplaceAll(text, hiddenSlash, "/")
}

// A PathGlob matches files: ** spans directories.
type PathGlob string

// UnmarshalText implements [encoding.TextUnmarshaler]. It takes a backslash for a slash.
func (g *PathGlob) UnmarshalText(text []byte) error {
	*g = PathGlob(strings.ReplaceAll(string(text), `\`, "/"))
	return checkGlob(string(*g))
}

func checkGlob(text string) error {
	if !doublestar.ValidatePattern(text) {
		return fmt.Errorf("bad glob %q\nhint: close each [ and {", text)
	}
	return checkQuoting(text)
}
