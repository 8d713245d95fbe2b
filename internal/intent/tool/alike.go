package tool

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"mcpguard/internal/intent"
	"mcpguard/internal/intent/alike"
	"mcpguard/internal/intent/query"
	"mcpguard/internal/intent/verbs"
	"mcpguard/internal/scan"
)

// maxSettingDepth is how deep in the arguments settings are told apart. What lies deeper counts whole.
const maxSettingDepth = 4

// statementKeys hold the values that go with a statement, beside those that hold the statement itself.
var statementKeys = verbs.NewSet("params parameters values variables args arguments")

var mailWords = verbs.NewSet("mail email gmail outlook")

// describeIntents completes each intent's Command and Destination from the tool's name and arguments.
func (a *analysis) describeIntents() {
	a.PlainShell = a.Lines != nil && a.programInName() == "" && !a.runsElsewhere
	// A call may have thousands of intents, and the arguments are walked once for each way of reading them.
	known := map[settingsFilter]string{}
	for i := range a.Intents {
		it := &a.Intents[i]
		isStatement := !it.Shell && it.Text != a.name
		filter := settingsFilter{
			onlyDestinations: it.Shell || it.Path != "" || it.Command != "",
			skipsStatements:  isStatement,
			skipsAddresses:   it.Destination != "",
			skipsPaths:       a.isRemote() && it.Operation != intent.Delete,
			keepsIDs:         a.nameHas("reply") && mailWords.HasAny(a.words),
		}
		switch {
		case it.Command != "" || it.Shell:
		case isStatement:
			it.Command = alike.Word(a.name) + " " + query.Action(it.Text)
		default:
			it.Command = alike.Word(a.name)
		}
		if isEverydayFileWork(*it) || a.budget.Exhausted != "" {
			continue
		}
		if _, found := known[filter]; !found {
			known[filter] = a.settings(filter)
		}
		it.Destination = alike.Destination(it.Destination, known[filter], a.toolSetting(*it))
	}
}

// isEverydayFileWork picks the commonest intents, which need no destination.
func isEverydayFileWork(it intent.Intent) bool {
	return it.Traits == 0 && (it.Target == intent.Project || it.Target == intent.Temp)
}

// toolSetting keeps a command that runs through a special tool apart from the same one in a plain shell.
func (a *analysis) toolSetting(it intent.Intent) string {
	if !it.Shell || a.PlainShell {
		return ""
	}
	return alike.Setting("tool", a.name)
}

// A settingsFilter says which arguments an intent already accounts for.
type settingsFilter struct {
	// onlyDestinations keeps just the arguments that are known to say where a call goes.
	onlyDestinations                            bool
	skipsStatements, skipsAddresses, skipsPaths bool
	// keepsIDs is for a reply to a mail, whose id says who gets it.
	keepsIDs bool
}

func (f settingsFilter) skips(key string) bool {
	plain := plainKey(key)
	isStatement := sqlKeys.Has(plain) || queryKeys.Has(plain) || statementKeys[plain]
	return (f.skipsStatements && isStatement) ||
		(f.skipsAddresses && urlKeys.Has(plain)) ||
		(f.skipsPaths && (plain == "path" || plain == "filepath"))
}

// settings spells the arguments that another call must have too, to be like this one.
func (a *analysis) settings(filter settingsFilter) string {
	var settings []string
	for _, m := range a.arguments {
		// A rule bounds an amount by a condition of its own, so that less is allowed too.
		if !filter.onlyDestinations && IsBoundedAmount(m.key, m.value) {
			settings = append(settings, alike.Setting(m.key, "N"))
			continue
		}
		settings = filter.collect(settings, []string{m.key}, m.value)
	}
	slices.Sort(settings)
	return alike.Destination(settings...)
}

// IsBoundedAmount reports whether an argument at the top of a call is an amount that the destination leaves open.
func IsBoundedAmount(key string, value gjson.Result) bool {
	number, err := strconv.ParseFloat(value.String(), 64)
	return err == nil && number >= 0 && alike.IsAmount(key)
}

// collect adds the settings in a value, which stands under a path of keys.
func (f settingsFilter) collect(settings, keys []string, value gjson.Result) []string {
	key := keys[len(keys)-1]
	if f.skips(key) || value.Type == gjson.Null || value.Raw == `""` {
		return settings
	}
	isKeptID := f.keepsIDs && strings.HasSuffix(plainKey(key), "id")
	isIncidental := alike.IsIncidental(key, value.Str) && !isKeptID
	if rest := alike.Remainder(key, value.Str); isIncidental && rest != "" && !f.onlyDestinations {
		return append(settings, alike.Setting(key, rest))
	}
	if value.Type == gjson.String && isIncidental && holdsJSON(value.Str) && gjson.Valid(value.Str) {
		value = gjson.Parse(value.Str)
	}
	if value.Type != gjson.JSON || len(keys) > maxSettingDepth {
		if isIncidental || (f.onlyDestinations && !slices.ContainsFunc(keys, alike.NamesDestination)) {
			return settings
		}
		return append(settings, alike.Setting(strings.Join(keys, "."), maskedUnder(key, value)))
	}

	// A message may be an object that also holds its recipients.
	f.onlyDestinations = f.onlyDestinations || isIncidental
	value.ForEach(func(name, member gjson.Result) bool {
		switch {
		case value.IsObject():
			settings = f.collect(settings, append(slices.Clip(keys), name.Str), member)
		case member.IsArray():
			settings = append(settings, alike.Setting(key, maskedUnder(key, member)))
		default:
			settings = f.collect(settings, keys, member)
		}
		return true
	})
	return settings
}

// maskedUnder returns a value as text, masked as the log would mask it under its key.
func maskedUnder(key string, value gjson.Result) string {
	// A key and a value of valid JSON always encode.
	member, _ := json.Marshal(map[string]json.RawMessage{key: json.RawMessage(value.Raw)})
	return gjson.GetBytes(scan.MaskJSON(member), "@values.0").String()
}
