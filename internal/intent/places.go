package intent

import (
	_ "embed"
	"path"
	"slices"
	"strings"
	"sync"
)

//go:embed places.txt
var placesText string

// A place is one pattern of places.txt.
type place struct {
	rank   int
	kind   string
	anchor string // "~", "/" or none
	parts  []string
	tree   bool
}

// places are indexed by their first part. Those that start with a wildcard are under "".
var places = sync.OnceValue(func() map[string][]place {
	index := map[string][]place{}
	for rank, fields := range Rows(placesText) {
		for _, pattern := range fields[1:] {
			p := place{rank: rank, kind: fields[0], tree: strings.HasSuffix(pattern, "/")}
			if strings.ContainsAny(pattern[:1], "~/") {
				p.anchor, pattern = pattern[:1], pattern[1:]
			}
			p.parts = strings.Split(strings.Trim(pattern, "/"), "/")
			key := p.parts[0]
			if hasGlob(key) {
				key = ""
			}
			index[key] = append(index[key], p)
		}
	}
	return index
})

// Rows splits an embedded table into fields, without its comments and blank lines.
func Rows(table string) (rows [][]string) {
	for line := range strings.Lines(table) {
		if fields := strings.Fields(line); len(fields) > 0 && fields[0] != "#" {
			rows = append(rows, fields)
		}
	}
	return rows
}

// kindOf looks up a lower-case path, given as its parts under "~" or "/".
func kindOf(anchor string, parts []string) string {
	var best *place
	try := func(candidates []place, at int) {
		for i := range candidates {
			p := &candidates[i]
			if (best == nil || p.rank < best.rank) && (p.anchor == "" || p.anchor == anchor && at == 0) && p.matches(parts[at:]) {
				best = p
			}
		}
	}
	for at, part := range parts {
		try(places()[part], at)
	}
	if len(parts) > 0 {
		try(places()[""], len(parts)-1)
	}
	if best == nil {
		return ""
	}
	return best.kind
}

func (p *place) matches(parts []string) bool {
	if len(parts) < len(p.parts) || len(parts) > len(p.parts) && !p.tree {
		return false
	}
	return slices.EqualFunc(p.parts, parts[:len(p.parts)], Wildcard)
}

func hasGlob(name string) bool { return strings.ContainsAny(name, "*?[") }

// Wildcard matches a name against a pattern in which * is any text and ? any byte.
func Wildcard(pattern, name string) bool {
	star, resume := -1, 0
	for p, n := 0, 0; n < len(name) || p < len(pattern); {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			if p++; p == len(pattern) {
				return true
			}
			star, resume = p, n
		case p < len(pattern) && n < len(name) && (pattern[p] == name[n] || pattern[p] == '?'):
			p, n = p+1, n+1
		case star >= 0 && resume < len(name):
			resume++
			p, n = star, resume
		default:
			return false
		}
	}
	return true
}

// globCouldName reports whether a shell glob would take in the file.
func globCouldName(glob, file string) bool {
	return slices.EqualFunc(strings.Split(glob, "/"), strings.Split(file, "/"), func(pattern, name string) bool {
		matched, _ := path.Match(pattern, name)
		return matched && (!strings.HasPrefix(name, ".") || strings.HasPrefix(pattern, "."))
	})
}

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

var (
	// wholes are directories that a system cannot lose.
	wholes = wordSet(`/ /bin /boot /dev /etc /home /lib /lib32 /lib64 /opt /proc /root /sbin /srv /sys /usr /var /usr/bin /usr/lib
		/usr/sbin /usr/local /usr/share /var/lib /users /system /library /applications /private /volumes /windows /windows/system32 /programdata`)

	// sourceDirs and sourceTypes hold a project's work, which no build brings back.
	sourceDirs  = wordSet("src source sources lib app apps packages internal cmd pkg test tests spec docs migrations data uploads backups")
	sourceTypes = wordSet(".go .py .js .jsx .ts .tsx .rs .java .kt .c .h .cc .cpp .cs .rb .php .swift .md .sql")
	artefacts   = wordSet(`node_modules __pycache__ .pytest_cache .mypy_cache .ruff_cache .tox .nox .venv venv .cache .next .nuxt .turbo
		.parcel-cache .svelte-kit .gradle .terraform .ipynb_checkpoints .ds_store thumbs.db .coverage coverage htmlcov build _build
		dist out bin obj target tmp temp logs cmakefiles cmakecache.txt
		.pyc .pyo .o .a .so .class .tmp .temp .bak .backup .orig .rej .swp .swo .log .egg-info .tsbuildinfo .map .gcda .gcno .prof .pid`)
)

// IsArtefact reports whether a name or glob is of something that tools leave behind.
func IsArtefact(name string) bool {
	name = strings.Trim(strings.ToLower(name), "*/")
	return artefacts[name] || artefacts[path.Ext(name)] || strings.HasSuffix(name, "~") || strings.HasSuffix(name, ".py[co]") || name == "._"
}

// isSweeping reports whether deleting this path, relative to the project, takes
// work with it and not just leftovers.
func isSweeping(relative string) bool {
	parts := strings.Split(strings.ToLower(relative), "/")
	if slices.ContainsFunc(parts, IsArtefact) {
		return false
	}
	last := parts[len(parts)-1]
	return relative == "" || len(parts) == 1 && sourceDirs[last] || slices.Contains(parts, "**") ||
		strings.Trim(parts[0], Hole+"*") == "" || sourceDirs[parts[0]] && last == Hole ||
		sourceTypes[strings.TrimPrefix(last, "*")] && last[0] == '*'
}
