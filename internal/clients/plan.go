package clients

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/clients/config"
	"mcpguard/internal/platform/textfile"
)

// load reads a config. One that is missing or blank is an empty one.
func load(path string) (d *config.Document, data []byte, err error) {
	if data, err = os.ReadFile(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	d, err = parse(path, data)
	return d, data, err
}

func parse(path string, data []byte) (d *config.Document, err error) {
	isTOML := filepath.Ext(path) == ".toml"
	same, decodeErr := textfile.Edit(data, func(text string) string {
		if d, err = config.Parse(text, isTOML); strings.TrimSpace(text) == "" && !isTOML {
			d, err = config.Parse("{}\n", false)
		}
		return text
	})
	if decodeErr != nil || !bytes.Equal(same, data) {
		return nil, errors.New("it is not in UTF-8, UTF-16 or Windows-1252")
	}
	return d, err
}

// Servers reads the servers that one of the client's files lists.
func (c Client) Servers(f File) ([]Server, error) {
	d, _, err := load(f.Path)
	if err != nil {
		return nil, err
	}
	return c.serversIn(d, f), nil
}

var punctuation = regexp.MustCompile(`[^a-z0-9]`)

// Wraps reports whether every server of that name, for that project, goes through a proxy.
// Clients change a name's punctuation in the names of its tools.
func (c Client) Wraps(name, project string) (wraps bool) {
	plain := func(name string) string { return punctuation.ReplaceAllString(strings.ToLower(name), "_") }
	for _, f := range c.Files {
		servers, _ := c.Servers(f) // a file that the client cannot read starts no server
		for _, s := range servers {
			if plain(s.Name) == plain(name) && (s.project == "" || s.project == project) {
				if wraps = s.Guard != ""; !wraps {
					return false
				}
			}
		}
	}
	return wraps
}

// A Change is what would be done to one file, or why nothing is.
type Change struct {
	Client Client
	Path   string
	// Before is nil if the file is new, and After is nil if it would be removed.
	Before, After []byte
	Notes         []string
	Err           error
	// Unfinished says that something of ours stays in the file.
	Unfinished bool
}

// IsEmpty reports whether the file would stay as it is.
func (c Change) IsEmpty() bool { return c.Err != nil || bytes.Equal(c.Before, c.After) }

// A Setup puts mcpguard into configs, or takes it out.
type Setup struct {
	Place
	Self    string // mcpguard's path
	Backups string // a directory
	// Hooks and Shared add the hooks, and the project's own files.
	Hooks, Shared bool
}

// each lets edit change each of the clients' files once.
func (s Setup) each(clients []Client, restore bool, edit func(*Change, *config.Document, File) error) (changes []Change) {
	seen := map[string]bool{}
	for _, client := range clients {
		files := client.Files
		if client.HookFile != "" && !slices.ContainsFunc(files, func(f File) bool { return f.Path == client.HookFile }) {
			files = append(slices.Clone(files), File{Path: client.HookFile})
		}
		for _, f := range files {
			target, _ := filepath.EvalSymlinks(f.Path)
			if target = cmp.Or(target, f.Path); seen[target] || !exists(f.Path) && f.Path != client.HookFile {
				continue
			}
			seen[target] = true
			change := Change{Client: client, Path: f.Path}
			if change.Err = s.try(&change, f, restore, edit); change.Err != nil || !change.IsEmpty() || change.Notes != nil {
				changes = append(changes, change)
			}
		}
	}
	return changes
}

func (s Setup) try(change *Change, f File, restore bool, edit func(*Change, *config.Document, File) error) error {
	d, data, err := load(f.Path)
	if change.Before = data; err == nil && restore {
		data = s.original(*change)
		d, err = parse(f.Path, data)
	}
	if err != nil {
		return err
	}
	before := d.Text
	if err := edit(change, d, f); err != nil {
		return err
	}
	if change.After = data; d.Err != nil {
		return errors.New("its layout is one that mcpguard cannot edit")
	}
	if d.Text != before {
		change.After, err = textfile.Edit(data, func(string) string { return d.Text })
	}
	return err
}

// Install plans to wrap the clients' servers.
func (s Setup) Install(clients []Client) []Change {
	return s.each(clients, false, func(change *Change, d *config.Document, f File) error {
		c := change.Client
		for _, server := range c.serversIn(d, f) {
			note := ""
			switch program := d.Root.Get(server.keys...).Get(server.command); {
			case server.Guard != "":
				if IsStale(server.Guard) && program.Text == server.Guard && (!f.Shared || s.Shared) {
					d.Replace(program, config.Quote(s.Self))
				}
			case server.WhyNoRule != "":
				note = "is not wrapped: " + server.WhyNoRule
			case f.Shared && !s.Shared:
				note = "is not wrapped: this file is usually committed; --project changes it too"
			default:
				if c.wrap(d, server, s.Self); server.Remote {
					note = "is remote; if it needs a sign-in, your browser will ask for it once more"
				}
			}
			if note != "" {
				change.Notes = append(change.Notes, server.Name+" "+note+".")
			}
		}
		if !s.Hooks || f.Path != c.HookFile || len(clients) > len(hookPoints) && !c.IsPresent() {
			return nil
		}
		before := d.Text
		err := c.addHooks(d, s.Self, s.OS)
		if turnsHooksOff(d) {
			change.Notes = append(change.Notes, "This file turns hooks off, so mcpguard's will not run until you change that.")
		}
		if c.Name == "codex" && d.Text != before {
			change.Notes = append(change.Notes, "Codex skips a new hook until you trust it: type /hooks there.")
		}
		return err
	})
}

// Uninstall plans to take mcpguard out of the clients' files, the project's too.
func (s Setup) Uninstall(clients []Client) []Change {
	return s.each(clients, true, func(change *Change, d *config.Document, f File) error {
		c := change.Client
		for _, server := range c.serversIn(d, f) {
			if server.Guard != "" && !c.unwrap(d, server) {
				change.Unfinished = true
				change.Notes = append(change.Notes, server.Name+" is wrapped in a way that mcpguard cannot undo; edit it by hand.")
			}
		}
		if f.Path == c.HookFile {
			c.removeHooks(d)
		}
		return nil
	})
}

// backupOf is named after what the file became, so it is found only while that is unchanged.
func (s Setup) backupOf(c Change, content []byte) string {
	digest := sha256.Sum256(append([]byte(c.Path+"\x00"), content...))
	return filepath.Join(s.Backups, fmt.Sprintf("%s-%.8x-%s", c.Client.Name, digest, filepath.Base(c.Path)))
}

const wasMissing = ".was-missing"

// original goes back through each install that nobody has edited since.
func (s Setup) original(c Change) []byte {
	content := c.Before
	for range 100 {
		earlier, err := os.ReadFile(s.backupOf(c, content))
		if exists(s.backupOf(c, content) + wasMissing) {
			return nil
		}
		if err != nil {
			break
		}
		content = earlier
	}
	return content
}

// Apply writes a change, unless the file has changed since it was planned.
func (s Setup) Apply(c Change, isInstall bool) error {
	if now, _ := os.ReadFile(c.Path); !bytes.Equal(now, c.Before) {
		return errors.New(c.Path + " has changed meanwhile, and is left alone\nhint: close " + c.Client.Title + ", and run this again")
	}
	backup := s.backupOf(c, c.After)
	switch {
	case !isInstall:
		backup = s.backupOf(c, c.Before) + ".uninstalled"
	case c.Before == nil:
		backup += wasMissing
	}
	if err := cmp.Or(os.MkdirAll(s.Backups, 0o700), os.MkdirAll(filepath.Dir(c.Path), 0o700), os.WriteFile(backup, c.Before, 0o600)); err != nil {
		return fmt.Errorf("%s is left alone, since it cannot be backed up: %w", c.Path, err)
	}
	if c.After == nil {
		return os.Remove(c.Path)
	}
	if err := textfile.Replace(c.Path, c.After); err != nil || c.Path != c.Client.HookFile {
		return err
	}
	// This lets doctor tell hooks that a client dropped from hooks that were never wanted.
	if hooks, _ := c.Client.Hooks(); hooks.Program != "" {
		return os.WriteFile(s.hookMark(c.Client), nil, 0o600)
	}
	return nil
}

func (s Setup) hookMark(c Client) string { return filepath.Join(s.Backups, c.Name+".hooks") }

// HadHooks reports whether the client's hooks were installed, and not uninstalled.
func (s Setup) HadHooks(c Client) bool { return exists(s.hookMark(c)) }

// ForgetHooks notes that a client's hooks are no longer wanted.
func (s Setup) ForgetHooks(c Client) { _ = os.Remove(s.hookMark(c)) }
