package web

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/store/stats"
)

// An exposition is Prometheus's text format. Its client library would add to every
// proxy's start-up for the sake of these few lines.
type exposition struct{ strings.Builder }

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (e *exposition) family(name, kind, help string) {
	fmt.Fprintf(e, "# HELP mcpguard_%s %s\n# TYPE mcpguard_%[1]s %[3]s\n", name, help, kind)
}

// sample takes its labels as names and values in turn.
func sample(name string, value float64, labels ...string) string {
	var pairs []string
	for pair := range slices.Chunk(labels, 2) {
		pairs = append(pairs, pair[0]+`="`+labelEscapes.Replace(pair[1])+`"`)
	}
	return strings.Replace(fmt.Sprintf("mcpguard_%s{%s} %s\n", name, strings.Join(pairs, ","), strconv.FormatFloat(value, 'f', -1, 64)), name+"{}", name, 1)
}

func (e *exposition) counter(t stats.Tally, family, name, help string, labelNames ...string) {
	var samples []string
	t.Each(family, func(values []string, n int64) {
		var labels []string
		for i, label := range labelNames {
			labels = append(labels, label, values[i])
		}
		samples = append(samples, sample(name, float64(n), labels...))
	})
	slices.Sort(samples)
	e.family(name, "counter", help)
	e.WriteString(strings.Join(samples, ""))
}

func (e *exposition) single(name, kind, help string, value int64) {
	e.family(name, kind, help)
	e.WriteString(sample(name, float64(value)))
}

func (e *exposition) stages(t stats.Tally) {
	const name = "stage_duration_seconds"
	e.family(name, "histogram", "How long each part of a call's way takes.")
	for _, stage := range stats.Stages {
		h := t.Histogram(stage)
		for power := 4; power <= 30; power += 2 {
			e.WriteString(sample(name+"_bucket", float64(h.UpTo(power)), "stage", stage, "le", strconv.FormatFloat(math.Exp2(float64(power))/1e6, 'f', -1, 64)))
		}
		e.WriteString(sample(name+"_bucket", float64(h.Count), "stage", stage, "le", "+Inf") +
			sample(name+"_sum", float64(t.Get(stats.TimeSums, stage))/1e6, "stage", stage) + sample(name+"_count", float64(h.Count), "stage", stage))
	}
}

func (e *exposition) confidence(t stats.Tally) {
	const name = "model_confidence"
	e.family(name, "histogram", "The confidence that the model states.")
	var count float64
	for tenths := range 11 {
		count += float64(t.Get(stats.Confidences, strconv.Itoa(tenths)))
		e.WriteString(sample(name+"_bucket", count, "le", fmt.Sprint(float64(tenths)/10)))
	}
	e.WriteString(sample(name+"_bucket", count, "le", "+Inf") + sample(name+"_sum", float64(t.Get(stats.ConfidenceSum))/1000) + sample(name+"_count", count))
}

func (s *Server) metrics(w http.ResponseWriter, r *http.Request) {
	_, countErr := s.count(r.Context())
	holds, holdsErr := s.Store.Waiting()
	health, healthErr := s.Store.Health()
	t, err := s.Store.Total()
	if err := cmp.Or(countErr, holdsErr, healthErr, err); err != nil {
		writeError(w, err)
		return
	}
	var e exposition
	e.counter(t, stats.Decisions, "decisions_total", "Calls by verdict.", "server", "action", "tier")
	e.counter(t, stats.Outcomes, "outcomes_total", "Calls by what became of them.", "outcome")
	e.counter(t, stats.Findings, "findings_total", "What scanning found.", "detector", "kind")
	e.single("pending_holds", "gauge", "Calls that wait for a person.", int64(len(holds)))
	e.stages(t)
	e.single("model_answers_total", "counter", "Questions that the model answered.", t.Get(stats.Asked, "answered"))
	e.single("model_errors_total", "counter", "Questions that got no usable answer.", t.Get(stats.Asked, "error"))
	e.single("model_cache_hits_total", "counter", "Questions that the cache answered.", t.Get(stats.Asked, "cached"))
	e.counter(t, stats.Tokens, "model_tokens_total", "Tokens sent to and received from the model.", "kind")
	e.confidence(t)
	e.family("model_breaker_state", "gauge", "0 closed, 1 half-open, 2 open, as a proxy last saw it.")
	for _, h := range health {
		e.WriteString(sample("model_breaker_state", map[string]float64{"half-open": 1, "open": 2}[h.State], "model", h.Model))
	}
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	fmt.Fprint(w, e.String())
}
