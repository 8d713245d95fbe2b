package policy

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
	"gopkg.in/yaml.v3"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/intent/verbs"
	"mcpguard/internal/scan"
)

// An argument is known by the last word of its key.
var (
	// remarkKeys hold an agent's remarks on a shell command.
	remarkKeys = verbs.NewSet("description explanation justification")
	// proseKeys hold the words of something that is sent or created.
	proseKeys = verbs.NewSet("body text content message subject title description comment summary " +
		"note notes reason html markdown")
	// contentKeys hold what is written to a file.
	contentKeys = verbs.NewSet("content contents text string str edits description")
	// amountKeys hold a number for which less is allowed too.
	amountKeys = verbs.NewSet("amount quantity total price cents")
)

// In these expressions, \x60 is a backtick.
const (
	// anySecret matches one shell word that can start no other command and expands no variable.
	anySecret = `[^\s;&|<>$\x60]+`
	// anyMessage matches a quoted text in which the shell expands and escapes nothing.
	anyMessage = `("[^"'$\x60\\]*"|'[^"'$\x60\\]*')`
	// messageMark holds the place of a commit message while the text around it is escaped.
	messageMark = "[message]"
)

// commitMessage matches git commit up to its -m, and then the quoted message.
var commitMessage = regexp.MustCompile(`(git commit(?: -\w+)* -\w*m )("[^"'$\x60]*"|'[^"'$\x60]*')`)

// maxQuotedLength is how much of a call its sentence quotes.
const maxQuotedLength = 100

// exactRule returns a rule that allows a held call and little else.
func (p *Policy) exactRule(s *Subject, held []heldIntent, pastModel bool) draftRule {
	rule := draftRule{subject: held[0].Text, Tools: []string{literalGlob(s.Tool)}}
	if s.Server != "" {
		rule.Servers = []string{literalGlob(s.Server)}
	}
	var intents []intent.Intent
	for _, it := range held {
		rule.cover(it)
		rule.Paths = appendNew(rule.Paths, literalGlob(it.Path))
		intents = append(intents, it.Intent)
	}
	if !every(intents, hasKnownPath) {
		rule.Paths = nil
	}
	free := freeKeys(s, intents, pastModel)
	rule.Arguments = exactArguments(s, free)
	rule.Description = exactSentence(s, free)
	return rule
}

func hasKnownPath(it intent.Intent) bool {
	return it.Path != "" && alike.IsKnown(it.Path)
}

// exactSentence quotes the start of what an exact rule holds a call to. It leaves out what may differ, so
// that two calls which get the same rule get the same words.
func exactSentence(s *Subject, free verbs.Set) string {
	var values []string
	gjson.ParseBytes(scan.MaskJSON(s.Arguments)).ForEach(func(key, value gjson.Result) bool {
		if !isFree(key.Str, value, free) {
			values = append(values, commitMessage.ReplaceAllString(value.String(), "${1}"+messageMark))
		}
		return true
	})
	quoted := []rune(strings.Join(strings.Fields(strings.Join(values, " ")), " "))
	if len(quoted) > maxQuotedLength {
		quoted = append(quoted[:maxQuotedLength], '…')
	}
	call := s.Tool
	if s.Server != "" {
		call += " on " + s.Server
	}
	if s.Lines != nil {
		call += ", in any project"
	}
	return strings.TrimSuffix(fmt.Sprintf("only this call to %s: %s", call, string(quoted)), ": ")
}

// isFree reports whether an argument may differ next time.
func isFree(key string, value gjson.Result, free verbs.Set) bool {
	word := lastWord(key)
	return free[word] && (value.Type == gjson.String || word == "edits")
}

// freeKeys returns the arguments that may differ next time, since they do not change what the call reaches.
func freeKeys(s *Subject, held []intent.Intent, pastModel bool) verbs.Set {
	if len(s.Lines) > 0 {
		return remarkKeys
	}
	// The words may be just what the model objected to.
	if pastModel {
		return nil
	}
	isPlainToolUse := func(it intent.Intent) bool { return it.Text == s.Tool && it.Traits == 0 }
	switch {
	case !every(held, isPlainToolUse):
		return nil
	case every(held, writesFile):
		return contentKeys
	case every(held, sendsOrCreatesWithoutHost):
		return proseKeys
	default:
		return nil
	}
}

func writesFile(it intent.Intent) bool {
	return it.Path != "" && it.Operation != intent.Read && it.Operation != intent.Delete
}

func sendsOrCreatesWithoutHost(it intent.Intent) bool {
	return it.Host == "" && (it.Operation == intent.Send || it.Operation == intent.Create)
}

// exactArguments returns a draft's tests, by gjson path. They hold each argument that
// is not free to its value, and the call to these arguments and no others.
func exactArguments(s *Subject, free verbs.Set) map[string]yaml.Node {
	tests := map[string]yaml.Node{}
	var keys []string
	arguments := gjson.ParseBytes(scan.MaskJSON(s.Arguments))
	arguments.ForEach(func(key, value gjson.Result) bool {
		keys = append(keys, key.Str)
		if isFree(key.Str, value, free) {
			return true
		}
		path := gjson.Escape(key.Str)
		switch {
		case amountKeys[lastWord(key.Str)] && value.Type == gjson.Number && value.Num >= 0:
			tests[path] = flowNode(map[string]float64{"min": 0, "max": value.Num})
		case value.Type == gjson.JSON:
			// An object or an array is compared whole, as JSON with no spaces.
			tests[path+".@ugly.@tostr"] = exactTest(value.Get("@ugly").Raw)
		default:
			tests[path] = exactTest(value.String())
		}
		return true
	})
	if keys == nil {
		// An empty list would test nothing, so the keys are counted.
		return map[string]yaml.Node{"@keys.#": flowNode(0)}
	}
	tests["@keys"] = flowNode(keys)
	return tests
}

// lastWord returns the last word of a key such as file_content, or nothing if it has no words.
func lastWord(key string) string {
	words := verbs.Words(key)
	if len(words) == 0 {
		return ""
	}
	return words[len(words)-1]
}

// exactTest matches just this text, with any word in place of a masked secret, and with any commit message.
func exactTest(text string) yaml.Node {
	marked := commitMessage.ReplaceAllString(text, "${1}"+messageMark)
	// In a text that holds the mark itself, that would be taken for a message too.
	hasMessage := marked != text && !strings.Contains(text, messageMark)
	hasSecret := strings.Contains(text, scan.Masked)
	if !hasSecret && !hasMessage {
		return flowNode([]string{text})
	}
	secret := anySecret
	if text == scan.Masked {
		secret = ".+"
	}
	wildcards := strings.NewReplacer(
		regexp.QuoteMeta(scan.Masked), secret,
		regexp.QuoteMeta(messageMark), anyMessage,
	)
	// A pattern ignores letter case unless it says otherwise.
	pattern := "(?-i)^" + wildcards.Replace(literalPattern(marked)) + "$"
	return flowNode(map[string]string{"matches": pattern})
}

// literalPattern escapes a text for a [Pattern], which may hold no control character.
func literalPattern(text string) string {
	var pattern strings.Builder
	for _, r := range regexp.QuoteMeta(text) {
		if unicode.IsPrint(r) {
			pattern.WriteRune(r)
		} else {
			fmt.Fprintf(&pattern, `\x{%x}`, r)
		}
	}
	return pattern.String()
}

// flowNode returns a value as YAML in brackets or braces.
func flowNode[T any](value T) yaml.Node {
	var node yaml.Node
	// Strings and numbers always encode.
	_ = node.Encode(value)
	node.Style = yaml.FlowStyle
	return node
}
