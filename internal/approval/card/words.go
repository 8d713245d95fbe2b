package card

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

// verbWords has the words for each operation of an intent.
var verbWords = map[string]string{
	"read":    "read",
	"create":  "create",
	"modify":  "change",
	"delete":  "delete",
	"execute": "run",
	"fetch":   "fetch from",
	"send":    "send to",
	"install": "install on",
	"spend":   "spend money through",
	"admin":   "change who or what runs on",
}

// targetWords has the words for each target, which follow those for the operation.
var targetWords = map[string]string{
	"project":          "files in the project",
	"temp":             "temporary files",
	"home":             "files in your home",
	"system":           "this machine",
	"device":           "a disk or device",
	"secret":           "keys or credentials",
	"startup":          "something that runs later by itself",
	"guard":            "mcpguard",
	"history":          "work in version control",
	"database":         "data in a database",
	"service":          "an outside service",
	"localhost":        "a server on this machine",
	"private_network":  "your private network",
	"metadata":         "the cloud's credentials",
	"container_socket": "the container engine",
	"internet":         "the internet",
	"client":           "the agent's own client",
	"unknown":          "something that is known only once it runs",
}

// phrases has better words for some pairs of an operation and a target.
var phrases = map[string]string{
	"delete service":  "delete something in an outside service",
	"create service":  "create something in an outside service",
	"modify service":  "change something in an outside service",
	"send service":    "send or publish through an outside service",
	"admin service":   "change access to, or the state of, an outside service",
	"admin system":    "change how this machine runs",
	"delete system":   "delete part of this machine's system",
	"create system":   "add to this machine's system",
	"admin database":  "change a database's structure or access",
	"execute project": "run the project's code",
	"execute unknown": "run code that cannot be read beforehand",
	"unknown client":  "use one of the client's own tools",
	"modify history":  "change work in version control",
	"admin guard":     "change mcpguard or answer for you",
	"read system":     "look at this machine",
	"read service":    "read from an outside service",
	"read internet":   "read from the internet",
	"read history":    "look at version control",
	"execute temp":    "run code in a temporary folder",
	"execute system":  "run a program of this machine",
	"install project": "install into the project",
}

// traitWords has the words for the traits that a card mentions.
var traitWords = map[string]string{
	"broad":        "many at once",
	"irreversible": "for good",
	"elevated":     "as another user",
	"obfuscated":   "in disguise",
	"downloaded":   "straight from the network",
	"interactive":  "as it is typed later",
	"leaking":      "with a secret",

	"default_branch": "on the default branch",
}

// kindInWords says what kind of thing an intent does, as in "delete files in your home, for good".
func kindInWords(intent verdict.Intent) string {
	text := deedInWords(intent)
	for _, trait := range intent.Traits {
		isSaved := trait == "irreversible" && slices.Contains(intent.Traits, "undoable")
		if words := traitWords[trait]; words != "" && !isSaved {
			text += ", " + words
		}
	}
	return text
}

// deedInWords is [kindInWords] without the remarks on its traits.
func deedInWords(intent verdict.Intent) string {
	pair := intent.Operation + " " + intent.Target
	isPush := intent.Command == "git push"
	losesWork := slices.Contains(intent.Traits, "irreversible")
	switch {
	case isPush && pair == "send service" && losesWork:
		return "force a push to a remote repository"
	case isPush && pair == "send service":
		return "push to a remote repository"
	case isPush && pair == "delete service":
		return "delete from a remote repository"
	case pair == "modify history" && losesWork:
		return "overwrite work in version control"
	case intent.Operation == "read" && slices.Contains(intent.Traits, "environment"):
		return "print all environment variables"
	case verbWords[intent.Operation] == "":
		return "do something that mcpguard cannot tell"
	}
	return cmp.Or(phrases[pair], verbWords[intent.Operation]+" "+targetWords[intent.Target])
}

// endingWords has the words for those outcomes of a step that do not speak for themselves.
var endingWords = map[string]string{
	"pending": "still held",
	"asked":   "held in the client's prompt",
	"expired": "never answered",
}

// StepsInWords tells the steps of a sequence, oldest first. Steps that repeat are told once, with their number.
func StepsInWords(steps []string) []string {
	var told []string
	for start := 0; start < len(steps); {
		end := start + 1
		for end < len(steps) && steps[end] == steps[start] {
			end++
		}
		text := stepInWords(steps[start])
		if end-start > 1 {
			text += fmt.Sprintf(", %d times", end-start)
		}
		told = append(told, text)
		start = end
	}
	return told
}

// stepInWords reads a step as it is stored, such as "read project, delete history irreversible (rejected)".
func stepInWords(step string) string {
	kinds, ending, hasEnding := strings.Cut(strings.TrimSuffix(step, ")"), " (")
	var parts []string
	for kind := range strings.SplitSeq(kinds, ", ") {
		var intent verdict.Intent
		if terms := strings.Fields(kind); len(terms) >= 2 {
			intent = verdict.Intent{Operation: terms[0], Target: terms[1], Traits: terms[2:]}
		}
		parts = appendNew(parts, kindInWords(intent))
	}
	text := strings.Join(parts, " and ")
	if hasEnding {
		text += " (" + cmp.Or(endingWords[ending], ending) + ")"
	}
	return text
}

// FindingInWords says what scanning found, as in "an AWS key, 2 times, disguised (base64)".
func FindingInWords(finding verdict.Finding) string {
	text := scan.Describe(scan.Kind(finding.Kind), finding.Name)
	if finding.Count > 1 {
		text += fmt.Sprintf(", %d times", finding.Count)
	}
	if finding.Disguise != "" {
		text += ", disguised (" + finding.Disguise + ")"
	}
	return text
}

// RiskInWords says what a model would have done with a call.
func RiskInWords(risk verdict.Action) string {
	if risk == verdict.Warn {
		return "hold"
	}
	return string(risk)
}
