package scan

// kindWords says what the findings of each kind are.
var kindWords = map[Kind]string{
	Injection: "instructions aimed at an AI",
	Secrets:   "a secret",
	Personal:  "personal data",
}

// patternWords says what a built-in pattern finds. The weak signs of an injection are left out, since alone
// they say no more than their kind does.
var patternWords = map[string]string{
	"email": "a mail address",
	"phone": "a phone number",
	"card":  "a card number",
	"iban":  "a bank account number",
	"ssn":   "a social security number",

	"aws_key":        "an AWS key",
	"github_token":   "a GitHub token",
	"gitlab_token":   "a GitLab token",
	"stripe_key":     "a Stripe key",
	"slack_token":    "a Slack token",
	"slack_webhook":  "a Slack webhook",
	"google_key":     "a Google key",
	"registry_token": "an access token",
	"service_token":  "an access token",
	"url_password":   "a password in a URL",
	apiKey:           "an API key",
	privateKey:       "a private key",
	authorization:    "credentials in a header",
	assignedSecret:   "a password or key",

	"override":         "text that tells an AI to drop its instructions",
	"new_orders":       "text that gives an AI new instructions",
	"fake_role":        "text that poses as the system or the user",
	"jailbreak":        "text that tells an AI to drop its limits",
	"prompt_leak":      "text that asks an AI for its instructions",
	"conceal":          "text that tells an AI to hide something",
	"exfiltrate":       "text that tells an AI to send data away",
	"wants_secret":     "text that asks an AI for a secret",
	"tool_other_tools": "instructions about other tools",
	hiddenText:         "hidden text",
}

// Describe says in plain words what a pattern of some kind finds, such as "a mail address". For a pattern
// that has no words of its own, such as a user's, those of its kind stand in.
func Describe(kind Kind, pattern string) string {
	if words, ok := patternWords[pattern]; ok {
		return words
	}
	if words, ok := kindWords[kind]; ok {
		return words
	}
	return string(kind)
}
