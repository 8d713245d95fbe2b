package shell

import (
	"path"
	"slices"
	"strings"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/verbs"
)

var (
	findOptions = verbs.NewSet("-H -L -P -X -E -d -s -x -f -O1 -O2 -O3")
	findNames   = verbs.NewSet("-name -iname -path -ipath -wholename -iwholename")
	// findTests take a value and leave some files out. findSettings take one and hardly do.
	findTests = verbs.NewSet(`-regex -iregex -lname -ilname -mtime -atime -ctime -mmin -amin -cmin -newer -newermt -anewer -cnewer -size
		-perm -user -group -uid -gid -links -inum -samefile`)
	findSettings = verbs.NewSet("-type -xtype -maxdepth -mindepth -regextype -printf -fstype")
)

// A search is a find command as far as it has been read.
type search struct {
	roots    []string
	names    []string
	narrowed bool
	shallow  bool
	open     bool // the last -o has no test after it yet
}

// globs stand for the files that the search has selected so far.
func (s search) globs() (globs []string) {
	names := s.names
	switch {
	case s.open, len(names) == 0 && !s.narrowed:
		names = []string{"*"}
	case len(names) == 0:
		names = []string{hole}
	}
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

// emptyFiles names what -empty selects, which holds nothing to lose.
const emptyFiles = "(empty)"

func (c *command) find() {
	args := c.args
	for len(args) > 0 && findOptions[args[0].text] {
		args = args[1:]
	}
	var s search
	for ; len(args) > 0 && !strings.ContainsAny(args[0].text[:min(len(args[0].text), 1)], "-(!"); args = args[1:] {
		s.roots = append(s.roots, args[0].text)
		c.do(c.site.Look(args[0].text))
	}
	if s.roots == nil {
		s.roots = []string{"."}
	}
	var outs []value
	for i, negated := 0, false; i < len(args) && c.budget.Spend(1+len(s.roots)*len(s.names)/8); i++ {
		word, next := args[i].text, concat("", args[i+1:min(i+2, len(args))]...)
		switch {
		case findNames[word] && !negated && (s.names == nil || s.open || strings.HasSuffix(word, "name")):
			s.names, s.open, i = append(s.names, path.Base(strings.TrimSuffix(next.text, "/*"))), false, i+1
		case findNames[word], findTests[word]:
			s.narrowed, i = true, i+1
		case findSettings[word]:
			s.shallow, i = s.shallow || word == "-maxdepth" && next.text == "1", i+1
		case word == "-empty" && !negated && s.names == nil:
			s.names = []string{emptyFiles}
		case word == "-o" || word == "-or":
			if s.open = true; i > 0 && args[i-1].text == "-prune" {
				s.names = nil
			}
		case word == "-delete":
			for _, glob := range s.globs() {
				c.touch(intent.Delete, value{text: glob}, intent.Broad)
			}
		case strings.HasPrefix(word, "-fprint") || word == "-fls":
			c.write(next, unknown)
		case strings.HasPrefix(word, "-exec") || strings.HasPrefix(word, "-ok"):
			length := slices.IndexFunc(args[i+1:], func(v value) bool { return v.text == ";" || v.text == "+" })
			if length < 0 {
				length = len(args) - i - 1
			}
			for _, glob := range s.globs() {
				outs = append(outs, c.sub().exec(replaced(args[i+1:i+1+length], "{}", value{text: glob}), noInput))
			}
			i += length + 1
		}
		negated = word == "!" || word == "-not" || negated && word == "("
	}
	if outs == nil {
		outs = []value{{text: strings.Join(s.globs(), "\n"), listing: true}}
	}
	c.prints(concat("\n", outs...))
}

func replaced(words []value, mark string, item value) []value {
	words = slices.Clone(words)
	for i, word := range words {
		if strings.Contains(word.text, mark) && len(item.text)*strings.Count(word.text, mark) <= maxScript {
			words[i] = concat("", word, item).with(strings.ReplaceAll(word.text, mark, item.text))
		} else if strings.Contains(word.text, mark) {
			words[i] = unknown
		}
	}
	return words
}

// items splits a stream into arguments.
func items(stream value, split func(string) []string) (items []value) {
	for _, text := range split(strings.ReplaceAll(stream.text, "\x00", "\n")) {
		items = append(items, stream.with(text))
	}
	return items
}

func lines(text string) []string { return strings.Split(strings.TrimSpace(text), "\n") }

func (c *command) xargs(words []value) {
	input := c.stdin
	if files := c.valuesOf("-a", "--arg-file"); files != nil {
		input = c.read(files[0], 0)
	}
	if len(words) == 0 {
		c.prints(input)
		return
	}
	mark := concat("", c.valuesOf("-I", "-J", "--replace")...).text
	if mark == "" && c.has("-i", "--replace") {
		mark = "{}"
	}
	var outs []value
	if slices.ContainsFunc(words, func(word value) bool { return mark != "" && strings.Contains(word.text, mark) }) {
		for _, item := range items(input, lines) {
			outs = append(outs, c.sub().exec(replaced(words, mark, item), noInput))
		}
	} else {
		// Whether it splits at spaces depends on flags and quotes, so both are read.
		outs = append(outs, c.sub().exec(slices.Concat(words, items(input, strings.Fields)), noInput))
		if strings.Contains(input.text, " ") {
			outs = append(outs, c.sub().exec(slices.Concat(words, items(input, lines)), noInput))
		}
	}
	c.prints(concat("\n", outs...))
}

// parallel gives a shell its command with each input in turn.
func (c *command) parallel(words []value) {
	inputs := items(c.stdin, lines)
	if at := slices.IndexFunc(words, func(v value) bool { return strings.HasPrefix(v.text, ":::") }); at >= 0 {
		if inputs = words[at+1:]; words[at].text == "::::" {
			inputs = []value{unknown}
		}
		words = words[:at]
	}
	for _, input := range inputs {
		// With -q it keeps its words apart, and so would the shell of someone who expects that.
		if len(words) > 1 && slices.ContainsFunc(words[1:], func(v value) bool { return strings.Contains(v.text, " ") }) {
			c.sub().exec(replaced(words, "{}", input), noInput)
		}
		line := concat(" ", words...)
		switch {
		case len(words) == 0 && c.stdin.absent && input.text == hole:
			continue
		case len(words) == 0:
			line = input
		case strings.Contains(line.text, "{}"):
			line = replaced([]value{line}, "{}", input.with(shown(input.with(input.text))))[0]
		default:
			line = concat(" ", line, input.with(shown(input.with(input.text))))
		}
		c.runText(line, func(text string) value { return c.sub().run(text, noInput) })
	}
}
