package sequence

import (
	"fmt"
	"slices"

	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

// Summarize counts findings by pattern, and leaves out the kinds that the policy turns off.
// What it returns holds no text from the call.
func Summarize(findings []scan.Finding, responses policy.Responses) (summary []verdict.Finding) {
	for _, f := range findings {
		response := responses.To(f.Kind)
		at := slices.IndexFunc(summary, func(s verdict.Finding) bool { return s.Name == f.Name && s.Disguise == f.Disguise })
		switch {
		case response == policy.Off:
		case at >= 0:
			summary[at].Count, summary[at].Confidence = summary[at].Count+1, max(summary[at].Confidence, f.Confidence)
		case len(summary) < 20 || !slices.ContainsFunc(summary, func(s verdict.Finding) bool { return s.Kind == string(f.Kind) }):
			summary = append(summary, verdict.Finding{Kind: string(f.Kind), Name: f.Name, Confidence: f.Confidence, Count: 1, Disguise: f.Disguise, Response: string(response)})
		}
	}
	return summary
}

// scanArguments records what the arguments hold. They are forwarded as they were judged
// or not at all, so a notice or a redaction does not apply.
func scanArguments(p *policy.Policy, call verdict.Call, v *verdict.Verdict) {
	responses := p.ResponsesFor(call.Server)
	if responses.AllOff() {
		return
	}
	found, _ := p.Scanner().FindInJSON(string(call.Arguments), nil)
	v.Findings = Summarize(found, responses)
	for i, f := range v.Findings {
		if f.Response != string(policy.Withhold) {
			v.Findings[i].Response = string(policy.Record)
			continue
		}
		Tighten(v, verdict.Block, ScanTier, f.Name, fmt.Sprintf("The arguments hold %s, which the policy withholds.", Describe(f.Kind)))
	}
}

// Describe names a kind of finding in a sentence.
func Describe(kind string) string {
	return map[scan.Kind]string{scan.Injection: "instructions aimed at an AI", scan.Secrets: "a secret", scan.Personal: "personal data"}[scan.Kind(kind)]
}

// ScanResult returns what a server's JSON holds, the secrets in it, and the JSON with
// what the policy redacts taken out.
func (j Judge) ScanResult(server, method, body string, askedForSecret bool) (findings []verdict.Finding, secrets []string, redacted string) {
	p := j.LastPolicy()
	if method != "tools/call" {
		p = j.Policy()
	}
	responses := p.ResponsesFor(server)
	if responses.AllOff() {
		return nil, nil, body
	}
	scanner := p.Scanner()
	scanner.ForModel = method == "initialize" || method == "server/discover"
	found, redacted := scanner.FindInJSON(body, func(f scan.Finding) bool { return responses.To(f.Kind) == policy.Redact })
	if responses.Secrets != policy.Off {
		secrets = Secrets(body, found, askedForSecret)
	}
	return Summarize(found, responses), secrets, redacted
}
