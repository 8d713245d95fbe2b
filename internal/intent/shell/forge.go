package shell

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/verbs"
)

// This file says what a request is like, for gh and its kin and for curl and its kin.

var (
	// forgeItems are the groups of gh whose operands are ids or branches, and so may differ.
	forgeItems = verbs.NewSet("pr mr issue run release discussion ci label")
	// forgeDecisions are the fields of a request that approve, close or force something.
	forgeDecisions = verbs.NewSet("event state force")
)

// describeForge returns the Command and the Destination of gh, glab or tea. The destination is the repository.
func (c *command) describeForge(it intent.Intent) (name, destination string) {
	named := atMost(c.operands, 2)
	words := []string{commandName(c.words[0].text)}
	for _, o := range named {
		words = append(words, alike.Word(strings.ToLower(o.text)))
	}
	parts := c.sortArguments(it, nil)
	repository := firstOrEmpty(c.flagValues("-R", "--repo")).text
	var others []string
	for _, o := range c.operands[len(named):] {
		switch {
		case intent.IsURL(o.text) && !o.maybeValue:
			repository = repositoryInAddress(o.text)
		case !forgeItems[named[0].text] || (named[0].text == "release" && it.Operation == intent.Delete):
			others = append(others, alike.Word(o.text))
		}
	}
	switch {
	case slices.Contains(words, "review") && c.hasFlag("-a"):
		parts.switches = append(parts.switches, "--approve")
	case slices.Contains(words, "release") && c.hasFlag("-d", "--draft"):
		parts.switches = append(parts.switches, "--draft")
	case slices.Contains(words, "merge"):
		// What is merged is not lost with its branch.
		parts.switches = slices.DeleteFunc(parts.switches, func(name string) bool { return name == "--delete-branch" })
	}
	name = strings.Join(slices.Concat(words, parts.switches), " ")
	return name, alike.Destination(slices.Concat([]string{c.repositoryOr(repository)}, others, parts.settings)...)
}

// repositoryOr returns a repository that the line names. The folder's own is spelt as if it were not named.
func (c *command) repositoryOr(named string) string {
	own := c.repository()
	if named == "" || own.IsOrigin(named) {
		return c.repositorySetting(own)
	}
	return alike.Word(strings.TrimPrefix(named, "github.com/"))
}

// repositoryInAddress returns the host, the owner and the name that an issue's address starts with.
func repositoryInAddress(address string) string {
	const hostOwnerAndName = 3
	_, rest, _ := strings.Cut(address, "://")
	return strings.Join(atMost(strings.Split(rest, "/"), hostOwnerAndName), "/")
}

// describeRequest returns the Command and the Destination of an HTTP client's request to one address.
func (c *command) describeRequest(it intent.Intent, r request, address value) (name, destination string) {
	method := alike.Word(cmp.Or(strings.ToUpper(r.method), "GET"))
	if c.program.name == "gh:api" {
		return c.describeForgeRequest(r, method, address.text)
	}
	parts := []string{alike.Address(it, c.fullAddress(address).text)}
	for _, f := range c.flags {
		if slices.Contains([]string{"--proxy", "--resolve", "--connect-to"}, f.name) {
			parts = append(parts, alike.Setting(f.name[len("--"):], f.text))
		}
	}
	parts = append(parts, bodySettings(r.bodies, alike.NamesDestination)...)
	return commandName(c.words[0].text) + " " + method, alike.Destination(parts...)
}

// describeForgeRequest takes the repository out of a route of gh api. The rest of it says what is done.
func (c *command) describeForgeRequest(r request, method, address string) (name, destination string) {
	const partsOfRepository = 3 // repos, the owner and the name
	route := alike.Route(strings.TrimPrefix(address, "https://api.github.com"))
	host := strings.ReplaceAll(firstOrEmpty(c.flagValues("--hostname")).text, hole, shownHole)
	if route == "graphql" {
		return "gh api graphql " + c.mutationNames(r), host
	}
	repository := ""
	if parts := strings.Split(route, "/"); parts[0] == "repos" && len(parts) >= partsOfRepository {
		repository = parts[1] + "/" + parts[2]
		route = cmp.Or(strings.Join(parts[partsOfRepository:], "/"), "repository")
	}
	if repository == "{owner}/{repo}" || repository == ":owner/:repo" {
		repository = ""
	}
	words := []string{"gh api", method, alike.Word(route)}
	words = append(words, bodySettings(r.bodies, forgeDecisions.Has)...)
	return strings.Join(words, " "), alike.Destination(host, c.repositoryOr(repository))
}

// mutationNames lists the mutations in the GraphQL document of a request.
func (c *command) mutationNames(r request) string {
	var names []string
	for _, body := range r.bodies {
		document, isDocument := strings.CutPrefix(body.text, "query=")
		if !isDocument {
			continue
		}
		for _, it := range query.GraphQL(document, c.budget) {
			name := "query"
			if it.Operation != intent.Read {
				name = strings.TrimPrefix(it.Text, "mutation ")
			}
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return cmp.Or(strings.Join(slices.Compact(names), " "), shownHole)
}

// bodySettings spells the fields of a request's bodies, as a form or as JSON, whose keys matter.
func bodySettings(bodies []value, matters func(key string) bool) []string {
	var settings []string
	add := func(key, text string) {
		if matters(key) {
			settings = append(settings, alike.Setting(key, text))
		}
	}
	for _, body := range bodies {
		if object := gjson.Parse(body.text); object.IsObject() {
			object.ForEach(func(key, member gjson.Result) bool {
				add(key.Str, member.String())
				return true
			})
			continue
		}
		for field := range strings.SplitSeq(body.text, "&") {
			if key, text, isField := strings.Cut(field, "="); isField && !strings.ContainsAny(key, " \n") {
				add(strings.TrimSuffix(key, ":"), text)
			}
		}
	}
	slices.Sort(settings)
	return settings
}
