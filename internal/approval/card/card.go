// Package card says what a person needs in order to answer a held call. Every way of asking shows these
// same rows, so they are bounded, and all their text is visible. Start with [Of].
//
// effects.go says what a call would do, and reason.go why that is held. arguments.go fits its arguments on
// the card, summary.go says the most in three lines, and shorten.go makes any text short and visible.
// words.go has the plain words for the engine's terms, which the log and the dashboard use too.
package card

import (
	"fmt"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

// These lengths are in characters.
const (
	maxNameLength     = 60
	maxLineLength     = 240
	maxLongLineLength = 2 * maxLineLength
	maxDiffLineLength = maxLineLength / 2
)

// Removed and added lines each have their own limit, so that neither can crowd the other out.
const maxDiffLinesPerSide = 6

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

// A Card describes a held call, with what matters most first.
type Card struct {
	ID      int64     `json:"id"`
	Title   string    `json:"title"`
	Rows    []Row     `json:"rows"`
	Expires time.Time `json:"expires"`
	// Shortened says that the arguments are not shown whole.
	Shortened bool `json:"shortened"`

	// summary is the three lines with which a form starts.
	summary string
}

// Of makes the card of an entry. The entry's secrets must be masked already.
func Of(entry audit.Entry) Card {
	c := Card{
		ID:      entry.ID,
		Title:   shorten(entry.Tool, maxNameLength) + " on " + shorten(entry.Server, maxNameLength),
		Expires: entry.Expires,
		summary: summaryOf(entry),
	}
	c.addEffects(entry)
	c.add("Effect", Alarm, entry.Consequences...)
	c.addUndo(entry)
	c.addReason(entry)
	if entry.Machine != "" {
		c.add("Machine", Plain, entry.Machine+", user "+entry.User+", role "+entry.Role)
	}
	c.addModel(entry.Model)
	c.addMission(entry.Verdict)
	c.addSequence(entry.Sequence)
	c.addFindings(entry.Findings)
	c.add("Warning", Alarm, entry.Warnings...)
	c.addArguments(entry)
	c.addDiff(entry.Diff)
	return c
}

// add shortens each text that is not empty, and adds it as a row. Only the first row has the label.
func (c *Card) add(label string, tone Tone, texts ...string) {
	for _, text := range texts {
		if text == "" {
			continue
		}
		c.addRow(label, tone, shorten(text, maxLineLength))
		label = ""
	}
}

// addRow adds a text as it is. Whatever part of it comes from the call must have passed through [shorten].
func (c *Card) addRow(label string, tone Tone, text string) {
	c.Rows = append(c.Rows, Row{Label: label, Text: text, Tone: tone})
}

// addReason says why the call is held, and which rule or tier decided that.
func (c *Card) addReason(entry audit.Entry) {
	decider := entry.Tier
	if entry.Rule != "" {
		decider = "rule " + shorten(entry.Rule, maxNameLength)
	}
	c.addRow("Why held", Caution, shorten(reasonOf(entry), maxLongLineLength)+" ("+decider+")")
}

func (c *Card) addModel(model *verdict.Analysis) {
	if model == nil {
		return
	}
	if model.Error != "" {
		c.add("Model", Plain, model.Name+" failed: "+model.Error)
		return
	}
	opinion := fmt.Sprintf("%s says %s, score %g of 10, confidence %g",
		model.Name, RiskInWords(model.Risk), model.Score, model.Confidence)
	c.add("Model", Plain, opinion, model.Reason)
	c.add("Threats", Plain, strings.Join(model.Threats, ", "))
}

// addMission shows the answer of the mission check, unless that is already the reason for the hold.
func (c *Card) addMission(v verdict.Verdict) {
	hasAnswer := v.Mission != nil && v.Mission.Error == ""
	if hasAnswer && v.Tier != verdict.TierMission {
		c.add("Mission", Plain, v.Mission.Decision+": "+v.Mission.Reason)
	}
}

func (c *Card) addSequence(sequence *verdict.Sequence) {
	if sequence == nil || sequence.Class == "normal" {
		return
	}
	reasons := strings.Join(sequence.Reasons, "; ")
	c.add("Sequence", Alarm, fmt.Sprintf("%s, score %g: %s", sequence.Class, sequence.Score, reasons))
	steps := strings.Join(StepsInWords(sequence.Steps), " → ")
	c.addRow("", Plain, shorten(steps, maxLongLineLength))
}

// addFindings names the injections and secrets that scanning found in the arguments.
func (c *Card) addFindings(findings []verdict.Finding) {
	for _, finding := range findings {
		if finding.Kind == "injection" || finding.Kind == "secrets" {
			c.add("Found", Caution, "in the arguments: "+FindingInWords(finding))
		}
	}
}

// addDiff shows the first few removed lines and the first few added ones.
func (c *Card) addDiff(lines []string) {
	label := "Diff"
	counts := map[Tone]int{}
	for _, line := range lines {
		tone := diffTone(line)
		counts[tone]++
		if counts[tone] <= maxDiffLinesPerSide {
			c.addRow(label, tone, shorten(line, maxDiffLineLength))
			label = ""
		}
	}
	if max(counts[Added], counts[Removed]) > maxDiffLinesPerSide {
		c.add("", Plain, "and more")
	}
}

func diffTone(line string) Tone {
	switch {
	case strings.HasPrefix(line, "+"):
		return Added
	case strings.HasPrefix(line, "-"):
		return Removed
	}
	return Plain
}

// Heading names the hold.
func (c Card) Heading() string {
	return fmt.Sprintf("Held %d: %s", c.ID, c.Title)
}

// TimeLeft says how long the hold lasts from this moment, and until when by the local clock.
func (c Card) TimeLeft() string {
	left := max(time.Until(c.Expires), 0).Round(time.Second)
	return fmt.Sprintf("%v, until %s", left, c.Expires.Local().Format(time.TimeOnly))
}

// Text returns the whole card, for a place that takes plain text and wraps it.
func (c Card) Text() string {
	return fmt.Sprintf("mcpguard holds call %d: %s\nTime left: %s\n\n%s", c.ID, c.Title, c.TimeLeft(), c.Brief())
}

// FormText returns the whole card after a summary, for a client that may show only its first three lines.
func (c Card) FormText() string {
	return fmt.Sprintf("%s\nTo see all of it: mcpguard log %d\n\n%s", c.summary, c.ID, c.Text())
}

// Brief returns the rows alone, for a client that frames the question itself.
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
