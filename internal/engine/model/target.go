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

const defaultOllamaPort = "11434"

// A target is where a question goes, and the key that may go with it.
type target struct {
	policy.LLM
	url *url.URL
	key string
	// official says that it is a hosted provider's own service.
	official bool
}

// A missingError says that there is no model to ask: no server, no such model, or no key.
type missingError struct {
	problem string
	hint    string
}

func (e missingError) Error() string {
	return e.problem
}

// A hostedService is a provider's own address, and the environment variable that usually holds its key.
type hostedService struct {
	url         string
	keyVariable string
}

var hostedServices = map[string]hostedService{
	providerOpenAI:    {url: "https://api.openai.com/v1", keyVariable: "OPENAI_API_KEY"},
	providerAnthropic: {url: "https://api.anthropic.com/v1", keyVariable: "ANTHROPIC_API_KEY"},
}

// targetOf works out the address and reads the key. It dials nothing.
func targetOf(llm policy.LLM) (target, error) {
	to := target{LLM: llm}
	baseURL := strings.TrimRight(string(llm.BaseURL), "/")
	service, isHosted := hostedServices[llm.Model.Provider]
	var err error
	if isHosted {
		to.url, err = hostedURL(llm.Model.Provider, cmp.Or(baseURL, service.url))
	} else {
		to.url, err = ollamaURL(cmp.Or(baseURL, os.Getenv("OLLAMA_HOST")))
	}
	if err != nil {
		return target{}, err
	}
	origin := to.url.Scheme + "://" + to.url.Host + "/"
	to.official = isHosted && strings.HasPrefix(service.url, origin)

	to.key, err = to.findKey(service.keyVariable)
	if err != nil {
		return target{}, err
	}
	if to.official && to.key == "" {
		return target{}, missingError{
			problem: "there is no key for " + llm.Model.String(),
			hint:    "name a file that holds it as api_key_file; clients seldom pass " + service.keyVariable + " on",
		}
	}
	return to, nil
}

// hostedURL reads the base URL of an OpenAI or Anthropic server, and adds the /v1 that it may lack.
func hostedURL(provider, baseURL string) (*url.URL, error) {
	address, err := url.Parse(baseURL)
	if err != nil {
		return nil, err
	}
	// Anthropic's own clients add /v1 to a base URL that has a path too.
	anthropicLacksVersion := provider == providerAnthropic && !strings.HasSuffix(address.Path, "/v1")
	if address.Path == "" || anthropicLacksVersion {
		address.Path += "/v1"
	}
	return address, nil
}

// ollamaURL reads an address the way Ollama reads OLLAMA_HOST.
func ollamaURL(host string) (*url.URL, error) {
	host = strings.Trim(host, ` "'`)
	// An address with a scheme has that scheme's usual port, and not Ollama's.
	defaultPort := ""
	if !strings.Contains(host, "://") {
		host = "http://" + host
		defaultPort = defaultOllamaPort
	}
	address, err := url.Parse(strings.TrimSuffix(host, "/") + "/")
	if err != nil {
		return nil, missingError{problem: "OLLAMA_HOST is not an address", hint: "write it as 127.0.0.1:11434"}
	}
	name := address.Hostname()
	// What a server binds to, such as 0.0.0.0, is not always an address to dial.
	if name == "" || net.ParseIP(name).IsUnspecified() {
		name = "127.0.0.1"
	}
	port := cmp.Or(address.Port(), defaultPort)
	address.Host = strings.TrimSuffix(net.JoinHostPort(name, port), ":")
	address.Path = strings.TrimSuffix(address.Path, "/")
	return address, nil
}

// findKey returns the key that may be sent to the target, if there is one. A key from the
// environment is the provider's, so another vendor's server gets only a key that was named for it.
func (to target) findKey(keyVariable string) (string, error) {
	if to.APIKeyFile != "" {
		return readKey(string(to.APIKeyFile))
	}
	// Anthropic's API may stand behind a gateway on this machine.
	isGateway := to.Model.Provider == providerAnthropic && isLoopback(to.url.Hostname())
	if to.official || isGateway {
		return strings.TrimSpace(os.Getenv(keyVariable)), nil
	}
	return "", nil
}

func isLoopback(hostname string) bool {
	return hostname == "localhost" || net.ParseIP(hostname).IsLoopback()
}

// readKey reads a file that holds a bare key, or the one line NAME_KEY=value of an env file.
func readKey(path string) (string, error) {
	text, err := textfile.ReadSmall(path)
	if err != nil {
		return "", missingError{problem: fmt.Sprint("the key cannot be read: ", err), hint: "check api_key_file"}
	}
	key := strings.TrimSpace(text)
	isOneLine := !strings.Contains(key, "\n")
	if _, value, ok := strings.Cut(key, "_KEY="); ok && isOneLine {
		key = value
	}
	key = strings.Trim(key, `"'`)
	if key == "" || strings.ContainsFunc(key, isNotVisibleASCII) {
		return "", missingError{
			problem: path + " does not hold just a key",
			hint:    "put the key there on one line, and nothing else",
		}
	}
	return key, nil
}

func isNotVisibleASCII(r rune) bool {
	return r <= ' ' || r > '~'
}

// isLocal reports whether the provider is Ollama, at whatever address.
func (to target) isLocal() bool {
	return to.Model.Provider == providerOllama
}

// keyHeaders returns the header that carries the key, if there is a key.
func (to target) keyHeaders() map[string]string {
	switch {
	case to.key == "":
		return nil
	case to.Model.Provider == providerAnthropic:
		return map[string]string{"X-Api-Key": to.key}
	default:
		return map[string]string{"Authorization": "Bearer " + to.key}
	}
}

// maskKey takes the key out of what a server said, since some quote it back.
func (to target) maskKey(text string) string {
	if to.key == "" {
		return text
	}
	return strings.ReplaceAll(text, to.key, "[masked]")
}
