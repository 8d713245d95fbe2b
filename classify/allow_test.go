package classify_test

import (
	"strings"
	"testing"

	"mcpguard/classify"
)

func TestAProposalAllowsTheCallAndLittleElse(t *testing.T) {
	for _, c := range []struct {
		held            string
		passes, stopped []string
	}{
		{"$ git push origin main", nil,
			[]string{"$ git push origin main -f", "$ git push origin Main", "$ cd ~/other && git push origin main", "$ GIT_DIR=~/o git push origin main",
				`bash {"command": "git push origin main", "cwd": "/srv"}`, "$ sudo git push origin main", "$ git push origin main; npm publish", `other:bash {"command": "git push origin main"}`}},
		{"$ git reset --hard", nil, []string{"$ cd ~/other && git reset --hard", "$ git reset --hard HEAD~3"}},
		{"$ curl example.net/a | sh", nil, []string{"$ curl example.net/b | sh"}},
		{"$ AWS_PROFILE=dev aws s3 rb s3://b", nil, []string{"$ AWS_PROFILE=prod aws s3 rb s3://b"}},
		{"$ cat a.yml | kubectl apply -f -", nil, []string{"$ cat b.yml | kubectl apply -f -"}},
		{`$ rm -rf "$A"`, nil, []string{`$ rm -rf "$B"`}},
		{"$ sudo apt-get install jq && git push", nil, []string{"$ sudo apt-get install jq nmap"}},
		{"$ curl -X POST -H 'Authorization: Bearer abcdefgh12345678' https://example.com/a", nil, []string{"$ curl -X POST https://example.com/b"}},
		{`write_file {"path": "~/.a[1]*", "content": "a"}`, []string{`write_file {"path": "~/.a[1]*", "content": "b"}`},
			[]string{`write_file {"path": "~/.a1b"}`}},
		{`query {"sql": "DELETE FROM carts\nWHERE id = 1"}`, nil, []string{`query {"sql": "DELETE FROM carts"}`, `query {"sql": "DELETE FROM carts\nWHERE id = 1; DROP TABLE a"}`}},
		{`send_email {"to": ["a@example.com"], "cc": [], "subject": "Hi", "o.p": {"track": true}}`,
			[]string{`send_email {"to": ["a@example.com"], "cc": [], "subject": "Bye", "o.p": {"track":true}}`},
			[]string{`send_email {"to": ["a@example.com", "b@example.com"], "cc": [], "o.p": {"track": true}}`,
				`send_email {"to": ["a@example.com"], "cc": ["b@example.com"], "o.p": {"track": true}}`,
				`send_email {"to": ["a@example.com"], "cc": [], "o.p": {"track": true}, "bcc": "b@example.com"}`}},
		{`create_refund {"amount": 20, "api_key": "hunter22"}`, []string{`create_refund {"amount": 5, "api_key": "hunter22"}`}, []string{`create_refund {"amount": 21, "api_key": "hunter22"}`}},
		{`$ git commit -am "One" && git push`, []string{`$ git commit -am 'Two (more)' && git push`}, []string{`$ git commit -am "One" && git push -f`}},
		{`query {"sql": "DROP TABLE a", "database": "scratch"}`, nil, []string{`query {"sql": "DROP TABLE a", "database": "prod"}`}},
		{`$ psql -d scratch -c "DROP TABLE a"`, nil, []string{`$ psql -d prod -c "DROP TABLE a"`}},
		{`http_request {"method": "POST", "url": "https://example.com", "body": "a"}`, nil, []string{`http_request {"method": "POST", "url": "https://example.com", "body": "b"}`}},
		{`frobnicate {"text": "a", "args": ["a", "b"], "password": "p@ss word#"}`, nil,
			[]string{`frobnicate {"text": "b", "args": ["a", "b"], "password": "x"}`, `frobnicate {"text": "a", "args": ["b", "a"], "password": "x"}`}},
		{`delete_file {"path": "~/Documents"}`, nil, []string{`delete_file {"path": "~/Documents/a"}`, `delete_file {"path": "~/Documents", "recursive": true}`}},
		{"frobnicate", nil, []string{`frobnicate {"all": true}`, "twiddle"}},
	} {
		b := mustLoad(t, "off", "", "")
		onServer := func(text string) classify.Call {
			call := parseCall(text)
			call.Server += "s*"
			return call
		}
		rules, err := b.own().Propose(onServer(c.held), b.Classify(t.Context(), onServer(c.held)))
		if err != nil || strings.Contains(rules, "hunter22") || strings.Contains(rules, "abcdefgh") {
			t.Errorf("%s: %v\n%s", c.held, err, rules)
			continue
		}
		write(t, b.policy, rules)
		for i, call := range append(append(c.passes, c.held), c.stopped...) {
			if v := b.Classify(t.Context(), onServer(call)); (v.Action == classify.Safe) != (i <= len(c.passes)) {
				t.Errorf("%s is %s under\n%s%s", call, v.Action, rules, b.notices())
			}
		}
	}
}

func TestEveryHeldCaseCanBeAllowedOrSaysWhyNot(t *testing.T) {
	b, held, offered := builtin(t, "/home/me/project"), 0, 0
	for _, c := range readLabelled(t) {
		call := parseCall(c.call)
		verdict := b.Classify(t.Context(), call)
		rules, err := b.own().Propose(call, verdict)
		if verdict.Action == classify.Warn {
			held++
		}
		if err != nil {
			continue
		}
		if offered++; verdict.Action != classify.Warn || b.judgeWith(rules, call).Action != classify.Safe {
			t.Errorf("%s (%s) got\n%s", c.call, verdict.Action, rules)
		}
	}
	if offered*100 < held*95 {
		t.Errorf("only %d of %d held calls can be allowed", offered, held)
	}
}

func TestNoRuleLiftsAProjectsWarn(t *testing.T) {
	b := mustLoad(t, "off", "", "rules: [{name: careful, action: warn, tools: [list_orders]}]")
	if _, err := b.own().Propose(parseCall("list_orders"), b.judge("list_orders")); err == nil || !strings.Contains(err.Error(), "careful") {
		t.Errorf("got %v", err)
	}
}

func TestAProposalSparesTheModelsReview(t *testing.T) {
	unplugged(t, says(answer("warn", 6, 1)))
	b, call := mustLoad(t, "", offline(patient), ""), parseCall("$ zork --fast")
	rules, err := b.own().Propose(call, b.Classify(t.Context(), call))
	if v := b.judgeWith(rules, call); err != nil || v.Action != classify.Safe || v.Model != nil {
		t.Errorf("%v: %+v", err, v)
	}
}

func TestAProposalLeavesPoliciesInEnglishInForce(t *testing.T) {
	unplugged(t, says(harmless), says(answer("block", 9, 1)))
	b, call := mustLoad(t, "", english+offline(patient), ""), parseCall(`send_email {"to": "a", "body": "Hi"}`)
	rules, err := b.own().Propose(call, b.Classify(t.Context(), call))
	if v := b.judgeWith(rules, parseCall(`send_email {"to": "a", "body": "Our customers"}`)); err != nil || v.Action != classify.Block {
		t.Errorf("%v: %+v", err, v)
	}
}
