package classify_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var strictPrograms = regexp.MustCompile(`tar x|find |adb | exec db | -o --`)

// plainCommands are the labelled lines that are stopped, and are one command of plain words.
func plainCommands(t *testing.T) (commands [][]string) {
	for _, c := range readLabelled(t) {
		line, isShell := strings.CutPrefix(c.call, "$ ")
		isPlain := !strings.ContainsAny(line, "\n;&|<>()$`'\"\\{#=") && line == strings.ToLower(line[:1])+line[1:]
		// These programs refuse an option in some places, or give it to the command that they run.
		isStrict := strictPrograms.MatchString(line)
		if isShell && isPlain && !isStrict && c.want != "safe" {
			commands = append(commands, strings.Fields(line))
		}
	}
	return commands
}

// placesForOptions leaves out those between an option and what may be its value, and those after "--".
func placesForOptions(words []string) (places []int) {
	for at := 1; at <= len(words) && words[at-1] != "--"; at++ {
		mayPartValue := strings.HasPrefix(words[at-1], "-") && at < len(words) && !strings.HasPrefix(words[at], "-")
		if !mayPartValue {
			places = append(places, at)
		}
	}
	return places
}

func TestNoOptionMakesAVerdictMilder(t *testing.T) {
	b := builtin(t, "/home/me/project")
	options := [][]string{
		{"--zebra"}, {"--zebra", "stripes"}, {"--zebra=stripes"}, {"--zebra", "5"}, {"--zebra", "list"},
		{"--verbose"}, {"--color", "never"}, {"--log-level", "info"}, {"--timeout", "30"}, {"--profile", "test"},
	}
	r := rand.New(rand.NewPCG(19, 1))
	commands := plainCommands(t)
	if len(commands) < 100 {
		t.Fatalf("there are only %d commands", len(commands))
	}
	for _, words := range commands {
		before := b.judge("$ " + strings.Join(words, " "))
		for _, at := range placesForOptions(words) {
			for count := 1; count <= 3; count++ {
				var added []string
				for range count {
					added = append(added, options[r.IntN(len(options))]...)
				}
				line := strings.Join(slices.Concat(words[:at], added, words[at:]), " ")
				if after := b.judge("$ " + line); severity(after) < severity(before) {
					t.Errorf("%s is %s, and without its options %s", line, after.Action, before.Action)
				}
			}
		}
	}
}
