package model

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// minThinkingTokens is the least token limit for a model that cannot stop thinking,
// since its thoughts count against the limit.
const minThinkingTokens = 2048

// requestFields are top-level fields of a request, each as JSON. They are laid over those that langchaingo sends.
type requestFields map[string]string

// omitted, as a field's value, takes the field out of the request.
const omitted = ""

// A quirk is an optional field that a server has refused. Names of models go
// stale, so what each one takes is learnt from its errors.
type quirk string

const (
	// noTemperature says that the server takes no temperature.
	noTemperature quirk = "temperature"
	// mustThink says that the model's thinking cannot be turned off.
	mustThink quirk = "thinking off"
	// noEffort says that the server takes no level of effort for thinking.
	noEffort quirk = "effort"
	// otherLimitName says that the server wants max_completion_tokens in place of max_tokens, or the reverse.
	otherLimitName quirk = "the name of the token limit"
	// noSchema says that the server takes no JSON schema for the answer.
	noSchema quirk = "schema"
	// noVendorFields says that the server takes none of the fields that other vendors add to OpenAI's.
	noVendorFields quirk = "vendors' fields"
)

// A quirkList is shared between requests, so it is copied and never changed in place.
type quirkList []quirk

func (l quirkList) has(q quirk) bool {
	return slices.Contains(l, q)
}

func (l quirkList) with(q quirk) quirkList {
	return append(slices.Clone(l), q)
}

// quirkSigns has, for each quirk, the words of an error that point to it. Quirks are tried in this order.
var quirkSigns = []struct {
	quirk quirk
	words []string
}{
	{noTemperature, []string{"temperature"}},
	{otherLimitName, []string{"max_tokens", "max_completion_tokens"}},
	{noVendorFields, []string{"chat_template_kwargs"}},
	{mustThink, []string{"think", "reasoning"}},
	{noEffort, []string{"effort", "reasoning"}},
	{noSchema, []string{"response_format", "json_schema", "output_config.format", "structured"}},
}

// newQuirkIn finds the next thing to do without, in the text with which a server refused a request.
func newQuirkIn(refusal string, known quirkList) (quirk, bool) {
	refusal = strings.ToLower(refusal)
	isMentioned := func(word string) bool { return strings.Contains(refusal, word) }
	for _, sign := range quirkSigns {
		if !known.has(sign.quirk) && slices.ContainsFunc(sign.words, isMentioned) {
			return sign.quirk, true
		}
	}
	return "", false
}

// fieldsFor returns the fields that ask for an answer in the schema, with as little thinking as the model allows.
func fieldsFor(to target, asked prompt, quirks quirkList) requestFields {
	var fields requestFields
	switch to.Model.Provider {
	case providerOllama:
		fields = ollamaFields(to, asked.schema, quirks)
	case providerAnthropic:
		fields = anthropicFields(to, asked.schema, quirks)
	default:
		fields = openAIFields(to, asked.schema, quirks)
	}
	// A request with no messages only loads the model.
	if asked.user == "" {
		fields["messages"] = "[]"
		fields["format"] = omitted
	}
	return fields
}

// thinks reports whether the model's thinking cannot be turned off.
func (to target) thinks(quirks quirkList) bool {
	knownToThink := to.isLocal() && strings.HasPrefix(to.Model.Name, "gpt-oss")
	return knownToThink || quirks.has(mustThink)
}

// tokenLimit returns max_tokens, with room for thoughts if the model needs it.
func (to target) tokenLimit(quirks quirkList) int {
	if to.thinks(quirks) {
		return max(to.MaxTokens, minThinkingTokens)
	}
	return to.MaxTokens
}

func ollamaFields(to target, schema string, quirks quirkList) requestFields {
	options := fmt.Sprintf(`{"temperature":%v,"num_predict":%d,"num_ctx":8192}`, to.Temperature, to.tokenLimit(quirks))
	fields := requestFields{
		"stream":     "false",
		"keep_alive": `"30m"`,
		"format":     schema,
		"options":    options,
		// Without these two, Ollama drops the start of a long prompt in silence.
		"truncate": "false",
		"shift":    "false",
	}
	if quirks.has(noSchema) {
		fields["format"] = `"json"`
	}
	switch {
	case quirks.has(mustThink):
		fields["think"] = omitted
	case to.thinks(quirks):
		fields["think"] = `"low"`
	default:
		fields["think"] = "false"
	}
	return fields
}

func anthropicFields(to target, schema string, quirks quirkList) requestFields {
	fields := requestFields{
		// Current models refuse any temperature.
		"temperature":   omitted,
		"max_tokens":    strconv.Itoa(to.tokenLimit(quirks)),
		"thinking":      `{"type":"disabled"}`,
		"output_config": omitted,
	}
	var outputConfig []string
	if !quirks.has(noSchema) {
		outputConfig = append(outputConfig, `"format":{"type":"json_schema","schema":`+schema+`}`)
	}
	if to.thinks(quirks) {
		fields["thinking"] = omitted
		if !quirks.has(noEffort) {
			outputConfig = append(outputConfig, `"effort":"low"`)
		}
	}
	if len(outputConfig) > 0 {
		fields["output_config"] = "{" + strings.Join(outputConfig, ",") + "}"
	}
	return fields
}

// openAIFields serves OpenAI's own service and every server that is compatible with it.
func openAIFields(to target, schema string, quirks quirkList) requestFields {
	fields := requestFields{
		"max_tokens":            omitted,
		"max_completion_tokens": omitted,
		"temperature":           omitted,
		"response_format":       omitted,
	}
	fields[openAILimitName(to, quirks)] = strconv.Itoa(to.tokenLimit(quirks))

	thinksAtOpenAI := to.official && to.thinks(quirks)
	if !quirks.has(noTemperature) && !thinksAtOpenAI {
		fields["temperature"] = fmt.Sprint(to.Temperature)
	}
	if !quirks.has(noSchema) {
		namedSchema := `{"name":"verdict","strict":true,"schema":` + schema + `}`
		fields["response_format"] = `{"type":"json_schema","json_schema":` + namedSchema + `}`
	}

	effort := openAIEffort(to, quirks)
	fields["reasoning_effort"] = effort
	if to.official || quirks.has(noVendorFields) {
		return fields
	}
	if to.url.Hostname() != "openrouter.ai" {
		// This is how llama.cpp and vLLM turn thinking off.
		fields["chat_template_kwargs"] = `{"enable_thinking":false}`
		return fields
	}
	// OpenRouter takes the effort in an object of its own.
	fields["reasoning_effort"] = omitted
	fields["reasoning"] = omitted
	if effort != omitted {
		fields["reasoning"] = `{"effort":` + effort + `}`
	}
	return fields
}

// openAILimitName returns the name of the token limit. OpenAI's own service is tried
// first with max_completion_tokens, and any other server with max_tokens.
func openAILimitName(to target, quirks quirkList) string {
	useCompletionTokens := to.official
	if quirks.has(otherLimitName) {
		useCompletionTokens = !useCompletionTokens
	}
	if useCompletionTokens {
		return "max_completion_tokens"
	}
	return "max_tokens"
}

// openAIEffort returns the least effort of thinking that the model takes, as JSON.
func openAIEffort(to target, quirks quirkList) string {
	switch {
	case quirks.has(noEffort):
		return omitted
	case to.thinks(quirks):
		return `"low"`
	default:
		return `"none"`
	}
}
