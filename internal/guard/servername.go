package guard

import (
	"path"
	"slices"
	"strings"
)

var (
	// launchers are the programs that start a server without being it.
	launchers = strings.Fields(`npx bunx pnpx npm pnpm yarn bun deno node tsx ts-node uvx uv pipx poetry
		python py pythonw ruby bundle php perl java dotnet go cargo docker podman
		env sudo cmd wsl sh bash zsh pwsh powershell`)
	// launcherWords are the launchers' subcommands and switches.
	launcherWords = strings.Fields("run exec dlx x tool container compose /c /d /s")
	// valueOptions are the launchers' options that take a value, which is not the server.
	valueOptions = strings.Fields(`-p --package --from --with --python --directory --project --index-url --index
		--spec --registry -r --require --import --loader --env-file -e --env -v --volume --mount --name
		--network --net -w --workdir -u --user --platform --entrypoint --add-host --label -l --publish --pull
		--cap-add --cap-drop --memory -cp -classpath --config -f`)
	scriptTypes = strings.Fields(".js .mjs .cjs .ts .mts .py .rb .php .pl .jar .dll .sh .ps1 .exe .cmd .bat .go .git")
	// genericNames are shared by many servers, so the directory above one says more.
	genericNames = strings.Fields("index main server cli app run start mcp __main__ dist build bin src lib out cmd .")
)

// ServerName names a server after its package or script, without the version.
func ServerName(command []string) string {
	at := serverIndex(command)
	server := command[at]
	isShellLine := at > 0 && command[at-1] == "-c" && len(strings.Fields(server)) > 1
	if isShellLine {
		return ServerName(strings.Fields(strings.TrimPrefix(server, "exec ")))
	}
	generic := ""
	parts := strings.Split(strings.TrimPrefix(withSlashes(server), "npm:"), "/")
	for _, part := range slices.Backward(parts) {
		name := trimScriptType(trimVersion(part))
		if name != "" && name != ".." && !slices.Contains(genericNames, name) {
			return name
		}
		if generic == "" {
			generic = name
		}
	}
	if strings.Trim(generic, ".") == "" {
		return "server"
	}
	return generic
}

// serverIndex finds the word that names the server itself, past its launchers.
func serverIndex(command []string) int {
	for i := 0; i < len(command); i++ {
		word := strings.ToLower(command[i])
		// The last word is never taken for a value, since something has to be the server.
		takesValue := slices.Contains(valueOptions, command[i]) && i+2 < len(command)
		if i > 0 && takesValue {
			i++
			continue
		}
		if i > 0 && isLaunchersOwn(word) {
			continue
		}
		if !isLauncher(word) {
			return i
		}
	}
	return len(command) - 1
}

// isLaunchersOwn reports whether a word is a launcher's option, subcommand or variable.
func isLaunchersOwn(word string) bool {
	// Two equals signs give a package's version.
	isAssignment := strings.Contains(word, "=") && !strings.Contains(word, "==")
	return strings.HasPrefix(word, "-") || slices.Contains(launcherWords, word) || isAssignment
}

// isLauncher knows a launcher in any directory and of any version, such as /usr/bin/python3.12.
func isLauncher(word string) bool {
	program := trimScriptType(path.Base(withSlashes(word)))
	return slices.Contains(launchers, strings.TrimRight(program, "0123456789."))
}

func withSlashes(word string) string { return strings.ReplaceAll(word, `\`, "/") }

// trimVersion takes the @ off a package's scope, and the version, tag or extras off its name.
func trimVersion(name string) string {
	name = strings.TrimPrefix(name, "@")
	if version := strings.IndexAny(name, "@:=<>["); version > 0 {
		return name[:version]
	}
	return name
}

func trimScriptType(name string) string {
	if extension := path.Ext(name); slices.Contains(scriptTypes, strings.ToLower(extension)) {
		return strings.TrimSuffix(name, extension)
	}
	return name
}
