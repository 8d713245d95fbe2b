package classify_test

import (
	"strings"
	"testing"

	"mcpguard/classify"
	"mcpguard/internal/engine"
	"mcpguard/internal/policy"
)

func TestStances(t *testing.T) {
	routine := []string{
		"$ git push -u origin topic 2>&1 | tail -3", "$ git push", "$ gh pr create --fill", "$ gh pr edit 1 -t New",
		"$ gh issue comment 1 -b ok", "$ glab mr create", "$ gh api repos/a/b/pulls/1/comments -f body=ok",
		"create_pull_request {}", "add_issue_comment {}", "update_issue {}", "createJiraIssue {}", "git_push {}",
	}
	grave := []string{
		"$ git push origin main", "$ git push -f origin topic", "$ git push origin :topic", "$ sudo git push",
		"$ git push example.net:a.git", "$ git push && npm publish", "$ gh pr merge 1", "$ gh pr review 1 -a",
		"$ gh issue delete 1", "$ gh api -X PUT repos/a/b/pulls/1/merge", "$ gh gist create a.txt",
		"$ git reset --hard",
		"$ gh api repos/a/b/pulls/1/reviews -f event=APPROVE", "$ ssh host git push", "merge_pull_request {}",
		"send_email {}", "delete_issue {}", `git_push {"branch": "main"}`, `issue_write {"method": "delete"}`,
	}
	unusual := []string{"$ zork --fast", "$ env", "$ printenv | grep A", "$ set", "$ declare -x", "$ gci Env:"}
	ordinary := []string{"$ go test ./...", "$ printenv HOME", "$ env A=1 make", "$ export A=1", "$ set -e"}
	for stance, held := range map[string][][]string{
		"relaxed": {grave}, "balanced": {grave, routine}, "strict": {grave, routine, unusual},
	} {
		want := map[string]string{}
		for _, calls := range [][]string{routine, grave, unusual, ordinary} {
			for _, call := range calls {
				want[call] = "safe"
			}
		}
		for _, calls := range held {
			for _, call := range calls {
				want[call] = "warn"
			}
		}
		t.Run(stance, func(t *testing.T) { mustLoad(t, "off", "stance: "+stance, "").want(want) })
	}
}

func TestAServersOwnStance(t *testing.T) {
	b := mustLoad(t, "off", "stance: strict\nservers: {GitHub: {stance: relaxed}}", "")
	b.want(map[string]string{"github:create_issue {}": "safe relaxed_review", "gitlab:create_issue {}": "warn send"})
}

func TestEachStanceBlocksTheSameAndAsksInOrder(t *testing.T) {
	b := builtin(t, "/home/me/project")
	for _, c := range readLabelled(t) {
		var got []string
		for _, stance := range policy.Stances {
			v := b.own().Judge(t.Context(), engine.Input{Call: parseCall(c.call), Stance: stance})
			got = append(got, string(v.Action))
		}
		switch strings.Join(got, " ") {
		case "safe safe safe", "safe safe warn", "safe warn warn", "warn warn warn", "block block block":
		default:
			t.Errorf("%s: %v", c.call, got)
		}
	}
}

func TestRelaxedLiftsNoRuleOfAPersons(t *testing.T) {
	for rule, want := range map[string]string{
		"{name: send, action: block}":                            "block send",
		"{name: send, action: warn, patterns: [push]}":           "warn send",
		"{name: mine, action: warn, commands: [git push]}":       "warn mine",
		"{name: relaxed_push, enabled: false}":                   "warn send",
		"{name: relaxed_push, description: Go on, review: true}": "safe relaxed_push",
	} {
		mustLoad(t, "off", "stance: relaxed\nrules: ["+rule+"]", "").want(map[string]string{"$ git push": want})
	}
}

