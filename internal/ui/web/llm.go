package web

import (
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"

	"mcpguard/audit"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
)

// An llmView has the settings under llm_classification in the policy. It names the file with the
// API key, which is itself never read here.
type llmView struct {
	Enabled             string        `json:"enabled"`
	Model               string        `json:"model"`
	BaseURL             string        `json:"base_url"`
	APIKeyFile          string        `json:"api_key_file"`
	PromptFile          string        `json:"prompt_file"`
	Tools               []string      `json:"tools"`
	Temperature         float64       `json:"temperature"`
	MaxTokens           int           `json:"max_tokens"`
	TimeoutMS           int           `json:"timeout_ms"`
	FallbackAction      policy.Action `json:"fallback_action"`
	ConfidenceThreshold float64       `json:"confidence_threshold"`
	WarnThreshold       float64       `json:"warn_threshold"`
	BlockThreshold      float64       `json:"block_threshold"`
	CacheTTLSeconds     int           `json:"cache_ttl_seconds"`
}

func (s *Server) getLLM(*http.Request) (llmView, error) {
	return s.currentLLM(), nil
}

// setLLM writes the settings in the body to the user's policy, and leaves the others as they are.
func (s *Server) setLLM(r *http.Request) (llmView, error) {
	settings, err := decodeBody[map[string]json.RawMessage](r)
	if err != nil {
		return llmView{}, err
	}
	removeUnchanged(settings, s.currentLLM())
	if len(settings) > 0 {
		// An approval with "always" writes the same file. The log's lock keeps the two apart, in
		// any process.
		err := s.Log.Update(func(*audit.Tx) error {
			return policy.SetLLM(s.PolicyFile, settings)
		})
		if err != nil {
			return llmView{}, withStatus(http.StatusBadRequest, err)
		}
	}
	return s.currentLLM(), nil
}

// removeUnchanged removes each setting that has come back as it was shown. That keeps a masked
// address from replacing the real one.
func removeUnchanged(settings map[string]json.RawMessage, shown llmView) {
	var shownByKey map[string]json.RawMessage
	encoded, _ := json.Marshal(shown)
	_ = json.Unmarshal(encoded, &shownByKey)

	maps.DeleteFunc(settings, func(key string, value json.RawMessage) bool {
		return bytes.Equal(value, shownByKey[key])
	})
}

// currentLLM returns the settings in force, even while the policy's files do not load.
func (s *Server) currentLLM() llmView {
	p, _ := s.policyInForce()
	llm := p.LLM

	tools := []string{}
	for _, glob := range llm.Tools {
		tools = append(tools, glob.String())
	}
	return llmView{
		Enabled:             llm.Enabled,
		Model:               llm.Model.String(),
		BaseURL:             maskAddress(string(llm.BaseURL)),
		APIKeyFile:          string(llm.APIKeyFile),
		PromptFile:          string(llm.PromptFile),
		Tools:               tools,
		Temperature:         llm.Temperature,
		MaxTokens:           llm.MaxTokens,
		TimeoutMS:           llm.TimeoutMS,
		FallbackAction:      llm.FallbackAction,
		ConfidenceThreshold: llm.ConfidenceThreshold,
		WarnThreshold:       llm.WarnThreshold,
		BlockThreshold:      llm.BlockThreshold,
		CacheTTLSeconds:     llm.CacheTTLSeconds,
	}
}

// maskAddress hides an address's login and query, which may hold a key, and any other secret that
// scanning finds in it.
func maskAddress(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return scan.Mask(address)
	}
	if parsed.User != nil || parsed.RawQuery != "" {
		address = parsed.Scheme + "://" + scan.Masked + "@" + parsed.Host + parsed.Path
	}
	return scan.Mask(address)
}
