package proxy

import (
	"bytes"
	"encoding/json"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
)

type seenCall struct {
	Tool      string
	Arguments any
}

func decoded(raw []byte) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	_ = decoder.Decode(&value)
	if value == nil {
		return map[string]any{}
	}
	return value
}

// messagesIn takes batches apart, and ends lines at a CR too.
func messagesIn(data []byte) (messages []json.RawMessage) {
	for _, line := range bytes.FieldsFunc(data, func(r rune) bool { return r == '\r' || r == '\n' }) {
		var batch []json.RawMessage
		if json.Unmarshal(line, &batch) != nil {
			batch = []json.RawMessage{line}
		}
		messages = append(messages, batch...)
	}
	return messages
}

// asGoReads is a server that takes keys in any letter case, the last one winning.
func asGoReads(data []byte) (calls []seenCall) {
	for _, raw := range messagesIn(data) {
		var m struct {
			Method string
			Params struct{ Name, URI, Arguments json.RawMessage }
		}
		_ = json.Unmarshal(raw, &m)
		name, _ := decoded(m.Params.Name).(string)
		switch m.Method {
		case methodCall:
			calls = append(calls, seenCall{name, decoded(m.Params.Arguments)})
		case methodRead:
			calls = append(calls, seenCall{methodRead, map[string]any{"uri": decoded(m.Params.URI)}})
		}
	}
	return calls
}

var wireSeeds = []string{
	`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a","arguments":{"b":[1e3,"\u00e9"]}}}`,
	`[{"method":"tools\/call","params":{"name":"a","Name":"b"}},` +
		`{"id":"1","method":"resources/read","params":{"uri":"c"}}]`,
	"{\"a\":\r{\"method\":\"tools/call\",\"params\":{\"name\":\"a\"}}\r}",
	`{"id":2,"method":"tools/call","params":{"name":"a","requestState":"mcpguard:x","inputResponses":{"mcpguard":{}}}}`,
	`{"id":1,"result":{"content":[{"type":"text","text":"a"}],"structuredContent":{}}}`,
	`[{"error":{}},{"Id":1,"result":1,"Reſult":2,"error":3,"method":"a"},{"jsonrpc":"2.0","error":{}}]`,
}

// FuzzClient wants the calls that were judged to be the calls that the server reads, and only JSON sent back.
func FuzzClient(f *testing.F) {
	for _, seed := range wireSeeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var judged []seenCall
		var toClient, toServer bytes.Buffer
		newRelay(t.Context(), Proxy{Decide: func(r Request) Decision {
			for _, call := range r.Calls {
				judged = append(judged, seenCall{call.Tool, decoded(call.Arguments)})
			}
			return Decision{Forward: true}
		}}, &toClient, &toServer).readClient(bytes.NewReader(data))
		if read := asGoReads(toServer.Bytes()); !reflect.DeepEqual(read, judged) {
			t.Errorf("judged %v, but the server reads %v", judged, read)
		}
		wantJSONLines(t, toClient.String()+toServer.String())
	})
}

// FuzzServer wants only what was screened to reach a client, however that reads keys, and valid JSON after any edit.
func FuzzServer(f *testing.F) {
	for _, seed := range wireSeeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if isJSON(data) != json.Valid(data) {
			t.Errorf("the two checks of JSON disagree")
		}
		for _, edit := range []Edit{{}, {Notice: "n"}, {Withhold: "w"}} {
			var toClient bytes.Buffer
			screened := []string{"", "null"}
			newRelay(t.Context(), Proxy{Screen: func(d Delivery) Edit {
				screened = append(screened, strings.TrimSpace(d.Body))
				return edit
			}}, &toClient, io.Discard).readServer(bytes.NewReader(data))
			for _, raw := range messagesIn(toClient.Bytes()) {
				var folded struct{ Result, Error json.RawMessage }
				var exact map[string]json.RawMessage
				_ = json.Unmarshal(raw, &folded)
				_ = json.Unmarshal(raw, &exact)
				for _, body := range []json.RawMessage{folded.Result, folded.Error, exact["result"], exact["error"]} {
					if edit == (Edit{}) && !slices.Contains(screened, string(body)) {
						t.Errorf("%s was not screened", body)
					}
				}
			}
			wantJSONLines(t, toClient.String())
		}
	})
}

func wantJSONLines(t *testing.T, text string) {
	for line := range strings.Lines(text) {
		if !json.Valid([]byte(line)) {
			t.Errorf("%q is not JSON", line)
		}
	}
}
