package policy

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"gopkg.in/yaml.v3"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/intent/tool"
	"mcpguard/internal/scan"
)

// unseenCode are the traits of running what cannot be read, of which no two calls are known to be alike.
const unseenCode = intent.Downloaded | intent.Obfuscated | intent.Generated | intent.Unreadable

// kinCommands are spellings of one action, so that an answer for one of them covers the others.
var kinCommands = [][]string{
	{"git restore", "git checkout"},
	{"git branch -D", "git branch --delete --force"},
	{"cat", "head", "tail", "grep", "rg"},
	{"sudo apt-get install", "sudo apt install"},
	{
		"gh pr comment", "gh api POST issues/ID/comments", "gh api POST pulls/ID/comments",
		"gh api POST pulls/ID/comments/ID/replies", "gh api POST pulls/comments/ID/replies",
	},
}

// similarRules returns a rule for each held intent, which allows those like it.
func (p *Policy) similarRules(s *Subject, held []heldIntent, everywhere bool) ([]draftRule, error) {
	var rules []draftRule
	for _, it := range held {
		if err := whyNoneAreAlike(it.Intent); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(held, it.isMilderFormOf) {
			continue
		}
		command := scan.Mask(it.Command)
		rule := draftRule{subject: command, Traits: (it.Traits &^ intent.Undoable).Names()}
		rule.cover(it)
		rule.addCommand(command)
		rule.Destinations = []string{literalGlob(destinationOf(&it.Intent))}
		words := likeness{intent: it.Intent, home: s.Home}
		if it.Path != "" && !isGitsOwnWork(&it.Intent) {
			words.place = placeOf(it.Intent, s)
			rule.Paths = []string{literalGlob(withTilde(words.place, s.Home))}
		}
		// Any plain shell does the same with a command. Another server's tool may lead elsewhere.
		if it.Shell && s.PlainShell {
			rule.Scope = scopeShell
		} else if s.Server != "" {
			rule.Servers = []string{literalGlob(s.Server)}
			words.server = s.Server
		}
		if !it.Shell {
			rule.Arguments, words.limits = amountLimits(s)
		}
		if words.isLocal = worksInProject(it.Intent); words.isLocal && !everywhere {
			words.project = s.project()
			rule.Projects = []string{literalGlob(withTilde(words.project, s.Home))}
		}
		rule.Description = words.sentence()
		rules = append(rules, rule)
	}
	return rules, nil
}

// isMilderFormOf reports whether the rule for another intent covers this one too, as that only has more traits.
func (it heldIntent) isMilderFormOf(other heldIntent) bool {
	hasFewerTraits := it.Traits != other.Traits && it.Traits&^other.Traits == 0
	it.Traits = other.Traits
	return hasFewerTraits && it.Intent == other.Intent
}

func whyNoneAreAlike(it intent.Intent) error {
	switch {
	case it.Traits&unseenCode != 0 || it.Command == "":
		return errors.New("it runs something that cannot be read beforehand")
	case !alike.IsKnown(it.Command + it.Destination + it.Path):
		return errors.New("where it goes is known only once it runs")
	}
	return nil
}

func (d *draftRule) addCommand(command string) {
	d.Commands = []string{literalGlob(command)}
	for _, kin := range kinCommands {
		if !slices.Contains(kin, command) {
			continue
		}
		d.Commands = kin
		d.subject = kin[0]
		// A service's own client and a request to its address reach the same place.
		if d.Targets[0] == intent.Service || d.Targets[0] == intent.Internet {
			d.Targets = []intent.Target{intent.Service, intent.Internet}
		}
	}
}

// worksInProject reports whether an intent means something else in another project, as those of a
// shell, a file tool and a git tool do.
func worksInProject(it intent.Intent) bool {
	return it.Shell || it.Path != "" || strings.HasPrefix(it.Command, "git ")
}

// placeOf returns the file or the folder within which intents are like this one. A document stands
// for its folder. Any other path stands only for itself.
func placeOf(it intent.Intent, s *Subject) string {
	folder := path.Dir(it.Path)
	below, isInHome := strings.CutPrefix(folder, filepath.ToSlash(s.Home)+"/")
	holdsSettings := strings.HasPrefix(below, ".") || strings.HasPrefix(below, "Library") ||
		strings.HasPrefix(below, "AppData")
	if it.Target == intent.Home && it.Traits == 0 && isInHome && !holdsSettings {
		return folder
	}
	return it.Path
}

// withTilde spells a path in the home directory as a person does.
func withTilde(name, home string) string {
	if below, isInHome := strings.CutPrefix(name, filepath.ToSlash(home)+"/"); isInHome {
		return "~/" + below
	}
	return name
}

// amountLimits returns the tests that keep a call's amounts from growing, and the same in words.
func amountLimits(s *Subject) (tests map[string]yaml.Node, words []string) {
	tests = map[string]yaml.Node{}
	gjson.ParseBytes(s.Arguments).ForEach(func(key, value gjson.Result) bool {
		if tool.IsBoundedAmount(key.Str, value) {
			tests[gjson.Escape(key.Str)] = flowNode(map[string]float64{"min": 0, "max": value.Float()})
			words = append(words, fmt.Sprintf("%s up to %s", alike.Word(key.Str), value.String()))
		}
		return true
	})
	return tests, words
}

// These are what the width "server" covers. The rules are those that hold a call for no other reason.
var (
	serverOperations = []intent.Operation{intent.Create, intent.Modify, intent.Send}
	serverTargets    = []intent.Target{
		intent.Service, intent.Internet, intent.PrivateNetwork, intent.Database, intent.Home,
	}
	serverOverrides = []string{"send", "change_remote", "change_database", "change_home"}
)

// serverRules returns the one rule that lets a server's tools send, create and change.
func (p *Policy) serverRules(s *Subject, held []heldIntent) ([]draftRule, error) {
	if s.Lines != nil || s.ToolKind != intent.ServerTool || s.Server == "" {
		return nil, errors.New("that is only for an MCP server, and not for a shell or a client's own tools")
	}
	for _, it := range held {
		isPlain := it.Traits == 0 && slices.Contains(serverOperations, it.Operation) &&
			slices.Contains(serverTargets, it.Target)
		onlyForThat := every(it.heldBy, func(name string) bool { return slices.Contains(serverOverrides, name) })
		if !isPlain || !onlyForThat {
			return nil, errors.New("it is held for more than sending, creating or changing")
		}
	}
	rule := draftRule{
		subject: s.Server,
		Description: fmt.Sprintf("whatever sends, creates or changes on %s, but not deleting, spending or secrets",
			alike.Word(s.Server)),
		Overrides:  serverOverrides,
		Scope:      scopeMCP,
		Servers:    []string{literalGlob(s.Server)},
		Commands:   []string{"*"},
		Operations: serverOperations,
		Targets:    serverTargets,
	}
	return []draftRule{rule}, nil
}
