// Package preview works out what mcpguard would have done with the calls in the clients' transcripts.
// It writes nothing, asks no model, and keeps no more in memory for many calls than for few.
//
// Start with [Run].
//
//   - input.go puts a call to the engine as its hook would have, and scripts.go remembers the files that it wrote.
//   - questions.go counts the most frequent questions, and dangers.go picks the most dangerous calls.
//   - answers.go plays a person who answers each question with "always, for calls like this".
package preview

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"mcpguard/internal/clients"
	"mcpguard/internal/clients/transcript"
	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

// Options say which calls to judge, and by what.
type Options struct {
	Engine  *engine.Engine
	Place   clients.Place
	Clients []clients.Client
	Since   time.Time
	// Progress is told how many hundredths of the work are done.
	Progress func(percent int)
}

// A Report is what mcpguard would have done. Its texts are masked, but not escaped.
type Report struct {
	Since time.Time `json:"since"`
	// Folders are where transcripts were looked for.
	Folders []string `json:"folders"`
	// Transcripts counts the files that were read, and Older those that last changed before Since.
	Transcripts int `json:"transcripts"`
	Older       int `json:"older_transcripts"`

	Calls   int            `json:"calls"`
	Clients map[string]int `json:"clients"`
	Blocked int            `json:"blocked"`
	Stances []StanceRate   `json:"stances"`

	// The fields from here on are for the balanced stance. WithAnswers has the questions that
	// would be left had each been answered "always, for calls like this".
	WithAnswers Rate       `json:"with_answers"`
	Frequent    []Question `json:"frequent"`
	Dangerous   []Danger   `json:"dangerous"`

	Skipped transcript.Skipped `json:"skipped"`
}

// A Rate says how often a person would have been asked.
type Rate struct {
	Questions int     `json:"questions"`
	Per100    float64 `json:"per_100_calls"`
}

// A StanceRate is the rate under one stance.
type StanceRate struct {
	Stance policy.Stance `json:"stance"`
	Rate
}

// A run is a preview under way.
type run struct {
	Options
	report    Report
	projects  *projects
	scripts   *scripts
	answers   *answers
	questions questions
	dangers   dangers
	// asked counts the questions under each stance.
	asked map[policy.Stance]int
}

// Run judges the calls in the clients' transcripts. What it cannot read, it counts in the report.
func Run(ctx context.Context, options Options) Report {
	reader := transcript.Reader{Since: options.Since}
	found := reader.Find(options.Clients)
	reader.Progress = progressThrough(found.Files, options.Progress)

	r := &run{
		Options: options,
		report: Report{
			Since:       options.Since,
			Folders:     found.Folders,
			Transcripts: len(found.Files),
			Older:       found.Older,
			Clients:     map[string]int{},
		},
		projects:  newProjects(options.Place),
		answers:   newAnswers(options.Engine),
		questions: questions{},
		asked:     map[policy.Stance]int{},
	}
	for _, file := range found.Files {
		r.scripts = newScripts()
		reader.Read(file, func(call transcript.Call) { r.judge(ctx, call) })
	}
	r.report.Skipped = reader.Skipped
	return r.finish()
}

// progressThrough turns counts of bytes into a share of all the files.
func progressThrough(files []transcript.File, tell func(percent int)) func(bytes int) {
	var total, done int64
	for _, file := range files {
		total += file.Size
	}
	return func(bytes int) {
		done += int64(bytes)
		tell(int(100 * done / max(total, 1)))
	}
}

func (r *run) judge(ctx context.Context, call transcript.Call) {
	input := r.projects.inputFor(call)
	input.Session = r.scripts
	input.Stance = policy.Balanced
	input.TextOnly = true
	judged := r.Engine.Judge(ctx, input)

	r.report.Calls++
	r.report.Clients[call.Client]++
	r.countUnderEachStance(ctx, input, judged)
	switch judged.Action {
	case verdict.Block:
		r.report.Blocked++
		r.dangers.consider(call, input.Call, judged)
	case verdict.Warn:
		r.questions.count(input.Call, judged)
		r.dangers.consider(call, input.Call, judged)
		r.answers.ask(ctx, input, judged)
	}
	// Whatever mcpguard would have done, the calls that follow were made after this one.
	r.scripts.remember(r.Engine, input.Call, judged)
}

func (r *run) countUnderEachStance(ctx context.Context, input engine.Input, balanced verdict.Verdict) {
	if isSafeInEveryStance(balanced, r.Engine.LastPolicy()) {
		return
	}
	for _, stance := range policy.Stances {
		judged := balanced
		if stance != policy.Balanced {
			input.Stance = stance
			judged = r.Engine.Judge(ctx, input)
		}
		if judged.Action == verdict.Warn {
			r.asked[stance]++
		}
	}
}

// isSafeInEveryStance spares most calls from being judged three times. It knows what the built-in rules
// for a stance look for, and nothing of those that someone has added.
func isSafeInEveryStance(balanced verdict.Verdict, inForce *policy.Policy) bool {
	isAddedForStance := func(rule *policy.Rule) bool { return rule.Stances != nil && rule.Layer != policy.Builtin }
	if slices.ContainsFunc(inForce.Rules, isAddedForStance) {
		return false
	}
	mattersToStrict := func(it verdict.Intent) bool {
		return slices.Contains(it.Traits, "unfamiliar") || slices.Contains(it.Traits, "environment")
	}
	return balanced.Action == verdict.Safe && !slices.ContainsFunc(balanced.Intents, mattersToStrict)
}

func (r *run) finish() Report {
	for _, stance := range policy.Stances {
		r.report.Stances = append(r.report.Stances, StanceRate{Stance: stance, Rate: r.rateOf(r.asked[stance])})
	}
	r.report.WithAnswers = r.rateOf(r.answers.asked)
	r.report.Frequent = r.questions.mostFrequent(maxFrequent)
	r.report.Dangerous = append([]Danger{}, r.dangers...)
	return r.report
}

func (r *run) rateOf(questions int) Rate {
	per100 := 100 * float64(questions) / float64(max(r.report.Calls, 1))
	return Rate{Questions: questions, Per100: math.Round(100*per100) / 100}
}

// maxText is the most bytes that the report has of one text.
const maxText = 300

// showable masks a text and then shortens it, since the other order could leave half a secret.
// The result is a copy, so that it keeps no large call in memory.
func showable(text string) string {
	text = scan.Mask(text)
	if len(text) > maxText {
		return strings.ToValidUTF8(text[:maxText], "") + "…"
	}
	return strings.Clone(text)
}
