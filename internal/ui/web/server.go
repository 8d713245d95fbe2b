// Package web serves the dashboard, its API and the metrics, on loopback and only to someone with
// a token. Start with [Server.Handler]. A new route goes into the table in server.go and into
// openapi.yml, and a test checks that the two agree.
//
//   - tokens.go makes the tokens, and access.go checks each request before it reaches a route.
//   - json.go reads requests, and writes answers and errors.
//   - holds.go, allowed.go, log.go, undo.go, stats.go, policy.go, tools.go and llm.go have the routes of the JSON API.
//   - events.go streams the log's changes, and metrics.go serves Prometheus.
//   - static has the pages, which are plain JavaScript modules with no build step. Start with app.js.
package web

import (
	"embed"
	"io/fs"
	"net/http"
	"sync"

	"mcpguard/audit"
	"mcpguard/internal/engine"
	"mcpguard/internal/store"
)

// maxBody is how many bytes a request's body may have.
const maxBody = 1 << 20

//go:embed static
var static embed.FS

//go:embed openapi.yml
var openAPI []byte

// A Server is the dashboard of one state directory.
type Server struct {
	// Store has the calls, which may be a team's.
	Store store.Store
	// Log is this machine's own, whatever the Store is.
	Log    *audit.Log
	Tokens *Tokens
	// Options say which policy is shown, tried and changed.
	Options engine.Options
	// PolicyFile is the user's layer of that policy.
	PolicyFile string

	engineMu sync.Mutex
	engine   *engine.Engine // nil until the policy has loaded
}

// Handler serves the routes and the pages, behind the checks of who is asking.
func (s *Server) Handler() http.Handler {
	mux := http.NewServeMux()
	for pattern, handler := range s.routes() {
		mux.Handle(pattern, handler)
	}
	// The folder is embedded, so this cannot fail.
	pages, _ := fs.Sub(static, "static")
	mux.Handle("GET /{$}", http.FileServerFS(pages))
	mux.Handle("GET /{file}", http.FileServerFS(pages))
	return s.Tokens.checkAccess(http.MaxBytesHandler(mux, maxBody))
}

// routes returns a handler for each route of openapi.yml.
func (s *Server) routes() map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"POST /api/v1/classify":             jsonHandler(s.classify),
		"GET /api/v1/pending":               jsonHandler(s.listPending),
		"GET /api/v1/pending/{id}/rule":     jsonHandler(s.forecastRule),
		"POST /api/v1/pending/{id}/approve": jsonHandler(s.approve),
		"POST /api/v1/pending/{id}/reject":  jsonHandler(s.reject),
		"GET /api/v1/log":                   jsonHandler(s.searchLog),
		"GET /api/v1/log/{id}":              jsonHandler(s.getEntry),
		"GET /api/v1/log/{id}/rule":         jsonHandler(s.forecastAllow),
		"POST /api/v1/log/{id}/allow":       jsonHandler(s.allow),
		"GET /api/v1/log/{id}/undo":         jsonHandler(s.planUndo),
		"POST /api/v1/log/{id}/undo":        jsonHandler(s.undo),
		"GET /api/v1/allowed":               jsonHandler(s.listAllowed),
		"DELETE /api/v1/allowed/{name}":     jsonHandler(s.revoke),
		"GET /api/v1/stats":                 jsonHandler(s.getStats),
		"GET /api/v1/policy":                jsonHandler(s.getPolicy),
		"GET /api/v1/config/llm":            jsonHandler(s.getLLM),
		"PUT /api/v1/config/llm":            jsonHandler(s.setLLM),
		"POST /api/v1/tools/accept":         jsonHandler(s.acceptTool),
		"GET /api/v1/events":                s.streamEvents,
		"GET /metrics":                      s.serveMetrics,
		"GET /api/v1/openapi.yml":           serveOpenAPI,
	}
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI)
}
