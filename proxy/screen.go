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

// screen shows [Proxy.Screen] the body of a message, whose JSON is value. It returns the message as the
// client is to get it, which for a withheld request is not at all.
func (r *relay) screen(value gjson.Result, m serverMessage, request forwardedRequest) (text string, edited bool) {
	key, body := m.body()
	if !body.Exists() || r.Screen == nil {
		return value.Raw, false
	}
	edit := r.screenOrWithhold(Delivery{Method: request.method, ID: request.callID, Body: body.Raw})
	if edit == (Edit{}) {
		return value.Raw, false
	}
	if edit.Withhold != "" {
		return r.withhold(value, m, request.method, edit.Withhold), true
	}
	if edit.Body != "" {
		body = r.keepOutputValid(body, gjson.Parse(edit.Body), request.tool)
	}
	if edit.Notice != "" {
		body = withNotice(body, edit.Notice)
	}
	return withMember(value, key, body.Raw).Raw, true
}

// screenOrWithhold calls [Proxy.Screen], and withholds the delivery if that panics.
func (r *relay) screenOrWithhold(d Delivery) (edit Edit) {
	defer func() {
		if fault := recover(); fault != nil {
			fmt.Fprintf(r.Stderr, "mcpguard: internal error while scanning a message: %v\n", fault)
			edit = Edit{Withhold: "mcpguard withheld this after an internal error. Stop and tell the user."}
		}
	}()
	return r.Screen(d)
}

// withhold returns what the client gets in place of a message. That is nothing for a request or
// a notification that has no stand-in. Such a request is answered with an error to the server.
func (r *relay) withhold(value gjson.Result, m serverMessage, method, text string) string {
	key, body := m.body()
	id := lastMember(value, "id")
	standIn, ok := standInFor(body, method, text)
	if ok && key != "error" {
		return withMember(value, key, standIn.Raw).Raw
	}
	if key != "params" {
		return errorReply(cmp.Or(id.Raw, "null"), codeRefused, text)
	}
	if isID(id) {
		r.tellServer(singleLine(errorReply(id.Raw, codeRefused, text)))
	}
	return ""
}

// keepOutputValid returns the edited body of a tool's result. If the edit made the structured output
// break the tool's schema, a client would reject it. The output then moves into the text of a result
// that is marked as an error, since clients check only a result that is no error.
func (r *relay) keepOutputValid(original, edited gjson.Result, tool string) gjson.Result {
	output := lastMember(edited, "structuredContent")
	if output.Raw == lastMember(original, "structuredContent").Raw {
		return edited
	}
	schema := gjson.GetBytes(r.definition(tool), "outputSchema")
	if !schema.Exists() || fitsSchema(output, schema) {
		return edited
	}
	edited = withoutMember(edited, "structuredContent")
	edited = withMember(edited, "isError", "true")
	text := "mcpguard: the call succeeded, but its redacted output no longer fits the tool's schema: " + output.Raw
	return appendItem(edited, "content", textBlock(text))
}

// fitsSchema reports whether a client that checks a tool's output would take it.
func fitsSchema(output, schema gjson.Result) bool {
	const schemaURL = "mcpguard://output"
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(output.Raw))
	if err != nil {
		return false
	}
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(schema.Raw))
	if err != nil {
		return false
	}
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	// This loader knows no scheme, so a server's $ref opens nothing.
	compiler.UseLoader(jsonschema.SchemeURLLoader{})
	if err := compiler.AddResource(schemaURL, document); err != nil {
		return false
	}
	compiled, err := compiler.Compile(schemaURL)
	if err != nil {
		return false
	}
	return compiled.Validate(value) == nil
}
