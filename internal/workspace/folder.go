package workspace

import (
	"path/filepath"
	"regexp"
	"strings"
	"sync"

	"github.com/tidwall/gjson"
	"mvdan.cc/sh/v3/shell"
)

// changesFolder matches the ways in which a shell line may come to work on another repository.
var changesFolder = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)\b(cd|pushd|popd|chdir|env|sl|(set|push)-location|git_dir|git_work_tree)\b`)
})

// folderArgument matches the names of the arguments that say where a tool runs its command.
var folderArgument = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(cwd|dir_path|(work|working|exec|run)?_?dir(ectory)?)$`)
})

// folderOfCommand returns where the git command of an intent without a path runs. It follows an argument
// such as "cwd", a cd that starts the line, and git's own -C, and gives up at any other change of folder.
func folderOfCommand(call Held, index int) (dir string, ok bool) {
	if len(call.Project) == 0 {
		return "", false
	}
	command := call.Intents[index].Text
	var moves []string
	line := ""
	for name, value := range gjson.ParseBytes(call.Arguments).Map() {
		if folderArgument().MatchString(name) {
			moves = append(moves, value.Str)
		}
		if name == "command" || name == "cmd" {
			line = value.String()
		}
	}
	// A push that the line does not spell may come from a script, which can run it anywhere.
	if len(moves) > 1 || !strings.Contains(line, "push") {
		return "", false
	}
	if first, rest, _ := strings.Cut(line, "&&"); strings.HasPrefix(first, "cd ") && len(wordsOf(first)) == 2 {
		moves = append(moves, wordsOf(first)[1])
		line = rest
	}
	if changesFolder().MatchString(strings.Replace(line, command, "", 1)) {
		return "", false
	}
	// What follows the subcommand may have a ~, as in HEAD~1, and says nothing of the folder.
	options, _, _ := strings.Cut(command, " push")
	words := wordsOf(options)
	if words == nil {
		return "", false
	}
	for i := 1; i+1 < len(words); i++ {
		if words[i] == "-C" {
			moves = append(moves, words[i+1])
		}
	}
	return follow(call.Project[0], moves)
}

// wordsOf splits a simple command. It returns nothing for one whose words only a shell can know.
func wordsOf(command string) []string {
	if strings.ContainsAny(command, "$`~") {
		return nil
	}
	words, _ := shell.Fields(command, func(string) string { return "" })
	return words
}

// follow goes from a folder to each of some others in turn, and reports whether the last one exists.
func follow(dir string, moves []string) (string, bool) {
	for _, move := range moves {
		if filepath.IsAbs(move) {
			dir = move
		} else {
			dir = filepath.Join(dir, move)
		}
	}
	return dir, exists(dir)
}