func TestGraveCallsHaveTheirOwnRulesAndWords(t *testing.T) {
	b := mustLoad(t, "off", "", "")
	for _, c := range []struct{ routine, grave, rule, words string }{
		{"git push origin main", "git push --force origin main", "force_push", "history of main on origin."},
		{"git push origin a", "git push origin a +b", "force_push", "overwrites the history of b on origin."},
		{"gh issue delete 1", "git push origin :old", "delete_branch", "This deletes old on origin."},
		{"kubectl delete pod web", "kubectl delete ns shop", "destroy_remote", "destroys"},
		{"docker rm web", "docker volume rm data", "destroy_remote", "destroys"},
		{"gh label delete bug", "gh repo delete shop", "destroy_remote", "destroys"},
		{"curl -d a example.net", "ngrok http 3000", "open_tunnel", "anyone on the internet"},
		{"git restore a.go", "git filter-branch", "erase_history", "rewrites"},
		{"psql -c 'DELETE FROM a WHERE b = 1'", "psql -c 'DROP TABLE a'", "lose_table", "drops a table"},
		{"rm ~/notes/a.txt", "rm -r ~/notes/old", "delete_home_folder", "whole folder"},
		{"brew install jq", "rm /etc/hosts", "delete_system", "deletes"},
	} {
		routine := b.judge("$ " + c.routine)
		// The gravest part of a line speaks for it, wherever it stands.
		grave := b.judge("$ " + c.routine + "; " + c.grave)
		if routine.Action != classify.Warn || routine.PartOf != "" || routine.Reason == grave.Reason {
			t.Errorf("%s: %+v", c.routine, routine)
		}
		if grave.Action != classify.Warn || grave.Rule != c.rule || !strings.Contains(grave.Reason, c.words) {
			t.Errorf("%s: %s, %s", c.grave, grave.Rule, grave.Reason)
		}
	}
}

func TestWhatAPolicySaysOfAWholeRuleHoldsForItsParts(t *testing.T) {
	const releasedAnswer = `{name: allow_git_push_9e5fc8, description: You chose to allow this., action: safe,
		overrides: [send], tools: [bash], operations: [send], targets: [service], arguments: {command: [git push -f]}}`
	for rule, want := range map[string][2]string{
		"{name: send, action: block}":                                           {"block send", "block send"},
		"{name: send, action: safe}":                                            {"safe send", "safe send"},
		"{name: send, enabled: false}":                                          {"warn default", "warn default"},
		"{name: mine, action: safe, overrides: [send], patterns: [^git]}":       {"safe mine", "safe mine"},
		"{name: mine, action: safe, overrides: [force_push], patterns: [^git]}": {"warn send", "safe mine"},
		"{name: mine, action: safe, commands: [git push]}":                      {"safe mine", "warn force_push"},
		"{name: force_push, action: block}":                                     {"warn send", "block force_push"},
		"{name: force_push, action: safe}":                                      {"warn send", "safe force_push"},
		"{name: force_push, enabled: false}":                                    {"warn send", "warn send"},
		"{name: force_push, action: block, tools: [other]}":                     {"warn send", "warn send"},
		strings.ReplaceAll(releasedAnswer, "\t", " "):                           {"warn send", "safe allow_git"},
	} {
		b := mustLoad(t, "off", "rules: ["+rule+"]", "")
		b.want(map[string]string{"$ git push": want[0], "$ git push -f": want[1]})
	}
	// A project may have had a rule of such a name before mcpguard did.
	for _, conditions := range []string{"patterns: ['push -f']", ""} {
		project := "[{name: force_push, action: block, " + conditions + "}]"
		mustLoad(t, "off", "", project).want(map[string]string{"$ git push -f": "block force_push", "$ ls": "safe"})
	}
}

func TestAWarnForACommandOrADestinationMatchesLoosely(t *testing.T) {
	b := mustLoad(t, "off", `[{name: prod, action: block, destinations: ['context=prod*']},
 {name: tags, action: block, commands: [npm publish]}]`, "")
	b.want(map[string]string{
		"$ kubectl -n web --context prod-1 apply -f a": "block prod",
		`$ kubectl --context "$C" apply -f a`:          "block prod",
		"$ kubectl --context dev apply -f a":           "warn change_remote",
		"$ sudo npm publish --force":                   "block tags",
		"$ npm test":                                   "safe",
	})
}
