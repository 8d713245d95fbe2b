package shell

import (
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mcpguard/internal/intent"
)

// The tables are parsed without a word, so a slip in them shows only here.
func TestTablesAreWellFormed(t *testing.T) {
	attributes := strings.Fields(`remote wrapper second whole windows abbreviates bundled blunt text telltale
		script package targets`)
	selector := regexp.MustCompile(
		`^(all|last|front|after|sentences|stdin|\.|\d(\.\.)?|\w+=|--?[\w-]+(\|--?[\w-]+)*)$`)
	seen := map[string]bool{}
	files, _ := fs.Glob(tables, "programs/*.txt")
	for _, file := range files {
		text, _ := tables.ReadFile(file)
		for line := range strings.Lines(string(text)) {
			fields := strings.Fields(line)
			if line[0] == ' ' && !slices.Contains(fields, "=>") && fields[0] != "values" && fields[0] != "ends" {
				t.Errorf("%s: no effect in %q", file, line)
			}
			for _, name := range fields {
				if strings.ContainsAny(line[:1], " #") || name[0] == '+' || name == "=>" {
					break
				}
				parent := name[:max(strings.LastIndexByte(name, ':'), 0)]
				misplaced := parent != "" && (!seen[parent] || lookup(parent).name != parent)
				if seen[name] || misplaced {
					t.Errorf("%s: %s stands twice, or not after its parent's first name", file, name)
				}
				seen[name] = true
			}
		}
	}
	for name := range programs() {
		p := lookup(name)
		for attribute := range p.attributes {
			if !slices.Contains(attributes, attribute) {
				t.Errorf("%s: unknown attribute %s", name, attribute)
			}
		}
		for i, r := range p.rules {
			if len(r.conditions) == 0 && !r.goesOn && i < len(p.rules)-1 {
				t.Errorf("%s: rules follow one that always applies", name)
			}
			for _, e := range r.effects {
				isTarget := func(word string) bool { return slices.Contains(intent.Targets, intent.Target(word)) }
				isUnknown := func(word string) bool { return !isTarget(word) && intent.TraitNamed(word) == 0 }
				isOperation := slices.Contains(intent.Operations, intent.Operation(e.verb))
				hasTargetOrSelector := slices.ContainsFunc(e.words, isTarget) != (e.selector != "")
				wellFormed := isOperation && hasTargetOrSelector && !slices.ContainsFunc(e.words, isUnknown)
				if actions[e.verb] == nil && !wellFormed {
					t.Errorf("%s: bad effect %+v", name, e)
				}
				for _, part := range strings.FieldsFunc(e.selector, func(r rune) bool { return r == '/' || r == '+' }) {
					if !selector.MatchString(part) {
						t.Errorf("%s: bad selector %s", name, e.selector)
					}
				}
			}
		}
	}
}
