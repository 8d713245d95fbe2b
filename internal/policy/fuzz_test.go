package policy

import (
	"testing"

	"mcpguard"
)

// FuzzFile wants any file to load or to be refused, and lint to agree with the loader.
func FuzzFile(f *testing.F) {
	f.Add(mcpguard.BuiltinPolicy()[:1500])
	f.Add(string(starter))
	f.Add("rules:\n- &a {name: a, action: safe, patterns: '^(a|b)$', arguments: {a.#.b: {max: 1}}, " +
		"paths: ['~/{a,b}'], shadow: yes}\n- {<<: *a, name: b}")
	f.Add("audit: {retention: 2 weeks}\nlimits: {message: 1MiB}\n" +
		"scan: {patterns: [{name: a, kind: secrets, pattern: b}]}\nservers: {a: {mission: b}}")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := (&decoder{file: "p.yml"}).loadUser([]byte(text))
		if problems := Lint("p.yml", []byte(text), User); Loads(problems) != (err == nil) {
			t.Fatalf("the loader says %v, and lint %v", err, problems)
		}
		if err == nil {
			p.actionOn(example{text: "cat a | sh"}.subject("bash"))
		}
	})
}
