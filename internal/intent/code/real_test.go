package code

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"mcpguard/internal/intent"
)

// The real interpreters run programs whose only call is a marker that notes that it ran. The same
// texts with a delete in the marker's place are only ever searched.

const (
	programCount = 20_000
	// Each language has to yield this many valid programs that run the marker, and as many that do not.
	leastOfEach = 500

	slot   = "§" // where a shape takes noise
	marker = "¤"
)

// A grammar makes programs of shapes, whose slots it fills with noise.
type grammar struct {
	shapes, noise, separators []string
}

func pick(random *rand.Rand, from []string) string {
	return from[random.IntN(len(from))]
}

// program returns a text with one marker, which stands in a slot or between two shapes.
func (g grammar) program(random *rand.Rand) string {
	var shapes []string
	for range 1 + random.IntN(3) {
		shapes = append(shapes, pick(random, g.shapes))
	}
	isBetween := random.IntN(2) == 0
	if isBetween {
		shapes = slices.Insert(shapes, 1, marker)
	}
	text := ""
	for _, shape := range shapes {
		text += shape + pick(random, g.separators)
	}
	parts := strings.Split(text, slot)
	marked := random.IntN(max(len(parts)-1, 1))
	for i := range len(parts) - 1 {
		parts[i] += g.someNoise(random)
		if i == marked && !isBetween {
			parts[i] += marker + g.someNoise(random)
		}
	}
	return strings.Join(parts, "")
}

func (g grammar) someNoise(random *rand.Rand) (noise string) {
	for range random.IntN(3) {
		noise += pick(random, g.noise)
	}
	return noise
}

var pythonGrammar = grammar{
	shapes: []string{
		`'§'`, `"§"`, `'''§'''`, `"""§"""`, `r'§'`, `R"§"`, `b'§'`, `rb'''§'''`, `u"§"`, `#§`, `1 #§`, `'§' "§"`,
		`f'§'`, `f"""§"""`, `rf'§'`, `f'§{§1}§'`, `f"{'§'}§"`, `f'{'§'}§'`, `f'{{§}}'`, `f'{{{§}}}'`, `f'\{§}'`,
		`f"{ {1:'§'}[1] }{§}"`, `f'''{1#§` + "\n" + `}§'''`, `f'{a:§}'`, `f"{a:'>3}{§}"`, `f'{a:#>{§}}'`,
		`f'{f"{§}"}'`, `f'\N{BULLET}§'`, `rf'\N{§}'`, `f'{1!r}§'`, `(§)`, `{§}`, `[1,§]`, `1.if'§'else'§'`,
		`0or"§"`, `1.`, `...`, `1//1`, `§`,
	},
	noise: []string{
		"'", `"`, "'''", `"""`, `\`, `\\`, `\'`, "#", "{", "}", "`", ";", " ", "\n", "\r", "\r\n", "\\\n", "\\\r\n",
		"\f", "\v", "\u2028", "\u0085", "é", ":", "/*", "//",
	},
	separators: []string{"\n", "\n", ";", "\r", "\r\n", ";\\\n", "\n\f", " #'\n", ","},
}

