// Package card says what a person needs in order to answer a held call. Every way
// of asking shows these same rows, so they are bounded, and all their text is visible.
package card

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/verdict"
)

const (
	maxEffects   = 8
	maxArguments = 16
	maxDiff      = 12
	// These are in characters.
	maxName       = 60
	maxLine       = 240
	argumentsRoom = 600
)

// A Tone is how a row stands out.
type Tone string

// The tones.
const (
	Plain   Tone = ""
	Strong  Tone = "strong"
	Code    Tone = "code"
	Caution Tone = "caution"
	Alarm   Tone = "alarm"
	Added   Tone = "added"
	Removed Tone = "removed"
)

// A Row is a line of a card. One without a label goes on from the row above.
type Row struct {
	Label string `json:"label"`
	Text  string `json:"text"`
	Tone  Tone   `json:"tone"`
}

// A Card is a held call, with what matters most first.
type Card struct {
	ID      int64     `json:"id"`
	Title   string    `json:"title"`
	Rows    []Row     `json:"rows"`
	Expires time.Time `json:"expires"`
	// Shortened says that the arguments are not shown whole.
	Shortened bool `json:"shortened"`
}

// Of makes the card of an entry whose secrets are masked.
func Of(e audit.Entry) Card {
	c := Card{ID: e.ID, Title: shorten(e.Tool, maxName) + " on " + shorten(e.Server, maxName), Expires: e.Expires}
	label := "It would"
	for _, line := range effects(e) {
		c.Rows, label = append(c.Rows, Row{label, line, Strong}), ""
	}
	c.add("Effect", Alarm, e.Consequences...)
	decider := e.Tier
	if e.Rule != "" {
		decider = "rule " + shorten(e.Rule, maxName)
	}
	c.Rows = append(c.Rows, Row{"Why held", shorten(e.Reason, 2*maxLine) + " (" + decider + ")", Caution})
	if e.Machine != "" {
		c.add("Machine", Plain, e.Machine+", user "+e.User+", role "+e.Role)
	}
	c.addOpinions(e.Verdict)
	c.addArguments(e)
	c.addDiff(e.Diff)
	return c
}

func (c *Card) add(label string, tone Tone, texts ...string) {
	for _, text := range texts {
		if text != "" {
			c.Rows, label = append(c.Rows, Row{label, shorten(text, maxLine), tone}), ""
		}
	}
}

func (c *Card) addOpinions(v verdict.Verdict) {
	if m := v.Model; m != nil && m.Error != "" {
		c.add("Model", Plain, m.Name+" failed: "+m.Error)
	} else if m != nil {
		c.add("Model", Plain, fmt.Sprintf("%s says %s, score %g of 10, confidence %g", m.Name, m.Risk, m.Score, m.Confidence), m.Reason)
		c.add("Threats", Plain, strings.Join(m.Threats, ", "))
	}
	if m := v.Mission; m != nil && v.Tier != "mission" && m.Error == "" {
		c.add("Mission", Plain, m.Decision+": "+m.Reason)
	}
	if q := v.Sequence; q != nil && q.Class != "normal" {
		c.add("Sequence", Alarm, fmt.Sprintf("%s, score %g: %s", q.Class, q.Score, strings.Join(q.Reasons, "; ")))
		c.Rows = append(c.Rows, Row{"", shorten(strings.Join(q.Steps, " → "), 2*maxLine), Plain})
	}
	for _, f := range v.Findings {
		if f.Kind == "injection" || f.Kind == "secrets" {
			c.add("Found", Caution, fmt.Sprintf("%s in the arguments (%s)", f.Kind, f.Name))
		}
	}
	c.add("Warning", Alarm, v.Warnings...)
}

