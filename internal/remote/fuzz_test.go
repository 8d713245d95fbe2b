package remote

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
)

// FuzzStream wants whatever a server streams to reach the client as whole JSON lines, or not at all.
func FuzzStream(f *testing.F) {
	f.Add("id: 1\r\nretry: 5\r\nevent: message\r\ndata: {\"id\":1,\r\ndata: \"result\":{}}\r\n\r\n" +
		": a\n\ndata:[{\"method\":\"a\"}]\n\n")
	f.Fuzz(func(t *testing.T, stream string) {
		var out bytes.Buffer
		b := &Bridge{out: &out, MaxMessage: func() int { return 1 << 10 }}
		e := &exchange{Bridge: b, message: parse([]byte(`{"id":1,"method":"ping"}`)), deliver: b.toClient}
		_ = e.read(&http.Response{
			Header: http.Header{"Content-Type": {"text/event-stream"}},
			Body:   io.NopCloser(strings.NewReader(stream)),
		})
		for line := range strings.Lines(out.String()) {
			if !json.Valid([]byte(line)) || strings.Contains(line, "\r") {
				t.Errorf("%q is not a line of JSON", line)
			}
		}
	})
}
