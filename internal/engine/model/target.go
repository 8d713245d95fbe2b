package model

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"

	"mcpguard/internal/platform/textfile"
	"mcpguard/internal/policy"
)

// A target is where a question goes, and the key that may go with it.
type target struct {
	policy.LLM
	url *url.URL
	key string
	// official says that it is the provider's own service.
	official bool
}

// A missingError says that there is no model to ask: no server, no such model, or no key.
type missingError struct{ problem, cure string }

func (e missingError) Error() string { return e.problem }

var hosted = map[string]struct{ url, keyVariable string }{
	"openai":    {"https://api.openai.com/v1", "OPENAI_API_KEY"},
	"anthropic": {"https://api.anthropic.com/v1", "ANTHROPIC_API_KEY"},
}

func targetOf(llm policy.LLM) (to target, err error) {
	to.LLM = llm
	base := strings.TrimRight(string(llm.BaseURL), "/")
	service, isHosted := hosted[llm.Model.Provider]
	if !isHosted {
		to.url, err = ollamaURL(cmp.Or(base, os.Getenv("OLLAMA_HOST")))
	} else if to.url, err = url.Parse(cmp.Or(base, service.url)); err == nil {
		to.official = strings.HasPrefix(service.url, to.url.Scheme+"://"+to.url.Host+"/")
		// Anthropic's own clients add /v1 to a base URL.
		if to.url.Path == "" || llm.Model.Provider == "anthropic" && !strings.HasSuffix(to.url.Path, "/v1") {
			to.url.Path += "/v1"
		}
	}
	if err != nil {
		return to, err
	}
	// A key from the environment is the provider's. Another vendor's server gets only
	// a key that was named for it; Anthropic's API may stand behind a gateway here.
	isGateway := llm.Model.Provider == "anthropic" && (to.url.Hostname() == "localhost" || net.ParseIP(to.url.Hostname()).IsLoopback())
	switch {
	case llm.APIKeyFile != "":
		to.key, err = readKey(string(llm.APIKeyFile))
	case to.official || isGateway:
		to.key = strings.TrimSpace(os.Getenv(service.keyVariable))
	}
	if to.official && to.key == "" && err == nil {
		err = missingError{"there is no key for " + llm.Model.String(),
			"name a file that holds it as api_key_file; clients seldom pass " + service.keyVariable + " on"}
	}
	return to, err
}

// readKey takes a bare key, or the one line of an env file.
func readKey(path string) (string, error) {
	text, err := textfile.ReadSmall(path)
	if err != nil {
		return "", missingError{fmt.Sprint("the key cannot be read: ", err), "check api_key_file"}
	}
	key := strings.TrimSpace(text)
	if _, value, ok := strings.Cut(key, "_KEY="); ok && !strings.Contains(key, "\n") {
		key = value
	}
	if key = strings.Trim(key, `"'`); key == "" || strings.ContainsFunc(key, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", missingError{path + " does not hold just a key", "put the key there on one line, and nothing else"}
	}
	return key, nil
}

// ollamaURL reads an address the way Ollama reads OLLAMA_HOST.
func ollamaURL(host string) (*url.URL, error) {
	host = strings.Trim(host, ` "'`)
	port := ""
	if !strings.Contains(host, "://") {
		host, port = "http://"+host, "11434"
	}
	address, err := url.Parse(strings.TrimSuffix(host, "/") + "/")
	if err != nil {
		return nil, missingError{"OLLAMA_HOST is not an address", "write it as 127.0.0.1:11434"}
	}
	name := address.Hostname()
	if name == "" || net.ParseIP(name).IsUnspecified() {
		name = "127.0.0.1" // what a server binds to is not always an address to dial
	}
	address.Host = strings.TrimSuffix(net.JoinHostPort(name, cmp.Or(address.Port(), port)), ":")
	address.Path = strings.TrimSuffix(address.Path, "/")
	return address, nil
}

func (to target) isLocal() bool { return to.Model.Provider == "ollama" }

func (to target) headers() map[string]string {
	switch {
	case to.key == "":
		return nil
	case to.Model.Provider == "anthropic":
		return map[string]string{"X-Api-Key": to.key}
	}
	return map[string]string{"Authorization": "Bearer " + to.key}
}

// scrub takes the key out of what a server said: some quote it back.
func (to target) scrub(text string) string {
	if to.key == "" {
		return text
	}
	return strings.ReplaceAll(text, to.key, "[masked]")
}
