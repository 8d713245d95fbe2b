package model

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/ollama"

	"mcpguard/internal/policy"
)

// A reply is what a model said, before it is validated.
type reply struct {
	text                           string
	cutOff                         bool
	promptTokens, completionTokens int
}

// A missingError says that the server is not running or lacks the model.
type missingError struct{ problem, cure string }

func (e missingError) Error() string { return e.problem }

func chat(ctx context.Context, llm policy.LLM, asked prompt) (reply, error) {
	address, err := ollamaURL(cmp.Or(string(llm.BaseURL), os.Getenv("OLLAMA_HOST")))
	if err != nil {
		return reply{}, err
	}
	// Without truncate and shift, Ollama drops the start of a long prompt in silence.
	e := &exchange{patch: map[string]json.RawMessage{
		"format": []byte(riskSchema), "stream": []byte("false"), "think": []byte("false"),
		"truncate": []byte("false"), "shift": []byte("false"),
	}}
	if asked == (prompt{}) {
		e.patch["messages"] = []byte("[]")
	}
	client, err := ollama.New(ollama.WithServerURL(address.String()), ollama.WithModel(llm.Model.Name),
		ollama.WithHTTPClient(e.client()), ollama.WithKeepAlive("30m"), ollama.WithRunnerNumCtx(8192))
	if err != nil {
		return reply{}, err
	}
	// Its result hides some failures, so the captured reply decides.
	_, err = client.GenerateContent(ctx, []llms.MessageContent{
		llms.TextParts(llms.ChatMessageTypeSystem, asked.system), llms.TextParts(llms.ChatMessageTypeHuman, asked.user),
	}, llms.WithTemperature(llm.Temperature), llms.WithMaxTokens(llm.MaxTokens))

	dial, _ := errors.AsType[*net.OpError](e.err)
	switch {
	case e.status == 0 && ctx.Err() != nil:
		return reply{}, ctx.Err()
	case dial != nil && dial.Op == "dial":
		return reply{}, missingError{"Ollama is not running at " + address.Host, `start it, or set "enabled: false" under llm_classification`}
	case e.status == 0:
		return reply{}, cmp.Or(e.err, err, errors.New("no reply"))
	case e.status == http.StatusNotFound:
		return reply{}, missingError{"Ollama has no model " + llm.Model.Name, fmt.Sprintf(`run "ollama pull %s"`, llm.Model.Name)}
	case !json.Valid(e.body):
		return reply{}, fmt.Errorf("the reply (status %d) is not JSON", e.status)
	}
	body := gjson.ParseBytes(e.body)
	if problem := body.Get("error"); e.status != http.StatusOK || problem.Exists() {
		return reply{}, fmt.Errorf("status %d: %.200s", e.status, problem.String())
	}
	return reply{
		text:         body.Get("message.content").Str,
		cutOff:       body.Get("done_reason").Str == "length",
		promptTokens: int(body.Get("prompt_eval_count").Int()), completionTokens: int(body.Get("eval_count").Int()),
	}, nil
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
