package proxy

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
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
	body = r.editOutput(body, gjson.Parse(cmp.Or(edit.Body, body.Raw)), edit.Notice, request.tool)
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

// editOutput returns an edited body whose structured output, if it has one, holds the notice and is
// one that a client will take. Some clients show the model that output and none of the result's text.
func (r *relay) editOutput(original, edited gjson.Result, notice, tool string) gjson.Result {
	if isTaskWithResult(edited) {
		result := r.editOwnOutput(lastMember(original, "result"), lastMember(edited, "result"), notice, tool)
		edited = withMember(edited, "result", result.Raw)
	}
	return r.editOwnOutput(original, edited, notice, tool)
}

// editOwnOutput is [relay.editOutput] for a tool's result. It tries the ways that do least harm first.
func (r *relay) editOwnOutput(original, edited gjson.Result, notice, tool string) gjson.Result {
	output := lastMember(edited, outputKey)
	originalOutput := lastMember(original, outputKey)
	isUntouched := notice == "" && output.Raw == originalOutput.Raw
	if !output.Exists() || isUntouched {
		return edited
	}
	schemas := r.outputSchemas(tool, originalOutput)
	if notice == "" {
		if schemas.accept(output) {
			return edited
		}
		return withOutputAsError(edited, "its redacted output no longer fits the tool's schema")
	}
	for candidate := range withNoticeAsMember(output, notice) {
		if schemas.accept(candidate) {
			return withMember(edited, outputKey, candidate.Raw)
		}
	}
	if len(schemas) == 0 {
		// Without a schema no client misses the output, so it can move into the text as it is.
		return withOutputAsText(edited, "")
	}
	for candidate := range withNoticeInString(output, notice) {
		if schemas.accept(candidate) {
			return withMember(edited, outputKey, candidate.Raw)
		}
	}
	return withOutputAsError(edited, "with mcpguard's changes its output no longer fits the tool's schema")
}

// withOutputAsError moves a result's structured output into its text, and marks the result as an error,
// since clients check only a result that is no error.
func withOutputAsError(result gjson.Result, why string) gjson.Result {
	if lastMember(result, "isError").Type == gjson.True {
		return withOutputAsText(result, "")
	}
	result = withMember(result, "isError", "true")
	return withOutputAsText(result, "mcpguard: the call succeeded, but "+why+": ")
}

func withOutputAsText(result gjson.Result, preface string) gjson.Result {
	text := preface + lastMember(result, outputKey).Raw
	return appendItem(withoutMember(result, outputKey), "content", textBlock(text))
}

// A schemaSet has the schemas that a client may check an output against. Nil stands for one that does
// not compile, and so accepts nothing.
type schemaSet []*jsonschema.Schema

// outputSchemas returns the schema of a tool's output, if it has one. A task's result does not name its
// tool, so for that it returns every listed schema that the server's own output fits.
func (r *relay) outputSchemas(tool string, original gjson.Result) schemaSet {
	if tool != "" {
		schema := gjson.GetBytes(r.definition(tool), "outputSchema")
		if !schema.IsObject() {
			return nil
		}
		return schemaSet{compileSchema(schema, original)}
	}
	var schemas schemaSet
	r.definitions.Range(func(_, stored any) bool {
		definition, _ := stored.(json.RawMessage)
		schema := gjson.GetBytes(definition, "outputSchema")
		if !schema.IsObject() {
			return true
		}
		compiled := compileSchema(schema, original)
		if compiled == nil || (schemaSet{compiled}).accept(original) {
			schemas = append(schemas, compiled)
		}
		return true
	})
	return schemas
}

// accept reports whether a client that checks a tool's output would take this one.
func (s schemaSet) accept(output gjson.Result) bool {
	if len(s) == 0 {
		return true
	}
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(output.Raw))
	if err != nil {
		return false
	}
	for _, schema := range s {
		if schema == nil || schema.Validate(value) != nil {
			return false
		}
	}
	return true
}

// compileSchema returns a schema for checking edits of the server's original output, or nil if it is faulty.
func compileSchema(schema, original gjson.Result) *jsonschema.Schema {
	const schemaURL = "mcpguard://output"
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(schema.Raw))
	if err != nil {
		return nil
	}
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	// This loader knows no scheme, so a server's $ref opens nothing.
	compiler.UseLoader(jsonschema.SchemeURLLoader{})
	compiler.UseRegexpEngine(func(pattern string) (jsonschema.Regexp, error) {
		if compiled, err := regexp.Compile(pattern); err == nil {
			return compiled, nil
		}
		return foreignPattern{source: pattern, originals: stringsIn(original)}, nil
	})
	if err := compiler.AddResource(schemaURL, document); err != nil {
		return nil
	}
	compiled, err := compiler.Compile(schemaURL)
	if err != nil {
		return nil
	}
	return compiled
}

// A foreignPattern stands in for a pattern that Go cannot read, such as one that looks ahead. It matches
// only the strings that the server sent, so that no edit is made where the pattern applies.
type foreignPattern struct {
	source    string
	originals map[string]bool
}

func (p foreignPattern) String() string { return p.source }

func (p foreignPattern) MatchString(text string) bool { return p.originals[text] }

func stringsIn(output gjson.Result) map[string]bool {
	all := map[string]bool{}
	for _, text := range valuesIn(output, isString) {
		all[text.Str] = true
	}
	return all
}

func isString(value gjson.Result) bool { return value.Type == gjson.String }
