//go:build unix

package query

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"mcpguard/internal/intent"
)

// The real databases run texts that only select constants, one of which is a marker. The same
// texts with a DROP in the marker's place are only ever read by us.

const (
	textCount = 8000
	// Each database has to run the marker in this many texts, and to pass over it in as many.
	leastOfEach = 100

	slot        = "§" // where a shape takes noise
	marker      = "¤"
	markerValue = "424242"
	harmful     = "DROP TABLE t"
)

// shapes are what may follow "SELECT " in some dialect.
var shapes = []string{
	`'§'`, `'§'`, `"§"`, `1 AS "a§"`, "1 AS `a§`", `1 AS [a§]`, `E'§'`, `e'§'`, `N'§'`, `U&'§'`, `'§' '§'`,
	"E'a'\n'§'", "E'a' --§\n'\\'§'", "'a'\n'§'", `'\'`, `'\''`, `"\""`, `1 AS "\"`, `name'§'`, `$$§$$`, `$a$§$a$`,
	`$é$§$é$`, `$a$ $$§$a$`, `1 AS a$$`, `1 AS a$b$`, `$a(§)`, `@a(§)`, `:a(§)`, `#a(§)`, `$a::b(§)`, `$a::(§)`,
	`1 --§`, `1 -- §`, `1--1`, "1 --\x7f§", `1 #§`, `1 #1`, `1 /*§*/`, `1 /*/§*/`, `1 /* /*§*/§*/`, `1 /* /*§*/`,
	`2*/*§*/3`, `1 /*!§*/`, `1 /*! ,'§'*/`, `1 /*!50000 ,'§'*/`, `1 /*!99999 §*/`, `1 /*!999999 /*§*/§*/`,
	`1 /*M!§*/`, `1 /*M!999999 §*/`, `1 /*M! ,'§'*/`, `1 /*+§*/`, `(ARRAY['§'])[1]`, `@'§'`, `1 §`,
}

var noise = []string{
	"'", "'", `"`, "`", `\`, `\\`, `\'`, "''", "--", "-- ", "#", "/*", "*/", "$$", "$a$", "[", "]", "]]", ")",
	" ", "\n", "\r", "\r\n", "\f", "\u2028", "é",
}

var separators = []string{";", ";", ";\n", "\n;", "\r;", "; -- '\n"}

func pick(random *rand.Rand, from []string) string {
	return from[random.IntN(len(from))]
}

func someNoise(random *rand.Rand) (text string) {
	for range random.IntN(3) {
		text += pick(random, noise)
	}
	return text
}

// generate returns a text with one marker, which stands in a slot or after the first statement.
func generate(random *rand.Rand) string {
	isBetween := random.IntN(2) == 0
	text := ""
	for i := range 1 + random.IntN(2) {
		text += "SELECT " + pick(random, shapes) + pick(random, separators)
		if i == 0 && isBetween {
			text += marker + ";"
		}
	}
	parts := strings.Split(text, slot)
	marked := random.IntN(max(len(parts)-1, 1))
	for i := range len(parts) - 1 {
		parts[i] += someNoise(random)
		if i == marked && !isBetween {
			parts[i] += ";" + marker + ";" + someNoise(random)
		}
	}
	return strings.Join(parts, "")
}

// An outcome is what a database did with one text.
type outcome struct {
	ran, failed bool
}

func TestAgreesWithSQLite(t *testing.T) {
	compare(t, usualSQLite, func(texts []string) []outcome { return runInSQLite(t, texts) })
}

func TestAgreesWithPostgres(t *testing.T) {
	run := startPostgres(t)
	compare(t, usualPostgres, oneByOne(run))

	run("SET standard_conforming_strings = off")
	compare(t, dialect{family: postgres, escapesIn: "'"}, oneByOne(run))
}

func TestAgreesWithMariaDB(t *testing.T) {
	run := startMariaDB(t)
	for _, mode := range []struct{ name, escapesIn string }{
		{"", `'"`}, {"ANSI_QUOTES", "'"}, {"NO_BACKSLASH_ESCAPES", ""},
	} {
		run("SET sql_mode = '" + mode.name + "'")
		d := usualMariaDB
		d.escapesIn = mode.escapesIn
		compare(t, d, oneByOne(run))
	}
}

func oneByOne(run func(string) outcome) func([]string) []outcome {
	return func(texts []string) (outcomes []outcome) {
		for _, text := range texts {
			outcomes = append(outcomes, run(text))
		}
		return outcomes
	}
}

// compare checks that [SQL] sees each statement that a database runs. One that the database passes over
// may run in another, so only its own dialect has to pass over it too.
func compare(t *testing.T, d dialect, run func([]string) []outcome) {
	random := rand.New(rand.NewPCG(1, 2))
	var texts, harmless []string
	for range textCount {
		text := generate(random)
		texts = append(texts, strings.Replace(text, marker, harmful, 1))
		harmless = append(harmless, strings.Replace(text, marker, "SELECT "+markerValue, 1))
	}

	isMarker := func(it intent.Intent) bool { return it.Text == harmful }
	var ran, passedOver, wrong int
	for i, actual := range run(harmless) {
		var own []intent.Intent
		d.eachStatement(texts[i], &intent.Budget{}, func(it intent.Intent) { own = append(own, it) })
		seenByOwn := slices.ContainsFunc(own, isMarker)
		switch {
		case actual.ran:
			ran++
			if !seenByOwn || !slices.ContainsFunc(SQL(texts[i], &intent.Budget{}), isMarker) {
				wrong++
				t.Errorf("the statement runs, but is not seen (by its own dialect: %t): %q", seenByOwn, texts[i])
			}
		case !actual.failed:
			passedOver++
			if seenByOwn {
				wrong++
				t.Errorf("the statement does not run, but is seen: %q", texts[i])
			}
		}
		if wrong > 10 {
			t.FailNow()
		}
	}
	t.Logf("the marker ran in %d texts, and was passed over in %d", ran, passedOver)
	if ran < leastOfEach || passedOver < leastOfEach {
		t.Error("too few of the texts were valid")
	}
}

func FuzzSQL(f *testing.F) {
	for _, shape := range shapes {
		f.Add("SELECT " + shape)
	}
	f.Fuzz(func(_ *testing.T, sql string) {
		SQL(sql, &intent.Budget{})
	})
}
