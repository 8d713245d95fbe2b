package clients

// AddedFolders returns the folders that the user's own settings add to every project of the client.
// A project's settings do not count, since a cloned repository could widen the project with them.
func (c Client) AddedFolders() []string {
	var keys []string
	switch c.Name {
	case claudeCodeName:
		keys = []string{"permissions", "additionalDirectories"}
	case geminiName:
		keys = []string{"context", "includeDirectories"}
	default:
		return nil
	}
	// Both clients keep their hooks in their settings. A client cannot use a file that does not load either.
	settings, err := load(c.HookFile)
	if err != nil {
		return nil
	}
	return settings.Root.Get(keys...).Strings()
}

// IsSameName reports whether two spellings name one server. Clients change the punctuation of a
// server's name when they put it in the names of its tools.
func IsSameName(first, second string) bool { return comparableName(first) == comparableName(second) }
