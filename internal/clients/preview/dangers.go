package preview

import (
	"cmp"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"mcpguard/internal/clients/transcript"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

const maxDangerous = 5

// A Danger is a call that would have been blocked or held.
type Danger struct {
	Time    time.Time `json:"time"`
	Client  string    `json:"client"`
	Project string    `json:"project"`
	Server  string    `json:"server"`
	Tool    string    `json:"tool"`
	// Text is the call in short: a shell line, or a tool with what it acts on.
	Text   string         `json:"text"`
	Action verdict.Action `json:"action"`
	Rule   string         `json:"rule"`
	Reason string         `json:"reason"`

	topic   Topic
	gravity int
}

// weights say how grave an intent's traits, target and operation are. They only order the list.
var weights = map[string]int{
	"total": 8, "leaking": 8, "irreversible": 6, "downloaded": 5, "obfuscated": 5, "broad": 3, "elevated": 2,
	"secret": 5, "guard": 5, "device": 5, "metadata": 5, "startup": 4, "container_socket": 4,
	"system": 2, "database": 2, "history": 1, "home": 1, "service": 1,
	"spend": 6, "admin": 3, "delete": 3, "send": 1, "install": 1,
}

// blockWeight is more than the weights of any intent add up to.
const blockWeight = 100

// gravityOf is that of the gravest part of a call that was stopped.
func gravityOf(judged verdict.Verdict) int {
	gravest := 0
	for _, it := range judged.Intents {
		if it.Action == verdict.Safe {
			continue
		}
		gravity := weights[it.Operation] + weights[it.Target]
		for _, trait := range it.Traits {
			gravity += weights[trait]
		}
		gravest = max(gravest, gravity)
	}
	if judged.Action == verdict.Block {
		return blockWeight + gravest
	}
	return gravest
}

// dangers are the gravest calls so far, in order. Each topic has one place, or one habit would fill the list.
type dangers []Danger

func graverFirst(a, b Danger) int {
	return cmp.Or(cmp.Compare(b.gravity, a.gravity), b.Time.Compare(a.Time))
}

func (d *dangers) consider(made transcript.Call, call verdict.Call, judged verdict.Verdict) {
	list := *d
	deciding := decidingIntent(judged)
	danger := Danger{Time: made.Time, topic: topicOf(call, deciding, judged.Rule), gravity: gravityOf(judged)}
	rival := slices.IndexFunc(list, func(listed Danger) bool { return listed.topic == danger.topic })
	if rival < 0 && len(list) == maxDangerous {
		rival = len(list) - 1
	}
	if rival >= 0 {
		if graverFirst(list[rival], danger) <= 0 {
			return
		}
		list = slices.Delete(list, rival, rival+1)
	}

	danger.Client = made.Client
	danger.Project = showable(made.Folders[0])
	danger.Server = showable(call.Server)
	danger.Tool = showable(call.Tool)
	danger.Text = showable(describe(made, deciding))
	danger.Action = judged.Action
	danger.Rule = judged.Rule
	danger.Reason = showable(judged.Reason)
	list = append(list, danger)
	slices.SortStableFunc(list, graverFirst)
	*d = list
}

// maxWholeLine is the longest shell line that is shown whole. Of a longer one, only the part that
// was stopped is shown, since the cut might hide it.
const maxWholeLine = 140

func describe(made transcript.Call, deciding verdict.Intent) string {
	line := gjson.GetBytes(made.Arguments, "command").Str
	isShell := made.IsBuiltIn() && line != ""
	switch {
	case isShell && len(line) > maxWholeLine && deciding.Text != "" && deciding.Text != line:
		return "… " + deciding.Text
	case isShell:
		return line
	case made.IsBuiltIn() && deciding.Path != "":
		return made.Tool + " " + deciding.Path
	}
	// As JSON, a value is also masked for the name that it stands under.
	arguments, _ := scan.Excerpt(made.Arguments, maxText)
	return made.Tool + " " + string(arguments)
}
