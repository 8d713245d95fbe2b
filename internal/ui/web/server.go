// Package web serves the dashboard, its API and the metrics, on loopback and only to
// someone with a token. openapi.yml describes the routes.
package web

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/store"
)

const maxBody = 1 << 20

//go:embed static
var static embed.FS

//go:embed openapi.yml
var openAPI []byte

// A Server is the dashboard of one state directory.
type Server struct {
	// Store has the calls, and Log is this machine's own.
	Store  store.Store
	Log    *audit.Log
	Tokens *Tokens
	// Options say which policy is shown, tried and changed. PolicyFile is the user's layer.
	Options    engine.Options
	PolicyFile string

	mu    sync.Mutex
	judge *engine.Engine // nil until the policy has loaded
}

// routes are those of openapi.yml.
func (s *Server) routes() map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"POST /api/v1/classify":             answering(s.classify),
		"GET /api/v1/pending":               answering(s.pending),
		"GET /api/v1/pending/{id}/rule":     answering(s.forecast),
		"POST /api/v1/pending/{id}/approve": answering(s.approve),
		"POST /api/v1/pending/{id}/reject":  answering(s.reject),
		"GET /api/v1/log":                   answering(s.log),
		"GET /api/v1/log/{id}":              answering(s.entry),
		"GET /api/v1/stats":                 answering(s.stats),
		"GET /api/v1/policy":                answering(s.policy),
		"GET /api/v1/config/llm":            answering(s.llm),
		"PUT /api/v1/config/llm":            answering(s.setLLM),
		"POST /api/v1/tools/accept":         answering(s.acceptTool),
		"GET /api/v1/events":                s.events,
		"GET /metrics":                      s.metrics,
		"GET /api/v1/openapi.yml": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/yaml")
			_, _ = w.Write(openAPI)
		},
	}
}

// Handler serves everything, behind the checks of who is asking.
func (s *Server) Handler() http.Handler {
	mux := http.NewServeMux()
	for pattern, handler := range s.routes() {
		mux.Handle(pattern, handler)
	}
	files, _ := fs.Sub(static, "static") // it is embedded
	mux.Handle("GET /{$}", http.FileServerFS(files))
	mux.Handle("GET /{file}", http.FileServerFS(files))
	return s.Tokens.admit(http.MaxBytesHandler(mux, maxBody))
}

// A problem is an error that is the request's fault.
type problem struct {
	status int
	error
}

func badRequest(format string, args ...any) error {
	return problem{http.StatusBadRequest, fmt.Errorf(format, args...)}
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the client may have gone
}

func writeError(w http.ResponseWriter, err error) {
	status := http.StatusInternalServerError
	if p, ok := errors.AsType[problem](err); ok {
		status = p.status
	}
	text, hint, _ := strings.Cut(err.Error(), "\nhint: ")
	writeJSON(w, status, struct {
		Error string `json:"error"`
		Hint  string `json:"hint,omitempty"`
	}{text, hint})
}

func answering[T any](handle func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if value, err := handle(r); err != nil {
			writeError(w, err)
		} else {
			writeJSON(w, http.StatusOK, value)
		}
	}
}

func readBody(r *http.Request) ([]byte, error) {
	data, err := io.ReadAll(r.Body)
	if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
		return nil, problem{http.StatusRequestEntityTooLarge, errors.New("the body is over 1 MiB")}
	}
	return data, err
}

// decode reads a JSON body, which may be empty, and refuses a field that it does not know.
func decode[T any](r *http.Request) (value T, err error) {
	data, err := readBody(r)
	if err != nil || len(strings.TrimSpace(string(data))) == 0 {
		return value, err
	}
	decoder := json.NewDecoder(strings.NewReader(string(data)))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil || decoder.More() {
		return value, badRequest("the body is not the JSON object that this route takes: %v\nhint: see /api/v1/openapi.yml", err)
	}
	return value, nil
}

func idOf(r *http.Request) (int64, error) {
	id, err := strconv.ParseInt(r.PathValue("id"), 10, 64)
	if err != nil || id <= 0 {
		return 0, badRequest("%.40q is not the id of a call", r.PathValue("id"))
	}
	return id, nil
}
