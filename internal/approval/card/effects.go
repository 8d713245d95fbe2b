package card

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

const (
	maxEffects          = 8
	maxObjectsPerEffect = 5
)

// addEffects says what the call would do. Each kind of intent has one row, so that many intents of one
// kind cannot hide another.
func (c *Card) addEffects(entry audit.Entry) {
	kinds, objectsByKind := groupIntents(heldIntents(entry), entry.Tool)
	label := "It would"
	for _, kind := range kinds[:min(len(kinds), maxEffects)] {
		line := kind + ": " + listObjects(objectsByKind[kind])
		c.addRow(label, Strong, strings.TrimSuffix(line, ": "))
		label = ""
	}
	if len(kinds) > maxEffects {
		c.addRow("", Strong, fmt.Sprintf("and do %d more kinds of thing", len(kinds)-maxEffects))
	}
}

// heldIntents returns the intents that no rule found safe. If there are none, a later tier holds the
// call, and it returns them all.
func heldIntents(entry audit.Entry) []verdict.Intent {
	held := slices.DeleteFunc(slices.Clone(entry.Intents), func(intent verdict.Intent) bool {
		return intent.Action == verdict.Safe
	})
	if len(held) == 0 {
		return entry.Intents
	}
	return held
}

// groupIntents returns the kinds of the intents in words, in the order in which they first occur, and
// the different objects that each kind acts on.
func groupIntents(intents []verdict.Intent, tool string) (kinds []string, objectsByKind map[string][]string) {
	objectsByKind = map[string][]string{}
	for _, intent := range intents {
		kind := kindInWords(intent)
		objects, seen := objectsByKind[kind]
		if !seen {
			kinds = append(kinds, kind)
		}
		object := withDestination(objectOf(intent, tool), intent.Destination)
		if object != "" && !slices.Contains(objects, object) {
			objects = append(objects, object)
		}
		objectsByKind[kind] = objects
	}
	return kinds, objectsByKind
}

// objectOf returns the path or host that an intent acts on. The intent's command takes their place if
// it has neither, or if it acts on version control. The tool's name never does, since the title has it.
func objectOf(intent verdict.Intent, tool string) string {
	object := cmp.Or(intent.Path, intent.Host)
	commandSaysMore := object == "" || intent.Target == "history"
	if commandSaysMore && intent.Text != tool {
		return intent.Text
	}
	return object
}

// withDestination adds where an intent goes, such as a remote, a repository or recipients, unless its
// object shows all of that already.
func withDestination(object, destination string) string {
	if object == "" {
		return destination
	}
	for part := range strings.FieldsSeq(destination) {
		value := part[strings.IndexByte(part, '=')+1:]
		if !strings.Contains(object, value) {
			return object + " (" + destination + ")"
		}
	}
	return object
}

// listObjects names a few objects and counts the rest. Those that start unlike any before them come
// first and get more room, so that many files of one folder cannot hide a file of another.
func listObjects(objects []string) string {
	var distinct, similar []string
	seenStarts := map[string]bool{}
	for _, object := range objects {
		// The start is a path's folder, or a command without its last word.
		start := object[:strings.LastIndexAny(object, " /")+1]
		if seenStarts[start] {
			similar = append(similar, shorten(object, maxNameLength))
			continue
		}
		seenStarts[start] = true
		distinct = append(distinct, shorten(object, 2*maxNameLength))
	}
	all := slices.Concat(distinct, similar)
	if len(all) <= maxObjectsPerEffect {
		return strings.Join(all, ", ")
	}
	named := strings.Join(all[:maxObjectsPerEffect], ", ")
	return fmt.Sprintf("%s and %d more", named, len(all)-maxObjectsPerEffect)
}