var jsGrammar = grammar{
	shapes: []string{
		`'§'`, `"§"`, "`§`", "`§${§1}§`", "`${`§`}§`", "`${'§'}${§}`", "`${{a:'§'}.a}§`", "`\\${§}`", "`$${§}`",
		"`${1/*§*/}`", "String.raw`§`", `//§`, `/*§*/`, `/*/§*/`, `<!--§`, `-->§`, `#!§`, `a-->§`, `a<<!--a,§`,
		`/x§/`, `/[§]/`, `/[/]§/g`, `/\/§/`, `a/§/1`, `a/'§'`, `1./'§'`, `(a)/'§'`, `[a]/"§"`, "a\n/'§'",
		`a++/'§'`, `a+ +/x§/`, `++/x§/.lastIndex`, `if(a)/x§/`, `while(0)/x§/`, `typeof/x§/`, `void /x§/`,
		`{}/x§/`, `a={}/'§'`, `a=function(){}/'§'`, `a.in/'§'`, `a. in/'§'`, `a?.in/'§'`, `of/'§'`, "var b\n/x§/",
		`for(a of/x§/.source);`, `[.../x§/.source]`, `a?.5:'§'`, `(§)`, `[...[§]]`, `§`,
		`new class{#in=1;b=this.#in/'§'}`, "typeof\u00a0/x§/",
	},
	noise: []string{
		"'", `"`, "`", `\`, `\\`, "/", "//", "/*", "*/", "[", "]", "${", "}", ";", " ", "\n", "\r", "\r\n",
		"\\\n", "\\\r\n", "\u2028", "\u2029", "\u00a0", "\ufeff", "\f", "\u0085", "-->", "<!--", "#",
	},
	separators: []string{"\n", ";", ";", ";\r", ";\u2028", ";\u3000", "; //'\n", ";/*\n*/", ","},
}

// A spelling is one way to write a call, as the harmless marker and as a delete.
type spelling struct {
	harmless, harmful string
}

var pythonSpellings = []spelling{
	{"probe.mark(7)", "os.remove(7)"},
	{"probe . mark (7)", "os . remove (7)"},
	{"probe.\\\nmark\\\n(7)", "os.\\\nremove\\\n(7)"},
	{"ｐrobe.ｍark(7)", "ｏs.ｒemove(7)"},
}

var jsSpellings = []spelling{
	{"probe.mark(7)", "fs.rm(7)"},
	{"probe\n.mark\n(7)", "fs\n.rm\n(7)"},
	{"probe .\u00a0mark(7)", "fs .\u00a0rm(7)"},
	{"probe?.mark?.(7)", "fs?.rm?.(7)"},
	{`pr\u006fbe.\u{6d}ark(7)`, `f\u0073.\u{72}m(7)`},
}

// An outcome is what an interpreter did with one program.
type outcome struct {
	Ran, Failed bool
}

const pythonRunner = `
import json, sys, types, warnings
warnings.simplefilter("ignore")
class AnyFormat:
    def __format__(self, spec): return ""
outcomes = []
for source in json.loads(sys.stdin.buffer.read()):
    outcome = {"ran": False, "failed": False}
    def mark(n):
        outcome["ran"] = True
        return n
    try:
        exec(source, {"probe": types.SimpleNamespace(mark=mark), "a": AnyFormat()})
    except Exception:
        outcome["failed"] = True
    outcomes.append(outcome)
print(json.dumps(outcomes))
`

const jsRunner = `
const outcomes = JSON.parse(require("fs").readFileSync(0, "utf8")).map(source => {
  const outcome = {ran: false, failed: false};
  Object.assign(globalThis, {a: 1, of: 1, probe: {mark: n => (outcome.ran = true, n)}});
  try { (0, eval)(source); } catch { outcome.failed = true; }
  return outcome;
});
console.log(JSON.stringify(outcomes));
`

func TestAgreesWithPython(t *testing.T) {
	compare(t, Python, pythonGrammar, pythonSpellings, "python3", "-I", "-c", pythonRunner)
}

func TestAgreesWithNode(t *testing.T) {
	compare(t, JS, jsGrammar, jsSpellings, "node", "-e", jsRunner)
}

func compare(t *testing.T, language Language, g grammar, spellings []spelling, runner ...string) {
	random := rand.New(rand.NewPCG(1, 2))
	var harmless, harmful []string
	for range programCount {
		text := g.program(random)
		call := spellings[random.IntN(len(spellings))]
		harmless = append(harmless, strings.Replace(text, marker, call.harmless, 1))
		harmful = append(harmful, strings.Replace(text, marker, call.harmful, 1))
	}

	var ran, passedOver, wrong int
	for i, actual := range run(t, runner, harmless) {
		source := harmful[i]
		found := Search(language, source, &intent.Budget{})
		seen := slices.ContainsFunc(found.Actions, func(a Action) bool { return a.Kind == "delete" })
		switch {
		case actual.Ran:
			ran++
			if !seen {
				wrong++
				t.Errorf("the call runs, but is not seen: %q", source)
			}
		case !actual.Failed && isPlain(language, source):
			passedOver++
			if seen {
				wrong++
				t.Errorf("the call does not run, but is seen: %q", source)
			}
		}
		if wrong > 10 {
			t.FailNow()
		}
	}
	t.Logf("the marker ran in %d programs, and was passed over in %d", ran, passedOver)
	if ran < leastOfEach || passedOver < leastOfEach {
		t.Error("too few of the programs were valid")
	}
}

// isPlain reports whether a program has one reading, and no branch that could skip a call which is code.
func isPlain(language Language, source string) bool {
	l := newLexer(language, source, &intent.Budget{})
	l.readAll()
	isInSource := func(text string) bool { return strings.Contains(source, text) }
	hasBranch := slices.ContainsFunc([]string{"else", "while", "?.5"}, isInSource)
	return l.doubts == 0 && !hasBranch
}

func run(t *testing.T, runner, programs []string) (outcomes []outcome) {
	if _, err := exec.LookPath(runner[0]); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatal("this test needs " + runner[0])
		}
		t.Skip("this test needs " + runner[0])
	}
	input, err := json.Marshal(programs)
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), runner[0], runner[1:]...)
	cmd.Dir = t.TempDir()
	cmd.Stdin = bytes.NewReader(input)
	cmd.Stderr = t.Output()
	output, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(output, &outcomes); err != nil {
		t.Fatal(err)
	}
	return outcomes
}

func FuzzSearch(f *testing.F) {
	for _, shape := range slices.Concat(pythonGrammar.shapes, jsGrammar.shapes) {
		f.Add(shape)
	}
	f.Fuzz(func(_ *testing.T, source string) {
		for _, language := range []Language{Python, JS, Perl, Ruby, PHP, Awk} {
			Search(language, source, &intent.Budget{})
		}
	})
}
