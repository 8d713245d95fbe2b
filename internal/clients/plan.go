package clients

import (
	"bytes"
	"cmp"
	"errors"
	"path/filepath"
	"slices"

	"mcpguard/internal/clients/config"
	"mcpguard/internal/platform/textfile"
)

// A Setup puts mcpguard into configs, or takes it out. [Setup.Install] and
// [Setup.Uninstall] only plan the changes, and [Setup.Apply] writes them.
type Setup struct {
	Place
	// Self is mcpguard's path.
	Self string
	// Backups is the directory that copies of the old files go to.
	Backups string
	// Hooks says that an install adds the hooks too.
	Hooks bool
	// Shared says that an install changes the project's own files too.
	Shared bool
}

// A Change is what would be done to one file, or why nothing is.
type Change struct {
	Client Client
	Path   string
	// Before is nil if the file is new, and After is nil if it would be removed.
	Before, After []byte
	// Notes are sentences for the user, such as why a server is not wrapped.
	Notes []string
	// Err says why the file is left alone.
	Err error
	// Unfinished says that something of ours stays in the file.
	Unfinished bool
}

// IsEmpty reports whether the file would stay as it is.
func (c Change) IsEmpty() bool {
	return c.Err != nil || bytes.Equal(c.Before, c.After)
}

func (c *Change) addNote(note string) {
	c.Notes = append(c.Notes, note)
}

// Install plans to wrap the clients' servers, and to add their hooks if those are wanted.
func (s Setup) Install(clients []Client) []Change {
	return planEachFile(clients, func(change *Change, f File) error {
		client := change.Client
		isHookFile := f.Path == client.HookFile
		// A client that is absent gets hooks only if the user named it.
		wantsHooks := s.Hooks && isHookFile && (client.isNamed || client.IsPresent())
		if isHookFile && client.Name == opencodeName {
			change.After = change.Before
			if !wantsHooks {
				return nil
			}
			return s.installPlugin(change)
		}
		return change.edit(change.Before, func(d *config.Document) error {
			for _, server := range client.serversIn(d, f) {
				s.installServer(change, d, f, server)
			}
			if !wantsHooks {
				return nil
			}
			return s.installHooks(change, d)
		})
	})
}

// installServer wraps a server, or notes why it does not. In one that is already wrapped,
// it puts a stale path of mcpguard right.
func (s Setup) installServer(change *Change, d *config.Document, f File, server Server) {
	mayEdit := !f.Shared || s.Shared
	switch {
	case server.Guard != "":
		program := server.program(d)
		if mayEdit && program.Text == server.Guard && IsStale(server.Guard) {
			d.Replace(program, config.Quote(s.Self))
		}
	case server.WhyNotWrapped != "":
		change.addNote(server.Name + " is not wrapped: " + server.WhyNotWrapped + ".")
	case !mayEdit:
		change.addNote(server.Name + " is not wrapped: this file is usually committed; --project changes it too.")
	default:
		change.Client.wrap(d, server, s.Self)
		if server.Remote {
			change.addNote(server.Name + " is remote; if it needs a sign-in, your browser will ask for it once more.")
		}
	}
}

// installHooks adds the hooks, and notes what would still keep them from running.
func (s Setup) installHooks(change *Change, d *config.Document) error {
	before := d.Text
	err := change.Client.addHooks(d, s.Self)
	if path := change.Client.whatTurnsHooksOff(d); path != "" {
		change.addNote(path + " turns hooks off, so mcpguard's will not run until you change that.")
	}
	if change.Client.Name == codexName && d.Text != before {
		change.addNote("Codex skips a new or changed hook until you trust it: type /hooks there.")
	}
	return err
}

// Uninstall plans to take mcpguard out of the clients' files, the project's too. A file that is as
// an install left it comes back from its backup. Whatever of ours is still there then is edited out.
func (s Setup) Uninstall(clients []Client) []Change {
	return planEachFile(clients, func(change *Change, f File) error {
		isHookFile := f.Path == change.Client.HookFile
		if isHookFile && change.Client.Name == opencodeName {
			uninstallPlugin(change)
			return nil
		}
		// A malformed file is left alone, even if it has a backup.
		if _, err := parse(f.Path, change.Before); err != nil {
			return err
		}
		isLeftEmpty := false
		err := change.edit(s.beforeInstalls(*change), func(d *config.Document) error {
			uninstallFrom(change, d, f)
			isLeftEmpty = d.Root.Get("hooks").Kind == config.Missing
			return nil
		})
		// Copilot CLI's hooks have a file of their own, which goes with the last of them.
		if isHookFile && change.Client.Name == copilotName && isLeftEmpty {
			change.After = nil
		}
		return err
	})
}

// uninstallFrom unwraps a config's servers, and removes its hooks.
func uninstallFrom(change *Change, d *config.Document, f File) {
	client := change.Client
	for _, server := range client.serversIn(d, f) {
		if server.Guard == "" {
			continue
		}
		if !client.unwrap(d, server) {
			change.Unfinished = true
			change.addNote(server.Name + " is wrapped in a way that mcpguard cannot undo; edit it by hand.")
		}
	}
	if f.Path == client.HookFile {
		client.removeHooks(d)
	}
}

// planEachFile reads each of the clients' files into a change, and has plan fill in the rest.
// A file that several paths lead to is planned once. Only changes with something to tell are returned.
func planEachFile(clients []Client, plan func(*Change, File) error) []Change {
	var changes []Change
	seen := map[string]bool{}
	for _, client := range presentFirst(clients) {
		for _, f := range client.filesToEdit() {
			resolved, _ := filepath.EvalSymlinks(f.Path)
			target := cmp.Or(resolved, f.Path)
			if seen[target] {
				continue
			}
			seen[target] = true

			change := Change{Client: client, Path: f.Path}
			change.Before, change.Err = readIfExists(f.Path)
			if change.Err == nil {
				change.Err = plan(&change, f)
			}
			if change.Err != nil || !change.IsEmpty() || change.Notes != nil {
				changes = append(changes, change)
			}
		}
	}
	return changes
}

// presentFirst moves the clients that are in use to the front, so that a file which several
// clients read is shown under one that the user has.
func presentFirst(clients []Client) []Client {
	var present, absent []Client
	for _, client := range clients {
		if client.IsPresent() {
			present = append(present, client)
		} else {
			absent = append(absent, client)
		}
	}
	return append(present, absent...)
}

// filesToEdit returns the client's configs that exist, and its hook file, which an install may create.
func (c Client) filesToEdit() []File {
	var files []File
	for _, f := range c.Files {
		if exists(f.Path) || f.Path == c.HookFile {
			files = append(files, f)
		}
	}
	isListed := slices.ContainsFunc(files, func(f File) bool { return f.Path == c.HookFile })
	if c.HookFile != "" && !isListed {
		files = append(files, File{Path: c.HookFile})
	}
	return files
}

// edit parses content, lets modify change it, and keeps the result in After, in the same encoding.
func (c *Change) edit(content []byte, modify func(*config.Document) error) error {
	d, err := parse(c.Path, content)
	if err != nil {
		return err
	}
	unedited := d.Text
	if err := modify(d); err != nil {
		return err
	}
	c.After = content
	if d.Err != nil {
		return errors.New("its layout is one that mcpguard cannot edit")
	}
	if d.Text == unedited {
		return nil
	}
	c.After, err = textfile.Edit(content, func(string) string { return d.Text })
	return err
}
