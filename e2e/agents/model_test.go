package agents

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"

	"github.com/tidwall/gjson"
)

// A call is what the model asks of its client. The zero call is the end of its answer.
type call struct {
	id, tool string
	input    string // JSON
}

// A turn is a request of the conversation, which waits until the test says what the model does next.
type turn struct {
	tools    []string
	messages []gjson.Result
	next     chan call
}

// A model stands in for every provider's API, and for the web site that tools fetch from.
type model struct {
	turns chan turn

	mu sync.Mutex
	// conversation has every turn's request, and asides has all others: those for a page, and
	// those that a client makes for a title, a summary or a web search.
	conversation, asides strings.Builder
}

// A dialect is one provider's API.
type dialect struct {
	// messages and tools are gjson paths into a request.
	messages, tools string
	// answer returns the events that make a call, or end the answer.
	answer func(call) []string
}

// dialects are keyed by the end of the path that they are served at.
var dialects = map[string]dialect{
	"/messages":              {"messages", "tools.#.name", anthropicAnswer},
	"/responses":             {"input", `input.#(type=="additional_tools").tools.#.tools.#.name|@flatten`, codexAnswer},
	":streamGenerateContent": {"contents", "tools.0.functionDeclarations.#.name", googleAnswer},
	":generateContent":       {"contents", "tools.0.functionDeclarations.#.name", googleAnswer},
	"/chat/completions":      {"messages", "tools.#.function.name", chatAnswer},
}

func (m *model) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return
	}
	for suffix, d := range dialects {
		if strings.HasSuffix(r.URL.Path, suffix) {
			writeEvents(w, r, d.answer(m.nextCall(r, d, body)))
			return
		}
	}
	m.note(&m.asides, r.URL.Path)
	fmt.Fprintln(w, "This is a page.")
}

// nextCall hands a turn to the test, and waits for its call. It makes no call in answer to an aside.
func (m *model) nextCall(r *http.Request, d dialect, body []byte) call {
	messages := gjson.GetBytes(body, d.messages)
	current := turn{messages: messages.Array(), next: make(chan call, 1)}
	for _, name := range gjson.GetBytes(body, d.tools).Array() {
		current.tools = append(current.tools, name.Str)
	}
	// An aside offers no tool, or only the provider's web search.
	if len(current.tools) <= 1 {
		m.note(&m.asides, messages.Raw)
		return call{}
	}
	m.note(&m.conversation, messages.Raw)
	select {
	case m.turns <- current:
	case <-r.Context().Done():
	}
	select {
	case next := <-current.next:
		return next
	case <-r.Context().Done():
		return call{}
	}
}

func (m *model) note(record *strings.Builder, text string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	record.WriteString(text + "\n")
}

// heardAside reports whether a request outside the conversation held the text.
func (m *model) heardAside(text string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return strings.Contains(m.asides.String(), text)
}

// heard reports whether any request held the text.
func (m *model) heard(text string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return strings.Contains(m.conversation.String(), text) || strings.Contains(m.asides.String(), text)
}

// after returns the messages that follow a call: its result, and whatever a hook added. They stay JSON.
func (t turn) after(made call) string {
	var told strings.Builder
	found := false
	for _, message := range t.messages {
		if found {
			told.WriteString(message.Raw)
		}
		found = found || strings.Contains(message.Raw, made.id)
	}
	return told.String()
}

func writeEvents(w http.ResponseWriter, r *http.Request, events []string) {
	if strings.HasSuffix(r.URL.Path, ":generateContent") {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, events[0])
		return
	}
	w.Header().Set("Content-Type", "text/event-stream")
	for _, event := range events {
		if kind := gjson.Get(event, "type"); kind.Exists() {
			fmt.Fprintf(w, "event: %s\n", kind.Str)
		}
		fmt.Fprintf(w, "data: %s\n\n", event)
	}
}

// quote writes text as a JSON string.
func quote(text string) string {
	quoted, _ := json.Marshal(text) // A string always encodes.
	return string(quoted)
}

func anthropicAnswer(c call) []string {
	block := `{"type":"text","text":""}`
	delta := `{"type":"text_delta","text":"Done."}`
	stop := "end_turn"
	if c.tool != "" {
		block = fmt.Sprintf(`{"type":"tool_use","id":%q,"name":%q,"input":{}}`, c.id, c.tool)
		delta = fmt.Sprintf(`{"type":"input_json_delta","partial_json":%s}`, quote(c.input))
		stop = "tool_use"
	}
	return []string{
		`{"type":"message_start","message":{"id":"msg_` + c.id + `","type":"message","role":"assistant",` +
			`"model":"scripted","content":[],"usage":{"input_tokens":1,"output_tokens":1}}}`,
		`{"type":"content_block_start","index":0,"content_block":` + block + `}`,
		`{"type":"content_block_delta","index":0,"delta":` + delta + `}`,
		`{"type":"content_block_stop","index":0}`,
		`{"type":"message_delta","delta":{"stop_reason":"` + stop + `"},"usage":{"output_tokens":1}}`,
		`{"type":"message_stop"}`,
	}
}

// codexAnswer speaks OpenAI's Responses API as Codex's default model does, which reaches each
// tool through JavaScript. The input of the tool "exec" is that JavaScript itself.
func codexAnswer(c call) []string {
	item := `{"type":"message","role":"assistant","content":[{"type":"output_text","text":"Done."}]}`
	if c.tool != "" {
		script := c.input
		if c.tool != "exec" {
			script = fmt.Sprintf("text(await tools.%s(%s))", c.tool, c.input)
		}
		// Without this line, a script that takes over 30 seconds returns before its call does.
		script = fmt.Sprintf("// @exec: {\"yield_time_ms\": %d}\n%s", patience.Milliseconds(), script)
		item = fmt.Sprintf(`{"type":"custom_tool_call","call_id":%q,"name":"exec","input":%s}`, c.id, quote(script))
	}
	return []string{
		`{"type":"response.output_item.done","item":` + item + `}`,
		`{"type":"response.completed","response":{"id":"response_` + c.id + `"}}`,
	}
}

func googleAnswer(c call) []string {
	part := `{"text":"Done."}`
	if c.tool != "" {
		part = fmt.Sprintf(`{"functionCall":{"id":%q,"name":%q,"args":%s}}`, c.id, c.tool, c.input)
	}
	return []string{`{"candidates":[{"content":{"role":"model","parts":[` + part + `]},"finishReason":"STOP"}]}`}
}

func chatAnswer(c call) []string {
	delta := `{"role":"assistant","content":"Done."}`
	stop := "stop"
	if c.tool != "" {
		function := fmt.Sprintf(`{"name":%q,"arguments":%s}`, c.tool, quote(c.input))
		toolCall := fmt.Sprintf(`{"index":0,"id":%q,"type":"function","function":%s}`, c.id, function)
		delta = `{"role":"assistant","tool_calls":[` + toolCall + `]}`
		stop = "tool_calls"
	}
	const chunk = `{"id":"chat_%s","object":"chat.completion.chunk","model":"scripted",` +
		`"choices":[{"index":0,"delta":%s,"finish_reason":%s}]}`
	return []string{fmt.Sprintf(chunk, c.id, delta, "null"), fmt.Sprintf(chunk, c.id, "{}", quote(stop)), "[DONE]"}
}
