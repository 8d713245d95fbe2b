package report

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"mcpguard/internal/clients/preview"
	"mcpguard/internal/clients/transcript"
	"mcpguard/internal/platform"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// previewIndent is the width of the column that has a count or an action.
const previewIndent = 7

// Preview prints what mcpguard would have done with the calls in the clients' transcripts.
func Preview(s display.Screen, r preview.Report) {
	if r.Calls == 0 {
		printNothingToPreview(s, r)
	} else {
		printPreviewTotals(s, r)
		printRates(s, r)
		printFrequent(s, r.Frequent)
		printDangerous(s, r.Dangerous)
	}
	printSkipped(s, r.Skipped)

	fmt.Fprintln(s)
	s.Paragraph(display.Plain, "Nothing was changed or logged. To guard your agents, choose a stance:")
	s.Row(" ", s.Paint(display.Bold, "mcpguard install --hooks --stance "+string(policy.Balanced)))
}

func printNothingToPreview(s display.Screen, r preview.Report) {
	since := r.Since.Local().Format(dayLayout)
	if r.Transcripts == 0 {
		s.Paragraph(display.Bold, "There is no transcript since "+since+" in:")
	} else {
		s.Paragraph(display.Bold, "There is no call since "+since+" in the transcripts in:")
	}
	for _, folder := range r.Folders {
		s.Row(" ", display.Escape(withTilde(folder)))
	}
	fmt.Fprintln(s)
	if r.Older > 0 {
		older := Counted(r.Older, "older transcript")
		s.Paragraph(display.Plain, `A longer period, such as "--since 52w", may take in `+older+".")
	} else if r.Transcripts == 0 {
		s.Paragraph(display.Plain, "If yours are elsewhere, set CLAUDE_CONFIG_DIR, CODEX_HOME or GEMINI_CLI_HOME.")
	}
	s.Paragraph(display.Plain, `"mcpguard demo" shows mcpguard at work without any.`)
}

func printPreviewTotals(s display.Screen, r preview.Report) {
	var byClient []string
	for _, client := range slices.Sorted(maps.Keys(r.Clients)) {
		byClient = append(byClient, fmt.Sprint(client, " ", r.Clients[client]))
	}
	s.Field("Calls", display.Bold, fmt.Sprintf("%d since %s", r.Calls, r.Since.Local().Format(dayLayout)))
	s.Field("From", display.Plain, Counted(r.Transcripts, "transcript")+": "+strings.Join(byClient, ", "))
	s.Field("Blocked", display.Plain, fmt.Sprint(r.Blocked, ", under any stance"))
}

func printRates(s display.Screen, r preview.Report) {
	const row = "%-36s %9v %14v"
	printRate := func(name string, rate preview.Rate) {
		s.Row(fmt.Sprintf(row, name, rate.Questions, fmt.Sprintf("%.1f", rate.Per100)))
	}
	fmt.Fprintln(s)
	printColumnTitles(s, fmt.Sprintf(row, "STANCE", "QUESTIONS", "PER 100 CALLS"))
	for _, stance := range r.Stances {
		printRate(string(stance.Stance), stance.Rate)
	}
	printRate(`balanced, "always" for similar calls`, r.WithAnswers)
}

func printFrequent(s display.Screen, questions []preview.Question) {
	if len(questions) == 0 {
		return
	}
	printHeading(s, "The most frequent questions, under balanced")
	width := s.Width - previewIndent - 1
	topicWidth := width * 2 / 5
	for _, question := range questions {
		topic := question.Command
		if question.Destination != "" {
			topic += " → " + question.Destination
		}
		reason := strings.TrimRight(display.Fit(question.Reason, width-topicWidth-1), " ")
		count := fmt.Sprintf("%*d ", previewIndent-2, question.Count)
		s.Row(count, display.Fit(topic, topicWidth), s.Paint(display.Dim, reason))
	}
}

func printDangerous(s display.Screen, dangers []preview.Danger) {
	if len(dangers) == 0 {
		return
	}
	printHeading(s, "The most dangerous calls")
	for _, danger := range dangers {
		word := "ask"
		if danger.Action == verdict.Block {
			word = "block"
		}
		margin := s.Paint(styleOf(danger.Action), fmt.Sprintf("%*s ", previewIndent-2, word))
		printLines := func(style display.Style, text string) {
			for _, line := range display.Wrap(text, s.Width-previewIndent) {
				s.Row(margin, s.Paint(style, line))
				margin = strings.Repeat(" ", previewIndent-1)
			}
		}
		when := danger.Time.Local().Format("2 Jan 2006 15:04")
		printLines(display.Plain, danger.Text)
		printLines(display.Dim, danger.Reason)
		printLines(display.Dim, when+", "+danger.Client+" in "+withTilde(danger.Project))
	}
}

func printSkipped(s display.Screen, skipped transcript.Skipped) {
	if skipped == (transcript.Skipped{}) {
		return
	}
	fmt.Fprintln(s)
	if skipped.Lines > 0 {
		s.Paragraph(display.Yellow, "Skipped "+Counted(skipped.Lines, "damaged line")+".")
	}
	if skipped.Files > 0 {
		s.Paragraph(display.Yellow, "Could not read "+Counted(skipped.Files, "file")+". The first:")
		s.Row(" ", display.Escape(withTilde(skipped.FirstFault)))
	}
	if skipped.Scripts > 0 {
		scripts := Counted(skipped.Scripts, "script")
		s.Paragraph(display.Yellow, "Skipped "+scripts+" whose calls an older Codex did not record.")
	}
}

// withTilde shortens a text that starts with a path in the home.
func withTilde(path string) string {
	home := platform.Home()
	if rest, isInHome := strings.CutPrefix(path, home+string(filepath.Separator)); isInHome && home != "" {
		return "~" + string(filepath.Separator) + rest
	}
	return path
}
