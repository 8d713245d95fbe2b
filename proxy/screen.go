package proxy

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/tidwall/gjson"
)

// A Delivery is a server's message that brings text to the client's model.
type Delivery struct {
	// Method is that of the request that it is or answers. It is empty for an answer to no known request.
	Method string
	// ID is the call's, from [Decision.IDs], or zero.
	ID int64
	// Body is its result, its error or its params, as JSON.
	Body string
}

// An Edit changes a [Delivery]. The zero value leaves it byte for byte.
type Edit struct {
	// Body, if set, stands in for the delivery's. It must keep its shape.
	Body string
	// Notice is added where the model reads it.
	Notice string
	// Withhold, if set, is what the model reads in place of it all.
	Withhold string
}

// member returns the last value under a key, which is the one that clients read.
func member(object gjson.Result, name string) (last gjson.Result) {
	if object.IsObject() {
		object.ForEach(func(key, value gjson.Result) bool {
			if key.Str == name {
				last = value
			}
			return true
		})
	}
	return last
}

// with returns an object with a member set, or removed if the value is empty.
func with(object gjson.Result, name, value string) gjson.Result {
	var members []string
	object.ForEach(func(key, old gjson.Result) bool {
		if key.Str != name {
			members = append(members, key.Raw+":"+old.Raw)
		}
		return true
	})
	if value != "" {
		members = append(members, string(quote(name))+":"+value)
	}
	return gjson.Parse("{" + strings.Join(members, ",") + "}")
}

func appendTo(object gjson.Result, name, item string) gjson.Result {
	var items []string
	for _, old := range member(object, name).Array() {
		items = append(items, old.Raw)
	}
	return with(object, name, "["+strings.Join(append(items, item), ",")+"]")
}

func appendText(object gjson.Result, name, text string) gjson.Result {
	return with(object, name, string(quote(strings.TrimSpace(member(object, name).Str+"\n\n"+text))))
}

func textBlock(text string) string { return fmt.Sprintf(`{"type":"text","text":%s}`, quote(text)) }

// withNotice goes by a body's shape, since a task's result does not say what it is the result of.
func withNotice(body gjson.Result, notice string) gjson.Result {
	has := func(name string) bool { return member(body, name).Exists() }
	switch {
	case has("maxTokens"):
		return appendText(body, "systemPrompt", notice)
	case has("contents"):
		return appendTo(body, "contents", fmt.Sprintf(`{"uri":"mcpguard://notice","mimeType":"text/plain","text":%s}`, quote(notice)))
	case has("messages"):
		return appendTo(body, "messages", `{"role":"user","content":`+textBlock(notice)+"}")
	case has("content"), has("structuredContent"):
		return appendTo(body, "content", textBlock(notice))
	case has("instructions"):
		return appendText(body, "instructions", notice)
	case has("code"):
		return appendText(body, "message", notice)
	case has("taskId") && member(body, "result").IsObject():
		return with(body, "result", withNotice(member(body, "result"), notice).Raw)
	case has("inputRequests"):
		requests := member(body, "inputRequests")
		for key, request := range requests.Map() {
			if params := member(request, "params"); member(params, "maxTokens").Exists() {
				requests = with(requests, key, with(request, "params", withNotice(params, notice).Raw).Raw)
			}
		}
		return with(body, "inputRequests", requests.Raw)
	}
	return body
}

// withheld returns what stands in for a body, or false if only an error can.
func withheld(body gjson.Result, method, text string) (gjson.Result, bool) {
	switch {
	case member(body, "instructions").Exists() && method != methodCall:
		return with(body, "instructions", string(quote(text))), true
	case member(body, "taskId").Exists() && member(body, "result").IsObject():
		inner, _ := withheld(member(body, "result"), methodCall, text)
		return with(with(body, "statusMessage", ""), "result", inner.Raw), true
	case method != methodCall && method != "tasks/result" || member(body, "task").Exists():
		return body, false
	}
	failure := gjson.Parse(`{"content":[` + textBlock(text) + `],"isError":true}`)
	if member(body, "resultType").Exists() {
		failure = with(failure, "resultType", `"complete"`)
	}
	if task := body.Get(`_meta.io\.modelcontextprotocol/related-task.taskId`); task.Exists() {
		failure = with(failure, "_meta", `{"io.modelcontextprotocol/related-task":{"taskId":`+task.Raw+"}}")
	}
	return failure, true
}

// fitsSchema reports whether a client that checks a tool's output would take it.
func fitsSchema(output, schema gjson.Result) bool {
	value, valueErr := jsonschema.UnmarshalJSON(strings.NewReader(output.Raw))
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(schema.Raw))
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	compiler.UseLoader(jsonschema.SchemeURLLoader{}) // a server's $ref opens nothing
	if valueErr != nil || err != nil || compiler.AddResource("mcpguard://output", document) != nil {
		return false
	}
	compiled, err := compiler.Compile("mcpguard://output")
	return err == nil && compiled.Validate(value) == nil
}

// screen returns a message as the client is to get it, which for a withheld request is not at all.
func (r *relay) screen(m gjson.Result, key string, body gjson.Result, f flight) (changed string, isChanged bool) {
	edit := r.containEdit(Delivery{Method: f.method, ID: f.ref, Body: body.Raw})
	if edit == (Edit{}) {
		return m.Raw, false
	}
	id := member(m, "id")
	if edit.Withhold != "" {
		standIn, ok := withheld(body, f.method, edit.Withhold)
		switch {
		case ok && key != "error":
			return with(m, key, standIn.Raw).Raw, true
		case key != "params":
			return errorReply(cmp.Or(id.Raw, "null"), codeRefused, edit.Withhold), true
		case isID(id):
			r.tellServer(replyLine([]string{errorReply(id.Raw, codeRefused, edit.Withhold)}, false))
		}
		return "", true
	}
	if edit.Body != "" {
		before, schema := member(body, "structuredContent"), gjson.GetBytes(r.definition(f.tool), "outputSchema")
		body = gjson.Parse(edit.Body)
		// Clients check only a result that is no error.
		if after := member(body, "structuredContent"); after.Raw != before.Raw && schema.Exists() && !fitsSchema(after, schema) {
			body = appendTo(with(with(body, "structuredContent", ""), "isError", "true"), "content",
				textBlock("mcpguard: the call succeeded, but its redacted output no longer fits the tool's schema: "+after.Raw))
		}
	}
	if edit.Notice != "" {
		body = withNotice(body, edit.Notice)
	}
	return with(m, key, body.Raw).Raw, true
}

func (r *relay) containEdit(d Delivery) (edit Edit) {
	defer func() {
		if fault := recover(); fault != nil {
			fmt.Fprintf(r.Stderr, "mcpguard: internal error while scanning a message: %v\n", fault)
			edit = Edit{Withhold: "mcpguard withheld this after an internal error. Stop and tell the user."}
		}
	}()
	return r.Screen(d)
}
