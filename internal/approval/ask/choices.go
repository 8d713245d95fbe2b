package ask

import (
	"fmt"
	"strings"

	"mcpguard/internal/approval"
	"mcpguard/internal/platform/display"
	"mcpguard/internal/policy"
)

// alwaysLabels name the answer "always" of each width, on a button or a box.
var alwaysLabels = map[policy.Width]string{
	policy.Similar:     "Always, for calls like this",
	policy.Exact:       "Always, for just this call",
	policy.WholeServer: "Always, for this server",
}

func sentenceOf(choice approval.Forecast) string {
	return display.Escape(choice.Sentence)
}

// choicesText says what each standing answer would allow, and what it would have let through so far.
func choicesText(choices []approval.Forecast) string {
	var text strings.Builder
	for _, choice := range choices {
		fmt.Fprintf(&text, "\n%s: %s.", alwaysLabels[choice.Width], sentenceOf(choice))
		if choice.Passed != nil {
			passed, warning := choice.Summary()
			text.WriteString(" " + strings.TrimSpace(passed+" "+warning))
		}
	}
	if text.Len() == 0 {
		return ""
	}
	return "\n" + text.String()
}
