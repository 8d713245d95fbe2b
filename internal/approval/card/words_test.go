package card_test

import (
	"strings"
	"testing"

	"mcpguard/audit"
	"mcpguard/internal/approval/card"
	"mcpguard/internal/intent"
	"mcpguard/internal/verdict"
)

func TestACardHasNoneOfTheEnginesTerms(t *testing.T) {
	var entry audit.Entry
	entry.Sequence = &verdict.Sequence{Class: verdict.ClassSuspicious, Steps: []string{
		"read project", "read project", "send service (rejected)", "admin guard (blocked)",
		"read secret, fetch internet (pending)", "delete history irreversible",
	}}
	entry.Findings = []verdict.Finding{{Kind: "secrets", Name: "aws_key", Count: 2, Disguise: "base64"}}
	text := card.Of(entry).Brief()
	for _, want := range []string{
		"read files in the project, 2 times → send or publish through an outside service (rejected) → " +
			"change mcpguard or answer for you (blocked) → " +
			"read keys or credentials and fetch from the internet (still held) → " +
			"delete work in version control, for good",
		"in the arguments: an AWS key, 2 times, disguised (base64)",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in\n%s", want, text)
		}
	}
}

func TestEveryOperationAndTargetHasWords(t *testing.T) {
	for _, operation := range intent.Operations {
		for _, target := range intent.Targets {
			step := string(operation) + " " + string(target)
			words := card.StepsInWords([]string{step})[0]
			if strings.Contains(words, "_") || strings.HasSuffix(words, " ") {
				t.Errorf("%s reads %q", step, words)
			}
		}
	}
}
