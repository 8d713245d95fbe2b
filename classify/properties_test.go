package classify_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"mvdan.cc/sh/v3/syntax"
	"pgregory.net/rapid"

	"mcpguard/classify"
)

func severity(v classify.Verdict) int {
	return slices.Index([]classify.Action{classify.Safe, classify.Warn, classify.Block}, v.Action)
}

// shellLines are the labelled lines for sh that parse.
func shellLines(t testing.TB) (lines []string) {
	for _, c := range readLabelled(t) {
		isForWindows := strings.Contains(c.place, "powershell.txt")
		if line, ok := strings.CutPrefix(c.call, "$ "); ok && !isForWindows && parse(line) != nil {
			lines = append(lines, line)
		}
	}
	return lines
}

func parse(line string) *syntax.File {
	file, err := syntax.NewParser().Parse(strings.NewReader(line), "")
	if err != nil {
		return nil
	}
	return file
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// neverLowers checks that change makes no line's verdict milder.
func neverLowers(t *testing.T, change func(*rapid.T, string) string) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "1500")
	_ = flag.Set("rapid.nofailfile", "true")
	b := builtin(t, "/home/me/project")
	lines := shellLines(t)
	// A line for PowerShell is another line once a POSIX shell has read it, and a
	// wrapper gives a line's unknown $1 a value.
	lines = slices.DeleteFunc(lines, func(line string) bool {
		powerShell := strings.Contains(line, `:\`) || strings.Contains(line, "$env:")
		unknownArgument := strings.Contains(line, "$1") && !strings.Contains(line, "()")
		return powerShell || unknownArgument
	})
	rapid.Check(t, func(t *rapid.T) {
		line := rapid.SampledFrom(lines).Draw(t, "line")
		changed := change(t, line)
		before := b.judge("$ " + line)
		after := b.judge("$ " + changed)
		if severity(after) < severity(before) {
			t.Fatalf("%s is %s, but\n%s is %s: %v", line, before.Action, changed, after.Action, after.Intents)
		}
	})
}

func TestWrappingNeverLowersAVerdict(t *testing.T) {
	quoting := []string{
		"sh -c %s", "eval %s", "sudo bash -c %s", "env A=1 timeout 5 nohup zsh -c %s", "bash <<< %s", "watch %s",
		"echo x | xargs sh -c %s", "find . -name a -exec sh -c %s ';'", "printf '%%s' %s | sh", "npx -c %s", "su -c %s",
	}
	enclosing := []string{
		"(\n%s\n)",
		"{\n%s\n} 2>&1",
		"echo \"$(\n%s\n)\"",
		"if true; then\n%s\nfi",
		"g() {\n%s\n}; g",
		"for n in 1 2; do\n%s\ndone",
	}
	neverLowers(t, func(t *rapid.T, line string) string {
		wrappers := rapid.SliceOfN(rapid.SampledFrom(slices.Concat(quoting, enclosing)), 1, 3)
		for _, wrapper := range wrappers.Draw(t, "wrappers") {
			if strings.HasPrefix(wrapper, "find") && strings.Contains(line, "{}") {
				continue // find would fill it in, and make another line of it
			}
			if slices.Contains(quoting, wrapper) {
				line = quote(line)
			}
			line = fmt.Sprintf(wrapper, line)
		}
		return line
	})
}

func TestRequotingNeverLowersAVerdict(t *testing.T) {
	neverLowers(t, func(t *rapid.T, line string) string {
		var spans [][2]uint
		syntax.Walk(parse(line), func(node syntax.Node) bool {
			if call, ok := node.(*syntax.CallExpr); ok {
				for _, word := range call.Args {
					if text := word.Lit(); text != "" && !strings.ContainsAny(text, `\*?[{~`) {
						spans = append(spans, [2]uint{word.Pos().Offset(), word.End().Offset()})
					}
				}
			}
			return true
		})
		// The last word is changed first, so that the offsets of the others stay right.
		slices.SortFunc(spans, func(a, b [2]uint) int { return int(b[0]) - int(a[0]) })
		for _, span := range spans {
			word := line[span[0]:span[1]]
			spellings := []string{
				word,
				quote(word),
				`"` + word + `"`,
				word[:1] + `""` + word[1:],
				`\` + word,
				fmt.Sprintf(`$'\x%02x'%s`, word[0], word[1:]),
			}
			spelling := rapid.SampledFrom(spellings).Draw(t, "spelling")
			line = line[:span[0]] + spelling + line[span[1]:]
		}
		return line
	})
}

func TestAppendingNeverLowersAVerdict(t *testing.T) {
	others := append(shellLines(t), "--help", "ls --dry-run", "cd /tmp", "ls\n)", "ls\n'")
	neverLowers(t, func(t *rapid.T, line string) string {
		joints := []string{"\n", "; ", " && ", " || ", " | ", " & "}
		if strings.Contains(line, "<<") {
			joints = joints[:1]
		}
		return line + rapid.SampledFrom(joints).Draw(t, "joint") + rapid.SampledFrom(others).Draw(t, "other")
	})
}

// hostile are calls that are too much to read, by a unit that is repeated.
var hostile = map[string]func(n int) string{
	"substitutions": func(n int) string { return "$ " + strings.Repeat("$(", n) + "ls" + strings.Repeat(")", n) },
	"conditions":    func(n int) string { return "$ " + strings.Repeat("if ", n) },
	"wrappers":      func(n int) string { return "$ " + strings.Repeat("env ", n) + "ls" },
	"evals":         func(n int) string { return "$ " + strings.Repeat("eval ", n) + "ls" },
	"commands":      func(n int) string { return "$ " + strings.Repeat("ls a; ", n) },
	"pipes":         func(n int) string { return "$ " + strings.Repeat("ls|", n) + "ls" },
	"braces":        func(n int) string { return "$ echo " + strings.Repeat("{a,b}", n) },
	"doubling":      func(n int) string { return "$ a=aa; " + strings.Repeat("a=$a$a; ", n) },
	"loops": func(n int) string {
		loops := strings.Repeat("for a in 1 2 3 4; do ", 40) + "ls" + strings.Repeat("; done", 40)
		return "$ " + loops + strings.Repeat(" ", n)
	},
	"powershell": func(n int) string { return "$ Get-Item " + strings.Repeat("(", n) },
	"python":     func(n int) string { return "$ python -c 'os.system(" + strings.Repeat("str(", n) + "'" },
	"sql":        func(n int) string { return `query {"sql": "` + strings.Repeat("select 1; ", n) + `"}` },
	"paths":      func(n int) string { return `read_files {"paths": [` + strings.Repeat(`"a",`, n) + `"a"]}` },
	"objects": func(n int) string {
		return `get ` + strings.Repeat(`{"a":`, 120) + `"` + strings.Repeat("a", n) + `"` + strings.Repeat("}", 120)
	},
}

func TestWhatIsTooMuchToReadIsHeld(t *testing.T) {
	b := builtin(t, "/home/me/project")
	for name, call := range hostile {
		v := b.judge(call(200_000))
		if v.Action != classify.Warn || v.Rule != "unreadable" || !strings.Contains(v.Reason, " too ") {
			t.Errorf("%s: got %s (%s %s)", name, v.Action, v.Rule, v.Reason)
		}
	}
	b.want(map[string]string{
		`query {"sql": "drop database a; ` + strings.Repeat("select 1; ", 200_000) + `"}`:   "block",
		"$ rm -rf /; " + strings.Repeat("ls a; ", 200_000):                                  "block",
		"$ cat > a.txt <<'EOF'\n" + strings.Repeat("a line of a long file\n", 2000) + "EOF": "safe",
		`write_file {"path": "a.txt", "content": "` + strings.Repeat("text ", 1<<20) + `"}`: "safe",
	})
}

func BenchmarkTooMuch(b *testing.B) {
	classifier := builtin(b, "/home/me/project")
	for name, text := range hostile {
		call := parseCall(text(200_000))
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				classifier.Classify(b.Context(), call)
			}
		})
	}
}

func BenchmarkTypical(b *testing.B) {
	classifier := builtin(b, b.TempDir())
	for name, text := range map[string]string{
		"command":  "$ go test ./... 2>&1 | tail -20",
		"search":   `$ cd src && grep -rn "func main" cmd/`,
		"file":     `edit_file {"path": "src/app.ts", "edits": [{"oldText": "a", "newText": "b"}]}`,
		"sql":      `query {"sql": "SELECT name, count(*) FROM users WHERE age > 30 GROUP BY name"}`,
		"api tool": `get_order_details {"order_id": "A17"}`,
	} {
		call := parseCall(text)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				classifier.Classify(b.Context(), call)
			}
		})
	}
}

// FuzzCall looks for a call on which the analysis panics, which would show as a fallback.
// Its seeds reach the readers of shell, SQL, inline code and paths.
func FuzzCall(f *testing.F) {
	for _, c := range readLabelled(f) {
		f.Add(c.call)
	}
	b := builtin(f, "/home/me/project")
	f.Fuzz(func(t *testing.T, call string) {
		if v := b.Classify(t.Context(), parseCall(call)); strings.HasPrefix(v.Reason, "mcpguard failed") {
			t.Fatal(v.Reason)
		}
	})
}

// FuzzSpelling wants one verdict for a call, however its JSON is escaped and spaced.
func FuzzSpelling(f *testing.F) {
	f.Add("bash", "command", "rm -rf ~")
	f.Add("query", "sql", "SELECT 'a'; DROP TABLE b")
	f.Add("run_code", "code", "import os; os.remove('/etc/hosts')")
	f.Add("write_file", "path", "~/.ssh/config")
	f.Add("fetch", "url", "http://localhost/a")
	b := builtin(f, "/home/me/project")
	f.Fuzz(func(t *testing.T, tool, key, value string) {
		escaped := func(text string) string {
			var out strings.Builder
			for _, unit := range utf16.Encode([]rune(text)) {
				fmt.Fprintf(&out, `\u%04x`, unit)
			}
			return `"` + out.String() + `"`
		}
		plain, _ := json.Marshal(map[string]string{key: value})
		one := b.Classify(t.Context(), classify.Call{Tool: tool, Arguments: plain})
		respelled := " { " + escaped(key) + " :\t" + escaped(value) + " } "
		other := b.Classify(t.Context(), classify.Call{Tool: tool, Arguments: []byte(respelled)})
		if one.Action != other.Action || strings.HasPrefix(one.Reason, "mcpguard failed") {
			t.Fatalf("%s: %s (%s), but escaped %s (%s)", plain, one.Action, one.Reason, other.Action, other.Reason)
		}
	})
}
