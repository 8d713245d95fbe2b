package policy

import (
	"cmp"
	"os"
	"slices"
	"sync"
	"time"
)

// Settings are the keys of a policy file other than its rules. The struct tags are described at [decoder].
type Settings struct {
	Mode          string   `yaml:"mode" oneof:"enforce monitor"`
	Stance        Stance   `yaml:"stance" oneof:"relaxed balanced strict"`
	DefaultAction Action   `yaml:"default_action" oneof:"safe warn block"`
	LLMPolicies   []string `yaml:"llm_policies"`
	LLM           LLM      `yaml:"llm_classification"`
	Approval      Approval `yaml:"approval"`
	Limits        Limits   `yaml:"limits"`
	Undo          Undo     `yaml:"undo"`
	Mission       Mission  `yaml:"mission"`
	Servers       Servers  `yaml:"servers"`

	Sequence Sequence   `yaml:"sequence"`
	Scan     Scan       `yaml:"scan"`
	Audit    Audit      `yaml:"audit"`
	Team     Membership `yaml:"team"`
}

// LLM says which model judges, and how its answers count.
type LLM struct {
	Enabled             string     `yaml:"enabled" oneof:"true false auto"`
	Model               Model      `yaml:"model"`
	BaseURL             URL        `yaml:"base_url"`
	APIKeyFile          File       `yaml:"api_key_file"`
	PromptFile          PromptFile `yaml:"prompt_file"`
	Tools               []Glob     `yaml:"tools"`
	Temperature         float64    `yaml:"temperature" range:"0 2"`
	MaxTokens           int        `yaml:"max_tokens" range:"16 65536"`
	TimeoutMS           int        `yaml:"timeout_ms" range:"1 600000"`
	FallbackAction      Action     `yaml:"fallback_action" oneof:"safe warn block"`
	ConfidenceThreshold float64    `yaml:"confidence_threshold" range:"0 1"`
	WarnThreshold       float64    `yaml:"warn_threshold" range:"0 11"`
	BlockThreshold      float64    `yaml:"block_threshold" range:"0 11"`
	CacheTTLSeconds     int        `yaml:"cache_ttl_seconds" range:"0 31536000"`
}

// Mission says how the mission check counts.
type Mission struct {
	OnReject   Action `yaml:"on_reject" oneof:"warn block"`
	SkipReads  bool   `yaml:"skip_reads"`
	UseRequest bool   `yaml:"use_request"`
}

// Approval says how long a held call waits, and who hears of it.
type Approval struct {
	Hold    Duration `yaml:"hold"`
	Expires Duration `yaml:"expires"`
	Desktop bool     `yaml:"desktop"`
	Webhook URL      `yaml:"webhook"`
}

// Limits bound what the proxy takes in.
type Limits struct {
	Message Size `yaml:"message"`
}

// Undo bounds the snapshots that calls can be undone from. A Keep of zero turns them off.
type Undo struct {
	Keep Duration `yaml:"keep"`
	Size DiskSize `yaml:"size"`
}

// Membership says which team's database this machine reports to.
type Membership struct {
	URL DatabaseURL `yaml:"url"`
}

// Audit says how long the log keeps an event. Zero is for ever.
type Audit struct {
	Retention Retention `yaml:"retention"`
}

// Sequence says from which scores a run of calls is suspicious, is shown to the model, and is critical.
type Sequence struct {
	Suspicious float64 `yaml:"suspicious" range:"0.01 2"`
	AskModel   float64 `yaml:"ask_model" range:"0.01 2"`
	Critical   float64 `yaml:"critical" range:"0.01 2"`
	OnCritical Action  `yaml:"on_critical" oneof:"warn block"`
}

// defaultSettings returns the values of the keys that a file leaves out.
func defaultSettings() Settings {
	return Settings{
		Mode:          "enforce",
		Stance:        Balanced,
		DefaultAction: Warn,
		LLM: LLM{
			Enabled:             "auto",
			Model:               Model{Provider: "ollama", Name: "llama3.2"},
			MaxTokens:           256,
			TimeoutMS:           3000,
			FallbackAction:      Warn,
			ConfidenceThreshold: 0.7,
			WarnThreshold:       5,
			BlockThreshold:      8,
			CacheTTLSeconds:     300,
		},
		Mission:  Mission{OnReject: Warn, UseRequest: true},
		Sequence: Sequence{Suspicious: 0.4, AskModel: 0.5, Critical: 0.75, OnCritical: Warn},
		Scan:     Scan{Responses: Responses{Injection: Notice, Secrets: Record, Personal: Record}},
		Approval: Approval{
			Hold:    Duration(50 * time.Second),
			Expires: Duration(15 * time.Minute),
			Desktop: true,
		},
		Limits: Limits{Message: 64 * mebibyte},
		Undo:   Undo{Keep: Duration(7 * 24 * time.Hour), Size: gibibyte},
	}
}

// TeamURL returns the address of the team's database, or nothing. The environment comes before the file.
func (p *Policy) TeamURL() string {
	return cmp.Or(teamURLFromEnv(), string(p.Team.URL))
}

// teamURLFromEnv reads the variable once and unsets it, so that no server which we start inherits its password.
var teamURLFromEnv = sync.OnceValue(func() string {
	address := os.Getenv("MCPGUARD_TEAM_URL")
	_ = os.Unsetenv("MCPGUARD_TEAM_URL")
	return address
})

// InTeam reports whether this machine has joined a team, even if this process has no address for it.
func (p *Policy) InTeam() bool {
	if p.TeamURL() != "" {
		return true
	}
	return slices.ContainsFunc(p.Texts, func(text Text) bool { return text.Layer == Team })
}
