package model

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// thinkingRoom is the least cap for a model that cannot stop thinking, since
// thoughts count against it.
const thinkingRoom = 2048

// A form is the top-level fields of a request, as JSON. An empty one is left out.
type form map[string]string

// A quirk is an optional field that a server has refused. Names of models go
// stale, so what each one takes is learnt from its errors.
type quirk string

const (
	noTemperature quirk = "temperature"
	mustThink     quirk = "thinking off"
	noEffort      quirk = "effort"
	otherCap      quirk = "the name of the cap"
	noSchema      quirk = "schema"
	noSwitches    quirk = "vendors' switches"
)

func formFor(to target, schema string, quirks []quirk) form {
	has := func(q quirk) bool { return slices.Contains(quirks, q) }
	limit, temperature := to.MaxTokens, fmt.Sprint(to.Temperature)
	thinks := has(mustThink) || to.isLocal() && strings.HasPrefix(to.Model.Name, "gpt-oss")
	if thinks {
		limit = max(limit, thinkingRoom)
	}
	switch to.Model.Provider {
	case "ollama":
		// Without truncate and shift, Ollama drops the start of a long prompt in silence.
		return form{
			"stream": "false", "truncate": "false", "shift": "false", "keep_alive": `"30m"`,
			"format":  unless(has(noSchema), schema, `"json"`),
			"think":   unless(thinks, "false", unless(has(mustThink), `"low"`, "")),
			"options": fmt.Sprintf(`{"temperature":%s,"num_predict":%d,"num_ctx":8192}`, temperature, limit),
		}
	case "anthropic":
		config := slices.DeleteFunc([]string{
			unless(has(noSchema), `"format":{"type":"json_schema","schema":`+schema+`}`, ""),
			unless(!thinks || has(noEffort), `"effort":"low"`, ""),
		}, func(member string) bool { return member == "" })
		return form{
			"temperature":   "", // current models refuse any
			"max_tokens":    fmt.Sprint(limit),
			"thinking":      unless(thinks, `{"type":"disabled"}`, ""),
			"output_config": unless(len(config) == 0, "{"+strings.Join(config, ",")+"}", ""),
		}
	}
	f := form{
		"max_tokens": "", "max_completion_tokens": "",
		"temperature":      unless(has(noTemperature) || thinks && to.official, temperature, ""),
		"response_format":  unless(has(noSchema), `{"type":"json_schema","json_schema":{"name":"verdict","strict":true,"schema":`+schema+`}}`, ""),
		"reasoning_effort": unless(has(noEffort), unless(thinks, `"none"`, `"low"`), ""),
	}
	f[unless(to.official != has(otherCap), "max_tokens", "max_completion_tokens")] = fmt.Sprint(limit)
	switch {
	case to.official || has(noSwitches):
	case to.url.Hostname() == "openrouter.ai":
		f["reasoning"], f["reasoning_effort"] = unless(has(noEffort), `{"effort":`+f["reasoning_effort"]+`}`, ""), ""
	default: // llama.cpp and vLLM
		f["chat_template_kwargs"] = `{"enable_thinking":false}`
	}
	return f
}

func unless(condition bool, usual, otherwise string) string {
	if condition {
		return otherwise
	}
	return usual
}

// blame finds the next thing to do without, in the text of a 400.
func blame(problem string, known []quirk) (quirk, bool) {
	problem = strings.ToLower(problem)
	for _, suspect := range []struct {
		quirk quirk
		words string
	}{
		{noTemperature, "temperature"},
		{otherCap, "max_tokens max_completion_tokens"},
		{noSwitches, "chat_template_kwargs"},
		{mustThink, "think reasoning"},
		{noEffort, "effort reasoning"},
		{noSchema, "response_format json_schema output_config.format structured"},
	} {
		named := func(word string) bool { return strings.Contains(problem, word) }
		if !slices.Contains(known, suspect.quirk) && slices.ContainsFunc(strings.Fields(suspect.words), named) {
			return suspect.quirk, true
		}
	}
	return "", false
}

// A reply is what a model said, before it is validated.
type reply struct {
	text            string
	cutOff, refused bool
	Usage
}

func readReply(provider string, body gjson.Result) (said reply) {
	count := func(prompt, completion string) {
		said.PromptTokens, said.CompletionTokens = int(body.Get(prompt).Int()), int(body.Get(completion).Int())
	}
	switch provider {
	case "ollama":
		said.text, said.cutOff = body.Get("message.content").Str, body.Get("done_reason").Str == "length" || body.Get("done").Type == gjson.False
		count("prompt_eval_count", "eval_count")
	case "anthropic":
		for _, text := range body.Get(`content.#(type=="text")#.text`).Array() {
			said.text += text.Str
		}
		stop := body.Get("stop_reason").Str
		said.cutOff, said.refused = stop == "max_tokens" || stop == "model_context_window_exceeded", stop == "refusal"
		count("usage.input_tokens", "usage.output_tokens")
	default:
		message, stop := body.Get("choices.0.message"), body.Get("choices.0.finish_reason").Str
		// LM Studio can put the whole answer where the thoughts go.
		if said.text = message.Get("content").Str; said.text == "" && strings.HasPrefix(message.Get("reasoning_content").Str, "{") {
			said.text = message.Get("reasoning_content").Str
		}
		said.cutOff, said.refused = stop == "length", stop == "content_filter" || message.Get("refusal").Str != ""
		count("usage.prompt_tokens", "usage.completion_tokens")
	}
	return said
}
