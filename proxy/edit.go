package proxy

import (
	"fmt"
	"strings"

	"github.com/tidwall/gjson"
)

// withNotice adds a notice to a body, in the place where the model reads it. It goes by the body's
// shape, since a task's result does not say what it is the result of. Any other shape is left as it is.
func withNotice(body gjson.Result, notice string) gjson.Result {
	switch {
	case hasMember(body, "maxTokens"): // the params of a sampling request
		return appendText(body, "systemPrompt", notice)
	case hasMember(body, "contents"): // a resource
		resource := fmt.Sprintf(`{"uri":"mcpguard://notice","mimeType":"text/plain","text":%s}`, quote(notice))
		return appendItem(body, "contents", resource)
	case hasMember(body, "messages"): // a prompt
		return appendItem(body, "messages", `{"role":"user","content":`+textBlock(notice)+"}")
	case hasMember(body, "content"), hasMember(body, "structuredContent"): // a tool's result
		return appendItem(body, "content", textBlock(notice))
	case hasMember(body, "instructions"): // the handshake
		return appendText(body, "instructions", notice)
	case hasMember(body, "code"): // an error
		return appendText(body, "message", notice)
	case isTaskWithResult(body):
		result := withNotice(lastMember(body, "result"), notice)
		return withMember(body, "result", result.Raw)
	case hasMember(body, "inputRequests"):
		requests := withNoticeInSamplingRequests(lastMember(body, "inputRequests"), notice)
		return withMember(body, "inputRequests", requests.Raw)
	}
	return body
}

// withNoticeInSamplingRequests adds a notice to those of a result's inputRequests that go to the model.
func withNoticeInSamplingRequests(requests gjson.Result, notice string) gjson.Result {
	for key, request := range requests.Map() {
		params := lastMember(request, "params")
		if hasMember(params, "maxTokens") {
			request = withMember(request, "params", withNotice(params, notice).Raw)
			requests = withMember(requests, key, request.Raw)
		}
	}
	return requests
}

// standInFor returns what takes the place of a withheld body, or false if only an error can.
func standInFor(body gjson.Result, method, text string) (gjson.Result, bool) {
	if hasMember(body, "instructions") && method != methodCall {
		return withMember(body, "instructions", string(quote(text))), true
	}
	if isTaskWithResult(body) {
		result, _ := standInFor(lastMember(body, "result"), methodCall, text)
		task := withoutMember(body, "statusMessage")
		return withMember(task, "result", result.Raw), true
	}
	answersCall := method == methodCall || method == "tasks/result"
	if !answersCall || hasMember(body, "task") {
		return body, false
	}
	return failedResultFor(body, text), true
}

// failedResultFor makes a tool's result that is an error with this text. Like the result that it
// replaces, it has a resultType or names a related task.
func failedResultFor(original gjson.Result, text string) gjson.Result {
	failure := gjson.Parse(`{"content":[` + textBlock(text) + `],"isError":true}`)
	if hasMember(original, "resultType") {
		failure = withMember(failure, "resultType", `"complete"`)
	}
	if taskID := original.Get(`_meta.io\.modelcontextprotocol/related-task.taskId`); taskID.Exists() {
		failure = withMember(failure, "_meta", `{"io.modelcontextprotocol/related-task":{"taskId":`+taskID.Raw+"}}")
	}
	return failure
}

func isTaskWithResult(body gjson.Result) bool {
	return hasMember(body, "taskId") && lastMember(body, "result").IsObject()
}

func textBlock(text string) string { return fmt.Sprintf(`{"type":"text","text":%s}`, quote(text)) }

// lastMember returns the last value under a key, which is the one that clients read.
func lastMember(object gjson.Result, name string) (last gjson.Result) {
	if !object.IsObject() {
		return gjson.Result{}
	}
	object.ForEach(func(key, value gjson.Result) bool {
		if key.Str == name {
			last = value
		}
		return true
	})
	return last
}

func hasMember(object gjson.Result, name string) bool { return lastMember(object, name).Exists() }

// withMember returns an object with a member set to a raw JSON value, or removed if the value is empty.
func withMember(object gjson.Result, name, value string) gjson.Result {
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
	return gjson.Parse(objectOf(members))
}

func withoutMember(object gjson.Result, name string) gjson.Result {
	return withMember(object, name, "")
}

// objectOf joins members, each a raw key with a colon and a raw value, into a JSON object.
func objectOf(members []string) string { return "{" + strings.Join(members, ",") + "}" }

// appendItem returns an object with a raw JSON item added to the array under a key.
func appendItem(object gjson.Result, name, item string) gjson.Result {
	var items []string
	for _, old := range lastMember(object, name).Array() {
		items = append(items, old.Raw)
	}
	items = append(items, item)
	return withMember(object, name, "["+strings.Join(items, ",")+"]")
}

// appendText returns an object with a paragraph added to the string under a key.
func appendText(object gjson.Result, name, text string) gjson.Result {
	joined := strings.TrimSpace(lastMember(object, name).Str + "\n\n" + text)
	return withMember(object, name, string(quote(joined)))
}
