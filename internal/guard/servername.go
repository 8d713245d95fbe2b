package guard

import (
	"path"
	"slices"
	"strings"
)

var (
	launchers = strings.Fields(`npx bunx pnpx npm pnpm yarn bun deno node tsx ts-node uvx uv pipx poetry python py pythonw ruby
		bundle php perl java dotnet go cargo docker podman env sudo cmd wsl sh bash zsh pwsh powershell`)
	launcherWords = strings.Fields("run exec dlx x tool container compose /c /d /s")
	// Launcher options whose value is not the server.
	valueOptions = strings.Fields(`-p --package --from --with --python --directory --project --index-url --index --spec --registry
		-r --require --import --loader --env-file -e --env -v --volume --mount --name --network --net -w --workdir -u --user
		--platform --entrypoint --add-host --label -l --publish --pull --cap-add --cap-drop --memory -cp -classpath --config -f`)
	scriptTypes = strings.Fields(".js .mjs .cjs .ts .mts .py .rb .php .pl .jar .dll .sh .ps1 .exe .cmd .bat .go .git")
	// Names that many servers share. The directory above says more.
	genericNames = strings.Fields("index main server cli app run start mcp __main__ dist build bin src lib out cmd .")
)

// serverIndex finds the word that names the server itself, past its launchers.
func serverIndex(command []string) int {
	for i := 0; i < len(command); i++ {
		word := strings.ToLower(command[i])
		switch {
		case i > 0 && slices.Contains(valueOptions, command[i]) && i+2 < len(command):
			i++
		case i > 0 && (strings.HasPrefix(word, "-") || slices.Contains(launcherWords, word) || isAssignment(word)):
		case !slices.Contains(launchers, strings.TrimRight(trimType(path.Base(slashed(word))), "0123456789.")):
			return i
		}
	}
	return len(command) - 1
}

func isAssignment(word string) bool {
	return strings.Contains(word, "=") && !strings.Contains(word, "==")
}

func slashed(word string) string { return strings.ReplaceAll(word, `\`, "/") }

func trimType(name string) string {
	if extension := path.Ext(name); slices.Contains(scriptTypes, strings.ToLower(extension)) {
		return strings.TrimSuffix(name, extension)
	}
	return name
}

// ServerName names a server after its package or script, without the version.
func ServerName(command []string) string {
	at := serverIndex(command)
	if at > 0 && command[at-1] == "-c" && len(strings.Fields(command[at])) > 1 {
		return ServerName(strings.Fields(strings.TrimPrefix(command[at], "exec ")))
	}
	parts := strings.Split(strings.TrimPrefix(slashed(command[at]), "npm:"), "/")
	name := ""
	for _, part := range slices.Backward(parts) {
		part = strings.TrimPrefix(part, "@")
		if version := strings.IndexAny(part, "@:=<>["); version > 0 {
			part = part[:version]
		}
		if part = trimType(part); part != "" && !slices.Contains(genericNames, part) && part != ".." {
			return part
		}
		if name == "" {
			name = part
		}
	}
	if strings.Trim(name, ".") == "" {
		return "server"
	}
	return name
}
