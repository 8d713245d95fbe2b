package classify_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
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

// listedOptions returns the options that the tables list for each program, those with a value followed by one.
func listedOptions(t *testing.T) map[string][][]string {
	listed := map[string][][]string{}
	files, _ := filepath.Glob("../internal/intent/shell/programs/*.txt")
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		var programs []string
		for line := range strings.Lines(string(text)) {
			words := strings.Fields(line)
			if line[0] != ' ' {
				programs = words
				continue
			}
			for _, flag := range words[1:] {
				option := map[string][]string{"values": {flag, "x"}, "maybe": {flag}, "switches": {flag}}[words[0]]
				for _, program := range programs {
					if option != nil {
						listed[program] = append(listed[program], option)
					}
				}
			}
		}
	}
	return listed
}

func TestNoListedOptionMakesAVerdictMilder(t *testing.T) {
	b := builtin(t, "/home/me/project")
	listed := listedOptions(t)
	// Some options of these do make a command milder: they narrow a search, start a server in its place, or
	// are a dry run to the program that is watched.
	for _, program := range []string{"fd", "php", "watch"} {
		delete(listed, program)
	}
	r := rand.New(rand.NewPCG(1, 2))
	tried := 0
	for _, words := range plainCommands(t) {
		options := listed[words[0]]
		before := b.judge("$ " + strings.Join(words, " "))
		for _, pick := range r.Perm(len(options))[:min(len(options), 6)] {
			for _, at := range placesForOptions(words) {
				tried++
				line := strings.Join(slices.Concat(words[:at], options[pick], words[at:]), " ")
				if after := b.judge("$ " + line); severity(after) < severity(before) {
					t.Errorf("%s is %s, and without its option %s", line, after.Action, before.Action)
				}
			}
		}
	}
	if tried < 1000 {
		t.Errorf("only %d lines were tried", tried)
	}
}

func TestNoOptionMakesAVerdictMilder(t *testing.T) {
	b := builtin(t, "/home/me/project")
	options := [][]string{
		{"--zebra"}, {"--zebra", "stripes"}, {"--zebra=stripes"}, {"--zebra", "5"}, {"--zebra", "list"},
		{"--verbose"}, {"--color", "never"}, {"--log-level", "info"}, {"--timeout", "30"}, {"--profile", "test"},
	}
	r := rand.New(rand.NewPCG(1, 1))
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
