package engine

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcpguard/internal/engine/sequence"
	"mcpguard/internal/policy"
	"mcpguard/internal/scan"
	"mcpguard/internal/verdict"
)

// A secret is followed in two halves: secretsIn picks it out of a result for the session to
// remember, and followSecrets stops a later call that would send it away.

const (
	// maxSecrets is how many secrets of one result are remembered.
	maxSecrets = 64
	// maxValueWords is how many words of one text are tried as secrets without a label.
	maxValueWords = 1000
)

var (
	// valueWords matches a word that is long enough to be a key.
	valueWords = regexp.MustCompile(`[^\s"'=:,;<>()]{16,}`)
	// settingLine matches the settings in a file of secrets, which are meant to be sent.
	settingLine = regexp.MustCompile(`(?im)^\s*(export )?[\w.-]*` +
		`(id|price|bucket|repo|url|uri|host|region|name|arn|project|version|path|public\w*)\s*[=:].*$`)
	// signIn matches an authentication header and its value, in a command or in JSON, or a login option.
	signIn = regexp.MustCompile(`(?i)\b(authorization|[\w-]*(api-?key|-token|-key))\\?["']?: *\\?["']?` +
		`((bearer|basic|token) +)?[^\s"'\\]+| (-u|--user|--oauth2-bearer) \S+`)
	// assignments matches the variables that a shell line sets.
	assignments = regexp.MustCompile(`(^|[;&\n]|export)(\s*[A-Z_][A-Z0-9_]*=[^\s;&|]+)+`)
)

// secretsIn returns the secrets in a result that are unlike any ordinary word. In a result
// that was asked for as a secret, they need no label.
func secretsIn(result Result, found []scan.Finding) []string {
	var secrets []string
	for _, f := range found {
		if isDistinctSecret(f) {
			secrets = append(secrets, f.Value)
		}
	}
	if result.AskedForSecret {
		secrets = append(secrets, unlabelledSecrets(result.Body)...)
	}
	secrets = secrets[:min(len(secrets), maxSecrets)]
	slices.Sort(secrets)
	return slices.Compact(secrets)
}

// isDistinctSecret leaves out a password such as "postgres", which would be met again everywhere.
func isDistinctSecret(f scan.Finding) bool {
	if f.Kind != scan.Secrets {
		return false
	}
	isPhrase := len(f.Value) >= 14 && hasCapital(f.Value)
	return f.Name != "url_password" || scan.LooksRandom(f.Value) || isPhrase
}

func unlabelledSecrets(body string) []string {
	var secrets []string
	for text := range scan.Texts(body) {
		if text.IsKey {
			continue
		}
		withoutSettings := settingLine.ReplaceAllString(text.Value, "")
		for _, word := range valueWords.FindAllString(withoutSettings, maxValueWords) {
			if looksLikeKey(word) {
				secrets = append(secrets, word)
			}
		}
	}
	return secrets
}

func looksLikeKey(word string) bool {
	isAddressOrPath := strings.ContainsAny(word, ".@") || word[0] == '/'
	if isAddressOrPath || !scan.LooksRandom(word) {
		return false
	}
	return len(word) >= 32 || hasCapital(word)
}

func hasCapital(text string) bool { return text != strings.ToLower(text) }

// followSecrets stops a secret from an earlier result on its way off the machine. Signing in
// with it may be just what the user wants, so that is only held.
func followSecrets(j *judging) {
	session := j.input.Session
	if j.verdict.Action == verdict.Block || !session.HasSecrets() || !j.maySendSecret() {
		return
	}
	text := j.outgoingText()
	source, found := session.SourceOf(text)
	if !found {
		return
	}
	// The secret is more important to the person than whatever else holds the call.
	verdict.Replace(&j.verdict, verdict.TierSequence, verdict.Opinion{
		Rule:   "secret_in_header",
		Action: verdict.Warn,
		Reason: fmt.Sprintf("This signs in with a secret that the result of call %d showed.", source),
	})
	source, found = session.SourceOf(signIn.ReplaceAllString(text, ""))
	if !found {
		return
	}
	verdict.Tighten(&j.verdict, verdict.TierSequence, verdict.Opinion{
		Rule:   policy.SecretFromResult,
		Action: verdict.Block,
		Reason: fmt.Sprintf("This would send off the machine a secret that the result of call %d showed.", source),
	})
}

// maySendSecret reports whether the call leaves the machine in a way that no rule exempts.
func (j *judging) maySendSecret() bool {
	return slices.ContainsFunc(j.verdict.Intents, func(it verdict.Intent) bool {
		return sequence.Leaves(it) && !j.policy.Lifts(it.Rule, policy.SecretFromResult)
	})
}

// outgoingText returns all of the call in which a secret could travel.
func (j *judging) outgoingText() string {
	var texts []string
	for _, it := range j.verdict.Intents {
		texts = append(texts, it.Text)
	}
	arguments := string(j.input.Call.Arguments)
	hasHeaders := strings.Contains(strings.ToLower(arguments), `headers"`)
	for text := range scan.Texts(arguments) {
		isShellLine := text.Key == "command" || text.Key == "cmd"
		switch {
		case hasHeaders && text.Key != "":
			// A header is only known for a sign-in by its name.
			texts = append(texts, text.Key+": "+text.Value)
		case isShellLine && !strings.Contains(text.Value, "<<"):
			// A variable counts where a command uses it, and the intents show that.
			texts = append(texts, assignments.ReplaceAllString(text.Value, "$1"))
		default:
			texts = append(texts, text.Value)
		}
	}
	return strings.Join(texts, "\n")
}
