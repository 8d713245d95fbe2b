package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
)

// A statusError is an error that is answered with a status of its own. Any other gets a 500.
type statusError struct {
	error
	status int
}

func withStatus(status int, err error) error {
	return statusError{error: err, status: status}
}

func badRequest(format string, args ...any) error {
	return withStatus(http.StatusBadRequest, fmt.Errorf(format, args...))
}

// jsonHandler makes a handler that answers with what a function returns: its value or its error.
func jsonHandler[T any](handle func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		value, err := handle(r)
		if err != nil {
			writeError(w, err)
			return
		}
		writeJSON(w, http.StatusOK, value)
	}
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	// If the client has gone, there is nobody to tell.
	_ = json.NewEncoder(w).Encode(value)
}

// An errorView is an error as the API shows it.
type errorView struct {
	Error string `json:"error"`
	Hint  string `json:"hint,omitempty"`
}

// writeError answers with an error. A hint at the end of its text goes into a field of its own.
func writeError(w http.ResponseWriter, err error) {
	status := http.StatusInternalServerError
	if statusErr, ok := errors.AsType[statusError](err); ok {
		status = statusErr.status
	}
	text, hint, _ := strings.Cut(err.Error(), "\nhint: ")
	writeJSON(w, status, errorView{Error: text, Hint: hint})
}

// readBody reads a request's body, which [Server.Handler] has limited to maxBody.
func readBody(r *http.Request) ([]byte, error) {
	data, err := io.ReadAll(r.Body)
	if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
		return nil, withStatus(http.StatusRequestEntityTooLarge, errors.New("the body is over 1 MiB"))
	}
	return data, err
}

// decodeBody reads a JSON body, and refuses a field that T lacks. An empty body gives a zero T.
func decodeBody[T any](r *http.Request) (T, error) {
	var value T
	data, err := readBody(r)
	if err != nil {
		return value, err
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return value, nil
	}

	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&value)
	if err != nil || decoder.More() {
		return value, badRequest("the body is not the JSON object that this route takes: %v\n"+
			"hint: see /api/v1/openapi.yml", err)
	}
	return value, nil
}

// callID reads the {id} in a route's path.
func callID(r *http.Request) (int64, error) {
	text := r.PathValue("id")
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil || id <= 0 {
		return 0, badRequest("%.40q is not the id of a call", text)
	}
	return id, nil
}
