package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var (
	// findOptions stand before the directories to search.
	findOptions = verbs.NewSet("-H -L -P -X -E -d -s -x -f -O1 -O2 -O3")
	// findNameTests select files by a glob.
	findNameTests = verbs.NewSet("-name -iname -path -ipath -wholename -iwholename")
	// findOtherTests take a value, and leave some files out.
	findOtherTests = verbs.NewSet(`-regex -iregex -lname -ilname -mtime -atime -ctime -mmin -amin -cmin
		-newer -newermt -anewer -cnewer -size -perm -user -group -uid -gid -links -inum -samefile`)
	// findSettings take a value, and leave hardly any files out.
	findSettings = verbs.NewSet("-type -xtype -maxdepth -mindepth -regextype -printf -fstype")
)

// emptyFiles is the name that stands for what -empty selects, which holds nothing to lose.
const emptyFiles = "(empty)"

// A search is a find command as far as it has been read.
type search struct {
	// roots holds the directories that are searched.
	roots []string
	// names holds the globs for the names that are selected.
	names []string
	// narrowed says that some test leaves files out, in a way that names does not show.
	narrowed bool
	// shallow says that -maxdepth is 1.
	shallow bool
	// openAlternative says that no name has followed the last -o yet, so that any file may be selected.
	openAlternative bool
	// negated says that the next test follows ! or -not.
	negated bool
}

// find reads a find command from left to right. Each of its actions applies to the files selected up to there.
func (c *command) find() {
	roots, expression := splitFindArgs(c.args)
	var s search
	for _, root := range roots {
		s.roots = append(s.roots, root.text)
		c.look(root)
	}
	if s.roots == nil {
		s.roots = []string{"."}
	}

	var outs []value
	for i := 0; i < len(expression); i++ {
		if !c.budget.Spend(1 + len(s.roots)*len(s.names)/itemsPerStep) {
			break
		}
		word := expression[i].text
		following := expression[i+1:]
		switch {
		case word == "-o" || word == "-or":
			s.openAlternative = true
			// The names before -prune are those that are left out.
			if i > 0 && expression[i-1].text == "-prune" {
				s.names = nil
			}
		case word == "-delete":
			for _, glob := range s.globs() {
				c.accessFile(intent.Delete, value{text: glob}, intent.Broad)
			}
		case strings.HasPrefix(word, "-fprint") || word == "-fls":
			c.write(firstOrEmpty(following), unknown)
		case strings.HasPrefix(word, "-exec") || strings.HasPrefix(word, "-ok"):
			words := execWords(following)
			for _, glob := range s.globs() {
				filled := fillPlaceholder(words, "{}", value{text: glob})
				inner := c.subshell()
				inner.roams = inner.roams || strings.HasSuffix(word, "dir")
				outs = append(outs, inner.runCommand(filled, noInput))
			}
			i += len(words) + 1
		default:
			i += s.addTest(word, firstOrEmpty(following).text)
		}
		// A negation reaches through opening brackets to the first test in them.
		staysNegated := s.negated && word == "("
		s.negated = staysNegated || word == "!" || word == "-not"
	}

	if outs == nil {
		c.setOutput(listingOf(s.globs()))
		return
	}
	c.setOutput(concat("\n", outs...))
}

// splitFindArgs skips find's options, and returns the directories to search and the expression that follows them.
func splitFindArgs(args []value) (roots, expression []value) {
	for len(args) > 0 && findOptions[args[0].text] {
		args = args[1:]
	}
	for i, arg := range args {
		if arg.text != "" && strings.ContainsAny(arg.text[:1], "-(!") {
			return args[:i], args[i:]
		}
	}
	return args, nil
}

// execWords returns the command that follows -exec, up to the ; or + that ends it.
func execWords(following []value) []value {
	end := slices.IndexFunc(following, func(v value) bool { return v.text == ";" || v.text == "+" })
	if end < 0 {
		return following
	}
	return following[:end]
}

// addTest narrows the search by a word of the expression, if that is a test. It returns 1 if the test takes the next
// word for its value, and else 0.
func (s *search) addTest(word, next string) (valuesTaken int) {
	switch {
	case findNameTests[word] && s.selectsByName(word):
		s.names = append(s.names, path.Base(strings.TrimSuffix(next, "/*")))
		s.openAlternative = false
		return 1
	case findNameTests[word], findOtherTests[word]:
		s.narrowed = true
		return 1
	case findSettings[word]:
		if word == "-maxdepth" && next == "1" {
			s.shallow = true
		}
		return 1
	case word == "-empty" && !s.negated && s.names == nil:
		s.names = []string{emptyFiles}
	}
	return 0
}

// selectsByName reports whether one of the findNameTests adds a name. One that is negated only narrows the search, and
// so does a -path that follows another name without -o.
func (s *search) selectsByName(test string) bool {
	if s.negated {
		return false
	}
	return s.names == nil || s.openAlternative || strings.HasSuffix(test, "name")
}

// globs returns globs that stand for the files that the search has selected so far.
func (s *search) globs() []string {
	names := s.names
	switch {
	case s.openAlternative, len(names) == 0 && !s.narrowed:
		names = []string{"*"}
	case len(names) == 0:
		names = []string{hole}
	}
	var globs []string
	for _, root := range s.roots {
		for _, name := range names {
			if name != "*" && name != emptyFiles && !s.shallow {
				name = "**/" + name
			}
			globs = append(globs, strings.TrimSuffix(root, "/")+"/"+name)
		}
	}
	return globs
}
