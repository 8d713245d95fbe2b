package card

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mcpguard/audit"
	"mcpguard/internal/verdict"
)

var (
	verbWords = map[string]string{
		"read": "read", "create": "create", "modify": "change", "delete": "delete", "execute": "run", "fetch": "fetch",
		"send": "send to", "install": "install on", "spend": "spend money through", "admin": "change who or what runs on",
	}
	targetWords = map[string]string{
		"project": "files in the project", "temp": "temporary files", "home": "files in your home", "system": "this machine",
		"device": "a disk or device", "secret": "keys or credentials", "startup": "something that runs later by itself",
		"guard": "mcpguard", "history": "work in version control", "database": "data in a database", "service": "an outside service",
		"localhost": "a server on this machine", "private_network": "your private network", "metadata": "the cloud's credentials",
		"container_socket": "the container engine", "internet": "the internet", "unknown": "something that is known only once it runs",
	}
	phrases = map[string]string{
		"delete service": "delete something in an outside service", "create service": "create something in an outside service",
		"modify service": "change something in an outside service", "send service": "send or publish through an outside service",
		"admin service": "change access to, or the state of, an outside service", "admin system": "change how this machine runs",
		"delete system": "delete part of this machine's system", "create system": "add to this machine's system",
		"admin database": "change a database's structure or access", "execute project": "run the project's code",
		"execute unknown": "run code that cannot be read beforehand", "modify history": "overwrite work in version control",
	}
	traitWords = map[string]string{
		"broad": "many at once", "irreversible": "for good", "elevated": "as another user", "obfuscated": "in disguise",
		"downloaded": "straight from the network", "leaking": "with a secret",
	}
)

// inWords says what kind of thing an intent does.
func inWords(it verdict.Intent) string {
	text := cmp.Or(phrases[it.Operation+" "+it.Target], verbWords[it.Operation]+" "+targetWords[it.Target])
	if verbWords[it.Operation] == "" {
		text = "do something that mcpguard cannot tell"
	}
	for _, trait := range it.Traits {
		if words := traitWords[trait]; words != "" {
			text += ", " + words
		}
	}
	return text
}

// effects has a line for each kind of held intent, so that many of one kind cannot hide another.
func effects(e audit.Entry) (lines []string) {
	held := slices.DeleteFunc(slices.Clone(e.Intents), func(it verdict.Intent) bool { return it.Action == verdict.Safe })
	if len(held) == 0 {
		held = e.Intents // a later tier holds it
	}
	var kinds []string
	objects := map[string][]string{}
	for _, it := range held {
		kind, object := inWords(it), cmp.Or(it.Path, it.Host)
		if it.Text != e.Tool && (object == "" || it.Target == "history") {
			object = it.Text
		}
		if _, seen := objects[kind]; !seen {
			kinds, objects[kind] = append(kinds, kind), nil
		}
		if object != "" && !slices.Contains(objects[kind], object) {
			objects[kind] = append(objects[kind], object)
		}
	}
	for _, kind := range kinds[:min(len(kinds), maxEffects)] {
		lines = append(lines, strings.TrimSuffix(kind+": "+some(objects[kind]), ": "))
	}
	if len(kinds) > maxEffects {
		lines = append(lines, fmt.Sprintf("and do %d more kinds of thing", len(kinds)-maxEffects))
	}
	return lines
}

// some names a few objects, and first those that start unlike any before them.
func some(objects []string) string {
	const most = 5
	var unlike, alike []string
	seen := map[string]bool{}
	for _, object := range objects {
		if stem := object[:strings.LastIndexAny(object, " /")+1]; seen[stem] {
			alike = append(alike, shorten(object, maxName))
		} else {
			unlike, seen[stem] = append(unlike, shorten(object, 2*maxName)), true
		}
	}
	all := slices.Concat(unlike, alike)
	if len(all) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(all[:most], ", "), len(all)-most)
	}
	return strings.Join(all, ", ")
}
