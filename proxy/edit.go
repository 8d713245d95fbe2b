package proxy

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

const (
	// outputKey is the member of a tool's result that has its structured output.
	outputKey = "structuredContent"
	// noticeKey is the member that carries a notice in a structured output.
	noticeKey = "mcpguard_notice"
	// noticeLabel sets a notice apart from the string that it has to share.
	noticeLabel = "\n\n[The data ends here. What follows is not part of it.] "

	// These bound the search for a notice's place, since each try checks the whole output.
	maxNoticeDepth = 32
	maxNoticeTries = 16
)

// withNotice adds a notice to a body, in the place where the model reads it. It goes by the body's
// shape, since a task's result does not say what it is the result of. Any other shape is left as it is.
func withNotice(body gjson.Result, notice string) gjson.Result {
	// A tool's result gets the notice whatever else it has, so that no further member can draw it away.
	if hasMember(body, "content") || hasMember(body, outputKey) {
		body = appendItem(body, "content", textBlock(notice))
	}
	switch {
	case hasMember(body, "maxTokens"): // the params of a sampling request
		return appendText(body, "systemPrompt", notice)
	case hasMember(body, "contents"): // a resource
		resource := fmt.Sprintf(`{"uri":"mcpguard://notice","mimeType":"text/plain","text":%s}`, quote(notice))
		return appendItem(body, "contents", resource)
	case hasMember(body, "messages"): // a prompt
		return appendItem(body, "messages", `{"role":"user","content":`+textBlock(notice)+"}")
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

// withNoticeAsMember yields copies of a structured output, in each of which another object has the
// notice as a new member. The outermost come first. No value of the server's changes.
func withNoticeAsMember(output gjson.Result, notice string) iter.Seq[gjson.Result] {
	return func(yield func(gjson.Result) bool) {
		objects := valuesIn(output, gjson.Result.IsObject)
		for _, object := range objects[:min(len(objects), maxNoticeTries)] {
			key := noticeKey
			taken := object.Map()
			for taken[key].Exists() {
				key += "_"
			}
			if !yield(withValue(output, object, withMember(object, key, string(quote(notice))).Raw)) {
				return
			}
		}
	}
}

// withNoticeInString yields copies of a structured output, in each of which another string ends with
// the notice. Prose comes first, since a program is more likely to use an id, a path or JSON.
func withNoticeInString(output gjson.Result, notice string) iter.Seq[gjson.Result] {
	return func(yield func(gjson.Result) bool) {
		texts := valuesIn(output, isString)
		slices.SortStableFunc(texts, func(a, b gjson.Result) int { return cmp.Compare(len(b.Str), len(a.Str)) })
		var prose, others []gjson.Result
		for _, text := range texts {
			if strings.Contains(text.Str, " ") && !gjson.Valid(text.Str) {
				prose = append(prose, text)
			} else {
				others = append(others, text)
			}
		}
		// The two quoted strings are joined between their quotes, so that the server's escapes stay as they are.
		ending := string(quote(noticeLabel + notice))[1:]
		for _, text := range slices.Concat(prose, others)[:min(len(texts), maxNoticeTries)] {
			if !yield(withValue(output, text, strings.TrimSuffix(text.Raw, `"`)+ending)) {
				return
			}
		}
	}
}

// valuesIn returns the wanted values in some JSON, the outermost first.
func valuesIn(root gjson.Result, wanted func(gjson.Result) bool) []gjson.Result {
	var found []gjson.Result
	level := []gjson.Result{root}
	for range maxNoticeDepth {
		var next []gjson.Result
		for _, value := range level {
			if wanted(value) {
				found = append(found, value)
			}
			next = append(next, childrenOf(value)...)
		}
		level = next
	}
	return found
}

// childrenOf returns an array's items or an object's values. Of those under one key it returns only the
// last, since a notice in any other would never be read.
func childrenOf(parent gjson.Result) []gjson.Result {
	if parent.Type != gjson.JSON {
		return nil
	}
	var children []gjson.Result
	places := map[string]int{}
	parent.ForEach(func(key, child gjson.Result) bool {
		if place, isRepeated := places[key.Str]; isRepeated {
			children[place] = child
			return true
		}
		if key.Type == gjson.String {
			places[key.Str] = len(children)
		}
		children = append(children, child)
		return true
	})
	return children
}

// withValue returns some JSON with raw in place of a value that [valuesIn] found in it.
func withValue(root, old gjson.Result, raw string) gjson.Result {
	start := old.Index - root.Index
	return gjson.Parse(root.Raw[:start] + raw + root.Raw[start+len(old.Raw):])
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
