package clients

// A Cover is what a client's configs say is guarded. Unlike doctor, it runs nothing to find out.
type Cover struct {
	Client string `json:"client"`
	Title  string `json:"-"`
	// BuiltInTools is the state of the client's hooks.
	BuiltInTools HookCover `json:"built_in_tools"`
	// These name the servers. The calls of a Monitored one are only recorded, and a Broken one cannot start.
	Wrapped   []string `json:"wrapped"`
	Monitored []string `json:"monitored"`
	Broken    []string `json:"broken"`
	Unwrapped []string `json:"unwrapped"`
	// Unreadable lists the configs of which nothing is known.
	Unreadable []string `json:"unreadable,omitempty"`
}

// A HookCover says how far a client's built-in tools are guarded.
type HookCover string

// The states of a client's hooks.
const (
	HooksGuard   HookCover = "guarded"
	HooksMonitor HookCover = "monitored"
	HooksFaulty  HookCover = "faulty"
	HooksAbsent  HookCover = "unguarded"
)

// Cover returns the cover of each client that is in use. It is never nil.
func (s Setup) Cover() []Cover {
	covers := []Cover{}
	for _, client := range s.Clients() {
		if !client.IsPresent() && !s.HadHooks(client) {
			continue
		}
		cover := Cover{Client: client.Name, Title: client.Title, BuiltInTools: s.hookCover(client)}
		cover.Wrapped, cover.Monitored, cover.Broken, cover.Unwrapped = []string{}, []string{}, []string{}, []string{}
		for _, file := range client.Files {
			cover.addServers(client, file)
		}
		covers = append(covers, cover)
	}
	return covers
}

func (c *Cover) addServers(client Client, file File) {
	servers, err := client.Servers(file)
	if err != nil {
		c.Unreadable = append(c.Unreadable, file.Path)
	}
	for _, server := range servers {
		switch {
		case server.Guard == "":
			c.Unwrapped = append(c.Unwrapped, server.Name)
		case IsStale(server.Guard):
			c.Broken = append(c.Broken, server.Name)
		case server.IsMonitored():
			c.Monitored = append(c.Monitored, server.Name)
		default:
			c.Wrapped = append(c.Wrapped, server.Name)
		}
	}
}

func (s Setup) hookCover(client Client) HookCover {
	if client.HookFile == "" {
		return HooksAbsent
	}
	hooks, err := client.Hooks()
	if err == nil && hooks.Program == "" && !s.HadHooks(client) {
		return HooksAbsent
	}
	isSkipped := hooks.TurnedOff || hooks.Untrusted != nil || hooks.Changed != nil || hooks.Disabled != nil
	isDamaged := hooks.Program == "" || hooks.Missing != nil || hooks.Stale != "" || hooks.Altered || hooks.SkipsTools
	switch {
	case err != nil || isSkipped || isDamaged || client.FolderTrust().SkipsHere:
		return HooksFaulty
	case hooks.Monitor:
		return HooksMonitor
	}
	return HooksGuard
}
