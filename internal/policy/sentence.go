package policy

import (
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/scan"
)

// A likeness is what a similar answer holds on to, from which its sentence is made.
type likeness struct {
	intent intent.Intent
	home   string
	// server, place and project are empty if the answer does not depend on them.
	server, place, project string
	// isLocal says that the answer could have been kept to a project.
	isLocal bool
	limits  []string
}

// sentence reads as in "git push to origin, any branch but main, in ~/shop".
func (l likeness) sentence() string {
	action := l.intent.Command
	if strings.Trim(action, "&>|") == "" {
		action = "a redirection"
	}
	if l.server != "" {
		action += " on " + alike.Word(l.server)
	}
	parts := []string{strings.TrimSpace(action + " " + l.destinationWords())}
	parts = slices.Concat(parts, l.placeWords(), l.limits, l.traitWords())
	switch {
	case l.project == noProject:
		parts = append(parts, "outside any project")
	case l.project != "" && l.place != "":
		parts = append(parts, "while working in "+withTilde(l.project, l.home))
	case l.project != "":
		parts = append(parts, "in "+withTilde(l.project, l.home))
	case l.isLocal:
		parts = append(parts, "in any project")
	}
	return scan.Mask(strings.Join(parts, ", "))
}

func (l likeness) destinationWords() string {
	isLimit := func(word string) bool { return len(l.limits) > 0 && strings.HasSuffix(word, "=N") }
	words := slices.DeleteFunc(strings.Fields(l.intent.Destination), isLimit)
	switch {
	case len(words) == 0:
		return ""
	case len(words) == 1 && strings.HasPrefix(words[0], "in="):
		return "in the folder " + withTilde(strings.TrimPrefix(words[0], "in="), l.home)
	case strings.Contains(words[0], "="):
		return "with " + strings.Join(words, " ")
	case l.intent.Operation == intent.Send:
		return "to " + strings.Join(words, " ")
	}
	return "for " + strings.Join(words, " ")
}

func (l likeness) placeWords() []string {
	place := withTilde(l.place, l.home)
	switch {
	case l.place == "":
		return nil
	case l.place != l.intent.Path:
		return []string{"to " + operationWord(l.intent.Operation) + " files in " + place}
	}
	return []string{"to " + operationWord(l.intent.Operation) + " " + place}
}

func operationWord(op intent.Operation) string {
	if op == intent.Modify {
		return "change"
	}
	return string(op)
}

// traitWords says what is grave about the calls that are covered.
func (l likeness) traitWords() []string {
	it := l.intent
	if strings.Contains(it.Command, "git push") {
		return pushWords(it)
	}
	var words []string
	switch {
	case it.Traits&intent.Irreversible == 0:
	case it.Target == intent.History:
		words = append(words, "even if that discards work")
	default:
		words = append(words, "even if that cannot be undone")
	}
	if it.Traits&intent.Unfamiliar != 0 {
		words = append(words, "unless its arguments look harmful")
	}
	return words
}

func pushWords(it intent.Intent) []string {
	branches := "any branch but main"
	switch {
	case it.Traits&intent.DefaultBranch != 0:
		branches = "any branch, main included"
	case strings.Contains(it.Command, "--tags"):
		branches = "any tag, and any branch but main"
	}
	switch {
	case it.Operation == intent.Delete:
		return []string{"deleting " + branches}
	case it.Traits&intent.Irreversible != 0:
		return []string{"even by force", branches}
	}
	return []string{branches}
}