// addArguments shows the short ones whole, and shares the room that they leave among the rest.
func (c *Card) addArguments(e audit.Entry) {
	type argument struct{ name, value string }
	var all []argument
	gjson.ParseBytes(e.Arguments).ForEach(func(key, value gjson.Result) bool {
		all = append(all, argument{key.Str, cmp.Or(value.Str, value.Raw)})
		return true
	})
	if len(all) > maxArguments {
		// Padding is seldom named like what a tool acts on.
		rank := func(a argument) int { return min(len(telling.FindString(a.name)), 1) }
		slices.SortStableFunc(all, func(a, b argument) int { return rank(b) - rank(a) })
	}
	shown := all[:min(len(all), maxArguments)]
	room, long := argumentsRoom, 0
	for _, a := range shown {
		if len(a.value) <= argumentsRoom/maxArguments {
			room -= len(a.value)
		} else {
			long++
		}
	}
	label := "Arguments"
	for _, a := range shown {
		value := shorten(a.value, room/max(long, 1))
		c.Rows, label = append(c.Rows, Row{label, shorten(a.name, maxName) + ": " + value, Code}), ""
		if value != visible(a.value) {
			c.Shortened = true
			c.add("", Caution, hostsLeftOut(a.value, value))
		}
	}
	if rest := len(all) - len(shown); rest > 0 {
		c.Shortened = true
		c.add("", Alarm, fmt.Sprintf("and %d more arguments", rest))
	}
	if c.Shortened {
		c.add("", Alarm, fmt.Sprintf(`Not all is shown. "mcpguard log %d" has the rest.`, e.ID))
	}
}

var hostNames = regexp.MustCompile(`(?:@|://)([\w-]+(?:\.[\w-]+)+)`)

// hostsLeftOut names the places that only the middle of a long value mentions.
func hostsLeftOut(whole, shown string) string {
	var hosts []string
	for _, match := range hostNames.FindAllStringSubmatch(whole, 10_000) {
		if !strings.Contains(shown, match[0]) && !slices.Contains(hosts, match[1]) && len(hosts) < 50 {
			hosts = append(hosts, match[1])
		}
	}
	if hosts == nil {
		return ""
	}
	return "The part that is left out names " + strings.Join(hosts, ", ")
}

var telling = regexp.MustCompile(`(?i)^(command|cmd|sql|query|path|file_?path|url|uri|method|action|to|cc|bcc|recipients?|amount|account|id)$`)

func (c *Card) addDiff(lines []string) {
	label := "Diff"
	shown := map[Tone]int{}
	for _, line := range lines {
		tone := map[string]Tone{"+": Added, "-": Removed}[line[:min(len(line), 1)]]
		if shown[tone]++; shown[tone] <= maxDiff/2 {
			c.Rows, label = append(c.Rows, Row{label, shorten(line, maxLine/2), tone}), ""
		}
	}
	if max(shown[Added], shown[Removed]) > maxDiff/2 {
		c.add("", Plain, "and more")
	}
}

// Heading names the hold.
func (c Card) Heading() string { return fmt.Sprintf("Held %d: %s", c.ID, c.Title) }

// TimeLeft is for a card that is drawn now.
func (c Card) TimeLeft() string {
	return fmt.Sprintf("%v, until %s", max(time.Until(c.Expires), 0).Round(time.Second), c.Expires.Local().Format(time.TimeOnly))
}

// Text is the card for a place that takes plain text and wraps it.
func (c Card) Text() string {
	lines := []string{"mcpguard holds call " + strings.TrimPrefix(c.Heading(), "Held "), "Time left: " + c.TimeLeft(), "", c.Brief()}
	return strings.Join(lines, "\n")
}

// Brief is the rows alone, for a client that frames the question itself.
func (c Card) Brief() string {
	var lines []string
	for _, row := range c.Rows {
		if row.Label == "" {
			lines = append(lines, "    "+row.Text)
		} else {
			lines = append(lines, row.Label+": "+row.Text)
		}
	}
	return strings.Join(lines, "\n")
}

// padding is a run of blanks, or of characters that look like none.
var padding = regexp.MustCompile(`[\s\p{Z}\p{C}\x{2800}\x{3164}\x{ffa0}\x{115f}\x{1160}]{16,}`)

func visible(text string) string {
	return display.Escape(padding.ReplaceAllStringFunc(text, func(run string) string {
		if strings.Trim(run, " \t\r\n") != "" {
			return fmt.Sprintf("‹%d hidden characters›", len([]rune(run)))
		}
		return fmt.Sprintf("‹%d blanks›", len(run))
	}))
}

// shorten keeps both ends of a long text, since padding is there to hide the last.
func shorten(text string, limit int) string {
	letters := []rune(visible(text))
	if len(letters) <= limit {
		return string(letters)
	}
	return fmt.Sprintf("%s ‹%d more› %s", string(letters[:limit/2]), len(letters)-limit/2*2, string(letters[len(letters)-limit/2:]))
}
