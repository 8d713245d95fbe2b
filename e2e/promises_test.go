package e2e

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var addPromises = flag.Bool("promise", false, "add what is new to the lists in testdata/promised")

// keepPromises compares what exists today with a list of what has been promised. The
// flag only ever adds to the list, since programs rely on each of its lines.
func keepPromises(t *testing.T, name string, present []string) {
	file := filepath.Join("..", "testdata", "promised", name)
	data, err := os.ReadFile(file)
	check(t, err)
	promised := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("this was promised, and is gone or has changed: %s", line)
		}
	}
	if *addPromises {
		all := slices.Concat(promised, present)
		slices.Sort(all)
		check(t, os.WriteFile(file, []byte(strings.Join(slices.Compact(all), "\n")+"\n"), 0o600))
		return
	}
	for _, line := range present {
		if !slices.Contains(promised, line) {
			t.Errorf("this is new: %s\nhint: to keep it for good, run go test ./e2e -run Promised -promise", line)
		}
	}
}

func TestPromisedGoAPI(t *testing.T) {
	packages := loadPackages(t, "mcpguard/proxy", "mcpguard/classify", "mcpguard/audit")
	var lines, publicNames []string
	for _, pkg := range packages {
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			public := pkg.Name() + "." + name
			lines = append(lines, describeObject(public, object)...)
			if alias, ok := object.Type().(*types.Alias); ok && alias.Obj() == object {
				publicNames = append(publicNames, spell(types.Unalias(alias)), public)
			}
		}
	}
	// A program knows an internal type by the name of its public alias.
	asProgramsSeeIt := strings.NewReplacer(publicNames...)
	for i, line := range lines {
		lines[i] = asProgramsSeeIt.Replace(line)
	}
	keepPromises(t, "api.txt", lines)
}

// loadPackages reads the types of packages from what the compiler made of them.
func loadPackages(t *testing.T, paths ...string) (packages []*types.Package) {
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		args := slices.Concat([]string{"list", "-export", "-f", "{{.Export}}"}, buildFlags, []string{path})
		file, err := exec.Command("go", args...).Output()
		if err != nil {
			return nil, err
		}
		return os.Open(strings.TrimSpace(string(file)))
	})
	for _, path := range paths {
		pkg, err := compiled.Import(path)
		check(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

func describeObject(name string, object types.Object) []string {
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("%s const %s = %s", name, spell(object.Type()), object.Val())}
	case *types.TypeName:
		return describeType(name, types.Unalias(object.Type()))
	}
	return []string{name + " " + spell(object.Type())}
}

func describeType(name string, named types.Type) (lines []string) {
	if fields, ok := named.Underlying().(*types.Struct); ok {
		lines = append(lines, name+" type struct")
		for i := range fields.NumFields() {
			if field := fields.Field(i); field.Exported() {
				lines = append(lines, describeField(name, field, fields.Tag(i)))
			}
		}
	} else {
		lines = append(lines, name+" type "+spell(named.Underlying()))
	}
	onValue := types.NewMethodSet(named)
	for method := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		if !method.Obj().Exported() {
			continue
		}
		receiver := "pointer"
		if onValue.Lookup(nil, method.Obj().Name()) != nil {
			receiver = "value"
		}
		line := fmt.Sprintf("%s.%s %s method %s", name, method.Obj().Name(), receiver, spell(method.Type()))
		lines = append(lines, line)
	}
	return lines
}

func describeField(owner string, field *types.Var, tag string) string {
	kind := "field"
	if field.Embedded() {
		kind = "embedded"
	}
	return strings.TrimSpace(fmt.Sprintf("%s.%s %s %s %s", owner, field.Name(), kind, spell(field.Type()), tag))
}

var parameterName = regexp.MustCompile(`(\(|, )[\w#]+ `)

// spell leaves out the names of parameters, which no program depends on.
func spell(t types.Type) string {
	return parameterName.ReplaceAllString(types.TypeString(t, (*types.Package).Name), "$1")
}

var (
	listedCommand = regexp.MustCompile(`(?m)^  ([a-z-]+) `)
	listedFlag    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S)?`)
)

func TestPromisedCommandsAndFlags(t *testing.T) {
	keepPromises(t, "commands.txt", newUser(t, "").commandsUnder())
}

// commandsUnder lists a command, its flags and its subcommands, as their help shows them.
func (u *user) commandsUnder(path ...string) []string {
	command := strings.Join(slices.Concat([]string{"mcpguard"}, path), " ")
	help := u.mcpguard(slices.Concat(path, []string{"--help"})...)
	lines := []string{command}
	_, flags, _ := strings.Cut(help, "\nFlags:\n")
	for _, found := range listedFlag.FindAllStringSubmatch(flags, -1) {
		value := ""
		if found[3] != "" {
			value = " VALUE"
		}
		lines = append(lines, command+" "+found[2]+value)
		if found[1] != "" {
			lines = append(lines, command+" "+found[1]+value)
		}
	}
	// The commands stand, in groups or not, between the examples and the flags.
	_, subcommands, _ := strings.Cut(help, "\nExamples:\n")
	_, subcommands, _ = strings.Cut(subcommands, "\n\n")
	if !strings.Contains(help, "\nExamples:\n") {
		_, subcommands, _ = strings.Cut(help, "\nAvailable Commands:\n")
	}
	subcommands, _, _ = strings.Cut(subcommands, "Flags:\n")
	for _, found := range listedCommand.FindAllStringSubmatch(subcommands, -1) {
		lines = append(lines, u.commandsUnder(slices.Concat(path, found[1:])...)...)
	}
	return lines
}
