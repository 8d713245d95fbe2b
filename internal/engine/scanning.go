package engine

import (
	"fmt"
	"slices"

	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

// maxFindings bounds the patterns that one summary lists. The first of each kind is listed in any case.
const maxFindings = 20

// scanArguments records what the arguments hold. They are forwarded as they were judged or
// not at all, so a notice or a redaction does not apply to them.
func scanArguments(j *judging) {
	call := j.input.Call
	responses := j.policy.ResponsesFor(call.Server)
	if j.skipScan || responses.AllOff() {
		return
	}
	found, _ := j.policy.Scanner().FindInJSON(string(call.Arguments), nil)
	j.verdict.Findings = summarize(found, responses)
	for i, finding := range j.verdict.Findings {
		if finding.Response != string(policy.Withhold) {
			j.verdict.Findings[i].Response = string(policy.Record)
			continue
		}
		verdict.Tighten(&j.verdict, verdict.TierScan, verdict.Opinion{
			Rule:   finding.Name,
			Action: verdict.Block,
			Reason: fmt.Sprintf("The arguments hold %s, which the policy withholds.", DescribeKind(finding.Kind)),
		})
	}
}

// A Result is JSON that a server sent for the agent to read.
type Result struct {
	Server string
	Method string // of the request that it answers
	Body   string
	// AskedForSecret says that the call read a secret, such as a file of keys.
	AskedForSecret bool
}

// Scanned is what a [Result] holds.
type Scanned struct {
	Findings []verdict.Finding
	// Secrets are the values that the session should know again if they are sent somewhere.
	Secrets []string
	// Redacted is the body without the parts that the policy redacts.
	Redacted string
}

// ScanResult looks for injections, secrets and personal data in what a server sent.
func (e *Engine) ScanResult(result Result) Scanned {
	// A call has just been judged, so its result needs no second look at the policy's files.
	p := e.LastPolicy()
	if result.Method != "tools/call" {
		p = e.Policy()
	}
	responses := p.ResponsesFor(result.Server)
	if responses.AllOff() {
		return Scanned{Redacted: result.Body}
	}
	scanner := p.Scanner()
	scanner.ForModel = result.Method == "initialize" || result.Method == "server/discover"
	isRedacted := func(f scan.Finding) bool { return responses.To(f.Kind) == policy.Redact }
	found, redacted := scanner.FindInJSON(result.Body, isRedacted)
	scanned := Scanned{Findings: summarize(found, responses), Redacted: redacted}
	if responses.Secrets != policy.Off {
		scanned.Secrets = secretsIn(result, found)
	}
	return scanned
}

// summarize counts findings by pattern, and leaves out the kinds that the policy turns off.
// What it returns holds none of the scanned text.
func summarize(found []scan.Finding, responses policy.Responses) []verdict.Finding {
	var summary []verdict.Finding
	for _, f := range found {
		response := responses.To(f.Kind)
		if response == policy.Off {
			continue
		}
		samePattern := func(listed verdict.Finding) bool {
			return listed.Name == f.Name && listed.Disguise == f.Disguise
		}
		if at := slices.IndexFunc(summary, samePattern); at >= 0 {
			summary[at].Count++
			summary[at].Confidence = max(summary[at].Confidence, f.Confidence)
			continue
		}
		sameKind := func(listed verdict.Finding) bool { return listed.Kind == string(f.Kind) }
		if len(summary) >= maxFindings && slices.ContainsFunc(summary, sameKind) {
			continue
		}
		summary = append(summary, verdict.Finding{
			Kind:       string(f.Kind),
			Name:       f.Name,
			Confidence: f.Confidence,
			Count:      1,
			Disguise:   f.Disguise,
			Response:   string(response),
		})
	}
	return summary
}

// DescribeKind names a kind of finding as a sentence would.
func DescribeKind(kind string) string {
	switch scan.Kind(kind) {
	case scan.Injection:
		return "instructions aimed at an AI"
	case scan.Secrets:
		return "a secret"
	case scan.Personal:
		return "personal data"
	}
	return ""
}
