package web

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"mcpguard/internal/store/stats"
)

const (
	microsecondsPerSecond = 1e6

	// The buckets of a stage's times end at 2 to these powers of microseconds, which is from 16 µs
	// to about 18 minutes.
	firstBucketPower = 4
	lastBucketPower  = 30
	bucketPowerStep  = 2
)

// breakerValues are the values of model_breaker_state. Any other state counts as closed, which is 0.
var breakerValues = map[string]float64{"half-open": 1, "open": 2}

var labelEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (s *Server) serveMetrics(w http.ResponseWriter, r *http.Request) {
	text, err := s.collectMetrics(r.Context())
	if err != nil {
		writeError(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	fmt.Fprint(w, text)
}

// collectMetrics returns every metric, counted since the log began.
func (s *Server) collectMetrics(ctx context.Context) (string, error) {
	if _, err := s.countNewCalls(ctx); err != nil {
		return "", err
	}
	holds, err := s.Store.Waiting()
	if err != nil {
		return "", err
	}
	health, err := s.Store.Health()
	if err != nil {
		return "", err
	}
	total, err := s.Store.Total()
	if err != nil {
		return "", err
	}

	var m metricsText
	m.addCounter(total, stats.Decisions, "decisions_total", "Calls by verdict.", "server", "action", "tier")
	m.addCounter(total, stats.Outcomes, "outcomes_total", "Calls by what became of them.", "outcome")
	m.addCounter(total, stats.Findings, "findings_total", "What scanning found.", "detector", "kind")
	m.addUnlabelled("pending_holds", "gauge", "Calls that wait for a person.", int64(len(holds)))
	m.addStageDurations(total)
	m.addModelUse(total)
	m.addModelConfidence(total)
	m.addBreakerStates(health)
	return m.String(), nil
}

// A metricsText is built up in Prometheus's text format. Prometheus's client library would add to
// every proxy's start-up for the sake of these few lines. Names are given without "mcpguard_".
type metricsText struct{ strings.Builder }

func (m *metricsText) addStageDurations(total stats.Tally) {
	const name = "stage_duration_seconds"
	m.addHeader(name, "histogram", "How long each part of a call's way takes.")
	for _, stage := range stats.Stages {
		times := total.Histogram(stage)
		for power := firstBucketPower; power <= lastBucketPower; power += bucketPowerStep {
			upperBound := math.Exp2(float64(power)) / microsecondsPerSecond
			m.addSample(name+"_bucket", float64(times.UpTo(power)), "stage", stage, "le", formatNumber(upperBound))
		}
		count := float64(times.Count)
		sum := float64(total.Get(stats.TimeSums, stage)) / microsecondsPerSecond
		m.addSample(name+"_bucket", count, "stage", stage, "le", "+Inf")
		m.addSample(name+"_sum", sum, "stage", stage)
		m.addSample(name+"_count", count, "stage", stage)
	}
}

func (m *metricsText) addModelUse(total stats.Tally) {
	answered := total.Get(stats.Asked, "answered")
	failed := total.Get(stats.Asked, "error")
	cached := total.Get(stats.Asked, "cached")
	m.addUnlabelled("model_answers_total", "counter", "Questions that the model answered.", answered)
	m.addUnlabelled("model_errors_total", "counter", "Questions that got no usable answer.", failed)
	m.addUnlabelled("model_cache_hits_total", "counter", "Questions that the cache answered.", cached)
	m.addCounter(total, stats.Tokens, "model_tokens_total", "Tokens sent to and received from the model.", "kind")
}

func (m *metricsText) addModelConfidence(total stats.Tally) {
	const name = "model_confidence"
	m.addHeader(name, "histogram", "The confidence that the model states.")

	// The tally counts each tenth by itself, while a bucket includes all those below it.
	var count float64
	for tenths := 0; tenths <= 10; tenths++ {
		count += float64(total.Get(stats.Confidences, strconv.Itoa(tenths)))
		upperBound := float64(tenths) / 10
		m.addSample(name+"_bucket", count, "le", formatNumber(upperBound))
	}
	sumInThousandths := float64(total.Get(stats.ConfidenceSum))
	m.addSample(name+"_bucket", count, "le", "+Inf")
	m.addSample(name+"_sum", sumInThousandths/1000)
	m.addSample(name+"_count", count)
}

func (m *metricsText) addBreakerStates(models []stats.Health) {
	const name = "model_breaker_state"
	m.addHeader(name, "gauge", "0 closed, 1 half-open, 2 open, as a proxy last saw it.")
	for _, health := range models {
		m.addSample(name, breakerValues[health.State], "model", health.Model)
	}
}

// addCounter adds a counter with a sample for each count in one of the tally's families. The names
// of the labels are in the order in which that family has their values.
func (m *metricsText) addCounter(total stats.Tally, family, name, help string, labelNames ...string) {
	var samples []string
	total.Each(family, func(labelValues []string, count int64) {
		var labels []string
		for i, labelName := range labelNames {
			labels = append(labels, labelName, labelValues[i])
		}
		samples = append(samples, formatSample(name, float64(count), labels...))
	})
	// A tally is a map, so it has no order of its own.
	slices.Sort(samples)

	m.addHeader(name, "counter", help)
	m.WriteString(strings.Join(samples, ""))
}

// addUnlabelled adds a metric that has only one sample.
func (m *metricsText) addUnlabelled(name, kind, help string, value int64) {
	m.addHeader(name, kind, help)
	m.addSample(name, float64(value))
}

func (m *metricsText) addHeader(name, kind, help string) {
	fmt.Fprintf(m, "# HELP mcpguard_%s %s\n", name, help)
	fmt.Fprintf(m, "# TYPE mcpguard_%s %s\n", name, kind)
}

func (m *metricsText) addSample(name string, value float64, labels ...string) {
	m.WriteString(formatSample(name, value, labels...))
}

// formatSample returns the line of one sample. It takes the labels as names and values in turn.
func formatSample(name string, value float64, labels ...string) string {
	var pairs []string
	for label := range slices.Chunk(labels, 2) {
		pairs = append(pairs, label[0]+`="`+labelEscaper.Replace(label[1])+`"`)
	}
	line := fmt.Sprintf("mcpguard_%s{%s} %s\n", name, strings.Join(pairs, ","), formatNumber(value))
	// A sample without labels has no braces.
	return strings.Replace(line, name+"{}", name, 1)
}

// formatNumber writes a number in full, with no exponent.
func formatNumber(value float64) string {
	return strconv.FormatFloat(value, 'f', -1, 64)
}
