package remote

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

func isStream(response *http.Response) bool {
	return strings.HasPrefix(strings.ToLower(response.Header.Get("Content-Type")), "text/event-stream")
}

// read takes a reply: one JSON value, or server-sent events until each request has its answer.
func (e *exchange) read(response *http.Response) error {
	defer response.Body.Close()
	limit, awaits := e.MaxMessage(), len(e.ids) > 0
	tooLong := fmt.Errorf("the reply is longer than the limit of %d bytes (limits.message in the policy)", limit)
	if !isStream(response) {
		data, err := io.ReadAll(io.LimitReader(response.Body, int64(limit)+1))
		switch {
		case len(data) > limit:
			return tooLong
		case err != nil || len(data) == 0:
			return err
		}
		return e.take(data)
	}
	lines := bufio.NewScanner(response.Body)
	lines.Buffer(nil, limit+len("data: \r\n"))
	var data []byte
	id, kind := e.lastEvent, ""
	for lines.Scan() {
		field, value, _ := bytes.Cut(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff")), []byte(":"))
		switch value = bytes.TrimPrefix(value, []byte(" ")); string(field) {
		case "data":
			if data = append(append(data, value...), '\n'); len(data) > limit {
				return tooLong
			}
		case "id":
			id = string(value)
		case "event":
			kind = string(value)
		case "retry":
			milliseconds, _ := strconv.ParseUint(string(value), 10, 16)
			e.retry = time.Duration(milliseconds) * time.Millisecond
		}
		if len(lines.Bytes()) > 0 {
			continue
		}
		if e.lastEvent = id; len(bytes.TrimSpace(data)) > 0 && (kind == "" || kind == "message") {
			if err := e.take(data); err != nil || awaits && len(e.ids) == 0 {
				return err
			}
		}
		data, kind = nil, ""
	}
	return lines.Err()
}
