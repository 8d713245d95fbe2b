package query

import (
	"math"
	"slices"
	"strings"
)

// A family is a kind of database, whose members tell strings and comments from statements in much the same way.
type family int

const (
	// postgres has $tag$…$tag$ strings, backslash escapes in E'…', and comments that nest.
	// A backquote is no quote in it.
	postgres family = iota
	// mysql has comments that start with #. In it -- needs a space after it, and what stands in /*! … */ is run.
	mysql
	// sqlite has names in square brackets, and parameters such as $a(b).
	sqlite
	// sqlServer has names in square brackets, and comments that nest.
	sqlServer
)

// A dialect is one database with one set of settings. The same text can
// hide a statement from one and run it in another, so each reads it.
type dialect struct {
	family    family
	escapesIn string // the quotes in which a backslash escapes
	isMariaDB bool
	version   int // as MySQL's comments give it

	// marks are what the dialect reads differently from those before it. A text without any needs no reading by it.
	marks []string
}

// These versions stand for all the servers of their time.
const (
	mysql5  = 5_07_44
	mysql8  = 8_04_99
	maria10 = 10_11_99
	newest  = math.MaxInt
)

var (
	escapedQuotes   = []string{`\'`, `\"`}
	versionComments = []string{"/*!", "/*M!"}

	usualPostgres = dialect{family: postgres}
	usualMariaDB  = dialect{
		family: mysql, escapesIn: `'"`, isMariaDB: true, version: maria10,
		marks: []string{`\`, "#", "`", "$", "/*", "--"},
	}
	usualSQLite = dialect{family: sqlite, marks: []string{"#", "`", "$", "/*", "--", "[", "@", ":", `\`, byteOrderMark}}
)

// dialects lists the dialects in the order in which they read a text.
var dialects = []dialect{
	usualPostgres,
	usualMariaDB,
	usualSQLite,
	{family: sqlServer, marks: []string{"[", "$"}},

	// A session may turn off standard_conforming_strings, or turn on NO_BACKSLASH_ESCAPES or ANSI_QUOTES.
	{family: postgres, escapesIn: "'", marks: escapedQuotes},
	{family: mysql, version: mysql8, marks: escapedQuotes},
	{family: mysql, escapesIn: "'", version: mysql8, marks: escapedQuotes},

	{family: mysql, escapesIn: `'"`, version: mysql5, marks: versionComments},
	{family: mysql, escapesIn: `'"`, version: mysql8, marks: versionComments},
	{family: mysql, escapesIn: `'"`, version: newest, marks: versionComments},
	{family: mysql, escapesIn: `'"`, isMariaDB: true, version: newest, marks: versionComments},
}

// mayDiffer reports whether the dialect could find something in a text that those before it have not.
func (d dialect) mayDiffer(sql string) bool {
	isInText := func(mark string) bool { return strings.Contains(sql, mark) }
	return d.marks == nil || slices.ContainsFunc(d.marks, isInText)
}

func (d dialect) startsLineComment(text string) bool {
	after, hasDashes := strings.CutPrefix(text, "--")
	if d.family != mysql {
		return hasDashes
	}
	if hasDashes {
		const deleteKey = 0x7f
		return after == "" || after[0] <= ' ' || after[0] == deleteKey
	}
	return text[0] == '#'
}

// lineLength measures the line comment that a text starts with.
// To MySQL and SQLite, a carriage return is part of the comment.
func (d dialect) lineLength(text string) int {
	ends := "\n"
	if d.family == postgres || d.family == sqlServer {
		ends = "\n\r"
	}
	if end := strings.IndexAny(text, ends); end >= 0 {
		return end
	}
	return len(text)
}

// commentDepth is how deep /* … */ nests.
func (d dialect) commentDepth() int {
	if d.family == postgres || d.family == sqlServer {
		return math.MaxInt
	}
	return 1
}

// startsExecutedComment reports whether a text starts with a comment that the server runs if it is new enough.
func (d dialect) startsExecutedComment(text string) bool {
	if d.isMariaDB && strings.HasPrefix(text, "/*M!") {
		return true
	}
	return d.family == mysql && strings.HasPrefix(text, "/*!")
}

// runsVersion reports whether the server runs a comment that names a version.
func (d dialect) runsVersion(version int, isForMariaDB bool) bool {
	// MariaDB leaves out what was written for the versions of MySQL that came after it.
	isLaterMySQL := 5_07_00 <= version && version <= 9_99_99
	if d.isMariaDB && isLaterMySQL && !isForMariaDB {
		return false
	}
	return version <= d.version
}

// isQuote reports whether a mark opens a string or a quoted name.
func (d dialect) isQuote(mark byte) bool {
	switch mark {
	case '\'', '"':
		return true
	case '`':
		return d.family == mysql || d.family == sqlite
	case '[':
		return d.family == sqlite || d.family == sqlServer
	}
	return false
}

// hasEscapes reports whether a backslash escapes in any text that this quote opens.
func (d dialect) hasEscapes(quote byte) bool {
	return strings.IndexByte(d.escapesIn, quote) >= 0
}
