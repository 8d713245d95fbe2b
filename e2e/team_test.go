//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/tidwall/gjson"
)

// heldInTeam waits until the team's database has a held call, and returns its id there.
func (u *user) heldInTeam() (id string) {
	u.Helper()
	eventually(u, "a hold in the team", func() bool {
		id = gjson.Get(u.mcpguard("pending", "--team", "--json"), "id").Raw
		return id != ""
	})
	return id
}

func TestMachinesShipOnceThroughAnOutage(t *testing.T) {
	c := newCluster(t)
	ana := c.reviewer()
	var machines []*user
	var proxies []*session
	for i := range 3 {
		machines = append(machines, c.machine(fmt.Sprint("m", i), basePolicy))
		for range 2 {
			s := machines[i].start(binary, "run", "--model", "off", "--name", "x", "--", self, "answer")
			proxies = append(proxies, s)
		}
	}
	work := func(from int) {
		var all sync.WaitGroup
		for _, s := range proxies {
			all.Go(func() {
				for id := from; id < from+40; id++ {
					s.client.send(call(id, "fine", `{"odd":"\u0000 \ud800 é"}`))
					s.client.expect(result(id))
				}
			})
		}
		all.Wait()
	}
	work(0)
	eventually(t, "the first events", func() bool { return c.count("mcpguard.events") > 0 })
	c.crash()
	work(100)
	wantParts(t, machines[0].fails(1, "team", "sync"), "events wait on this machine")
	wantParts(t, machines[0].mcpguard("log", "prune", "--before", "now"), "have not reached your team")
	c.start()
	work(200)
	// Each of 6 proxies has made 120 calls, and each call has 2 events.
	eventually(t, "every event", func() bool {
		return c.count("mcpguard.events WHERE kind IN ('call', 'result')") == 6*120*2
	})

	verified := ana.mcpguard("log", "verify", "--team")
	for _, m := range machines {
		wantParts(t, verified, m.head())
	}
	host, _ := os.Hostname()
	all := ana.entries("log", "--team", "--limit", "0", "--machine", "m1", "--grep", "É")
	if len(all) != 240 || all[0].Machine != host || all[0].User == "" || all[0].Result == nil {
		t.Errorf("%d entries, the first %+v", len(all), all[0])
	}
	newest := ana.entries("log", "--team", "--limit", "250", "--tool", "F*", "--since", "1h",
		"--action", "safe", "--outcome", "allowed", "--rule", "fine")
	if len(newest) != 250 {
		t.Errorf("%d entries", len(newest))
	}
	wantParts(t, ana.fails(0, "stats", "--team"), "Calls 720", "fine 720")
	wantParts(t, ana.fails(0, "stats", "--team", "--since", "2h", "--machine", "m2"), "Calls 240")
	for _, s := range proxies {
		if strings.Contains(s.stderr.String(), password) {
			t.Errorf("the password shows: %s", s.stderr.String())
		}
	}

	check(t, c.execIn("acme", "super", "UPDATE mcpguard.events SET tool = 'other' "+
		"WHERE seq = 5 AND log = (SELECT id FROM mcpguard.logs WHERE role = 'm1')"))
	out := ana.fails(1, "log", "verify", "--team")
	if strings.Count(out, "intact") != 2 || !strings.Contains(out, "event 5 (call") {
		t.Error(out)
	}
}

func TestAKilledShipperLosesAndDoublesNothing(t *testing.T) {
	c := newCluster(t)
	m := c.machine("m", "")
	m.fill(3000)

	// The lock stops a batch halfway, with its events in and its counts not.
	conn, err := pgx.Connect(t.Context(), c.url("acme", "super"))
	check(t, err)
	_, err = conn.Exec(t.Context(), "BEGIN; LOCK mcpguard.tallies")
	check(t, err)
	stuck := m.start(binary, "team", "sync")
	eventually(t, "a batch in flight", func() bool { return c.count("pg_locks WHERE NOT granted") > 0 })
	check(t, stuck.cmd.Process.Kill())
	check(t, conn.Close(context.Background()))

	random := rand.New(rand.NewPCG(1, 2))
	for range 5 {
		first := m.start(binary, "team", "sync")
		second := m.start(binary, "team", "sync")
		time.Sleep(time.Duration(random.IntN(150)) * time.Millisecond)
		_ = first.cmd.Process.Kill()
		_ = second.cmd.Process.Kill()
	}
	m.mcpguard("team", "sync")
	ana := c.reviewer()
	wantParts(t, ana.mcpguard("log", "verify", "--team"), "Events: 6000.", m.head())
	wantParts(t, ana.fails(0, "stats", "--team"), "Calls 3000,")
	if c.count("mcpguard.calls") != 3000 {
		t.Error("the calls are not 3000")
	}
	wantParts(t, m.mcpguard("team", "sync"), "Shipped 0 events")
}

func TestAClonedOrPrunedLogKeepsAChainOfItsOwn(t *testing.T) {
	c := newCluster(t)
	m := c.machine("m", "")
	clone := newUser(t, "")
	policy := m.read(filepath.Join(m.state, "policy.yml"))
	m.setPolicy("")
	m.fill(5)
	m.mcpguard("log", "prune", "--before", "now")
	m.setPolicy(policy)
	m.fill(2)
	m.mcpguard("team", "sync")
	check(t, os.RemoveAll(clone.state))
	check(t, os.CopyFS(clone.state, os.DirFS(m.state)))
	m.fill(3)
	clone.fill(4)
	m.mcpguard("team", "sync")
	wantParts(t, clone.mcpguard("team", "sync"), "goes on as a new one", "Shipped 8 events")
	wantParts(t, c.reviewer().mcpguard("log", "verify", "--team"), m.head(), clone.head())
	if c.count("mcpguard.calls") != 9 {
		t.Errorf("there are %d calls", c.count("mcpguard.calls"))
	}
}

func TestAnotherLoginOrARestoredDatabaseLosesAndDoublesNothing(t *testing.T) {
	c := newCluster(t)
	c.addRole("first", "acme_machine")
	c.addRole("second", "acme_machine")
	m := c.login("first")
	m.fill(2)
	m.mcpguard("team", "sync")
	m.fill(1)
	m.env = nil
	wantParts(t, m.mcpguard("log", "prune", "--before", "now"), "Removed 4 events", "have not reached your team")
	m.env = c.login("second").env
	wantParts(t, m.mcpguard("team", "sync"), "Shipped 3 events")

	m.mcpguard("log", "prune", "--before", "now")
	m.fill(2)
	m.mcpguard("team", "sync")
	const restore = `DELETE FROM mcpguard.events WHERE seq > 4; DELETE FROM mcpguard.calls WHERE call > 2;
		UPDATE mcpguard.logs SET seq = start_seq, hash = start_hash WHERE role = 'second'`
	check(t, c.execIn("acme", "super", restore))
	m.mcpguard("team", "sync")
	if c.count("mcpguard.calls") != 4 {
		t.Errorf("there are %d calls", c.count("mcpguard.calls"))
	}

	m.fill(1)
	wantParts(t, m.fails(1, "team", "leave"), "still has the team's URL")
	m.env = nil
	m.mcpguard("team", "leave")
	m.mcpguard("log", "prune", "--before", "now")
	m.wantOutcomes("")
}

func TestEachReleasesTeamDatabaseOpensWhole(t *testing.T) {
	c := newCluster(t)
	ana := c.reviewer()
	for _, dir := range releases(t) {
		check(t, c.execIn("acme", "owner", "DROP SCHEMA mcpguard CASCADE;"+ana.read(filepath.Join(dir, "team.sql"))))
		c.login("owner").mcpguard("team", "init")
		ana.mcpguard("log", "verify", "--team", "--head", ana.read(filepath.Join(dir, "head.txt")))
		wantParts(t, ana.mcpguard("log", "--team"), "me on laptop", "./deploy.sh eu --live", "rejected")
		wantParts(t, ana.mcpguard("team", "policy"), "name: send")
	}
}

func TestTheManualsRetentionLeavesAChain(t *testing.T) {
	c := newCluster(t)
	m := c.machine("m", "")
	m.fill(3)
	m.fill(2)
	m.mcpguard("team", "sync")
	check(t, c.execIn("acme", "super", "UPDATE mcpguard.events SET time = '2001' WHERE seq <= 6"))
	check(t, c.execIn("acme", "super", "INSERT INTO mcpguard.answers SELECT id, true, '', 'ana' FROM mcpguard.calls"))
	_, sql, _ := strings.Cut(m.read("../docs/teams.md"), "```sql")
	check(t, c.execIn("acme", "owner", strings.TrimSuffix(sql, "```\n")))
	wantParts(t, c.reviewer().mcpguard("log", "verify", "--team"), "Events: 4, after 6", m.head())
	if c.count("mcpguard.calls") != 2 || c.count("mcpguard.answers") != 2 {
		t.Error("the calls and their answers are not 2")
	}
}

func TestAPolicyThatCannotBeSavedStopsNoShipping(t *testing.T) {
	c := newCluster(t)
	m := c.machine("m", "")
	ana := c.reviewer()
	wantParts(t, ana.mcpguard("log", "--team"), "No call has reached the team")
	ana.writeFile("team.yml", basePolicy)
	ana.mcpguard("team", "policy", "team.yml")
	check(t, os.Mkdir(filepath.Join(m.state, "team-policy.yml"), 0o700))
	m.fill(2)
	s := m.connect()
	eventually(t, "the calls", func() bool { return c.count("mcpguard.calls") == 2 })
	eventually(t, "a notice", func() bool { return strings.Contains(s.stderr.String(), "cannot be saved") })
}

func TestAReviewerAnswersAndTheFirstAnswerWins(t *testing.T) {
	c := newCluster(t)
	m := c.machine("m", longHold)
	ana := c.reviewer()
	s := m.connect()
	d := ana.startDashboard("--team")
	follower := ana.start(binary, "log", "--team", "--follow", "--json")
	defer func() { _ = follower.cmd.Process.Kill() }()

	s.client.send(call(1, "risky", "{}"))
	id := ana.heldInTeam()
	follower.client.expectParts(`"outcome":"pending"`)
	wantParts(t, d.want(200, "GET /api/v1/pending").Raw, `"label":"Machine"`, "role m")
	wantParts(t, d.want(409, "POST /api/v1/pending/"+id+`/approve {"scope":"always"}`).Raw, "only be approved once")
	d.want(200, "POST /api/v1/pending/"+id+"/approve")
	s.server.expect(call(1, "risky", "{}"))
	follower.client.expectParts(`"outcome":"approved"`, `"decided_by":"user:ana"`, `"via":"team"`)
	if e := m.entries("log")[0]; e.DecidedBy != "user:ana" {
		t.Errorf("the machine's log says %q", e.DecidedBy)
	}
	wantParts(t, d.want(200, "GET /api/v1/log?outcome=approved").Raw, `"role":"m"`)
	wantParts(t, d.want(200, "GET /api/v1/stats").Raw, `"questions":1`)

	s.client.send(call(2, "risky", `{"n":2}`))
	id = ana.heldInTeam()
	m.mcpguard("reject", "2", "--reason", "Not here")
	s.client.expectParts("Not here")
	wantParts(t, d.want(409, "POST /api/v1/pending/"+id+"/approve").Raw, "already rejected")
	s.quiet()

	// A machine with hooks alone turns to its team while it holds a call.
	waiting := c.machine("hooks", longHold).startHook(use(codex, "Bash", `{"command":"git push"}`))
	rejected := ana.mcpguard("reject", "--team", ana.heldInTeam(), "--reason", "Open a pull request")
	wantParts(t, rejected, "Rejected call")
	waiting.client.expectParts(`"deny"`, "Open a pull request")
}

func TestTheTeamsRulesCannotBeLoosened(t *testing.T) {
	c := newCluster(t)
	m := c.machine("m", "default_action: safe")
	ana := c.reviewer()
	joined := "\nteam: {url: '" + c.url("acme", "m") + "'}"
	s := m.connect()
	s.wantForwarded(1, "awful")

	ana.writeFile("bad.yml", "mode: monitor")
	wantParts(t, ana.fails(1, "team", "policy", "bad.yml"), `unknown key "mode"`, "nothing was published")
	ana.writeFile("team.yml", basePolicy+"  - {name: wipe_everything}")
	wantParts(t, ana.mcpguard("team", "policy", "team.yml"), "Published version 1")
	verdict := func(args ...string) string {
		out, _ := m.command(binary, append([]string{"check", "--json", "--model", "off"}, args...)...).Output()
		return gjson.GetBytes(out, "action").Str
	}
	eventually(t, "the team's policy", func() bool { return verdict("--tool", "awful") == "block" })
	s.wantBlocked(2, "awful")
	wantParts(t, m.mcpguard("policy", "show"), "block awful (team)")

	// A copy that is damaged here is fetched again.
	check(t, os.WriteFile(filepath.Join(m.state, "team-policy.yml"), []byte("rules: []"), 0o600))
	eventually(t, "the team's policy again", func() bool { return verdict("--tool", "awful") == "block" })

	c.crash()
	for i, local := range []string{
		"rules: [{name: a, action: safe, tools: ['*'], overrides: [awful, risky, wipe_everything]}]",
		"rules: [{name: awful, action: safe, tools: [awful]}, " +
			"{name: risky, enabled: false}, {name: wipe_everything, enabled: false}]",
		"mode: monitor\nrules: [{name: mine, action: block, tools: [risky, other]}]",
	} {
		m.setPolicy("approval: {hold: 1ms}\n" + local + joined)
		offline := m.connect()
		offline.wantBlocked(1, "awful")
		offline.client.send(call(2, "risky", fmt.Sprintf(`{"n":%d}`, i)), call(3, "bash", `{"command":"rm -rf /"}`))
		both := offline.client.next() + offline.client.next()
		wantParts(t, both, "This is risky", "wipe_everything")
	}
	s.wantForwarded(3, "other")
	m.setPolicy("rules: [{name: dropped_by_the_team, enabled: false}]")
	wantParts(t, m.mcpguard("check", "--model", "off", "ls"), "dropped_by_the_team")
	wantParts(t, m.held().Rule, "risky")
}

func TestEachRoleCanDoOnlyItsOwnJob(t *testing.T) {
	c := newCluster(t)
	m := c.machine("m", "approval: {hold: 1ms}")
	other := c.machine("other", "")
	c.addRole("reader", "acme_reviewer")
	c.addRole("stranger", "pg_monitor")
	m.hook(use(codex, "Bash", `{"command":"git push"}`))
	m.mcpguard("team", "sync")
	other.mcpguard("team", "sync")
	check(t, c.execIn("acme", "reader", "SELECT mcpguard.answer(1, true, '')"))

	changes := []string{
		"INSERT INTO mcpguard.answers VALUES (9, true, '', 'ana')",
		"INSERT INTO mcpguard.events SELECT * FROM mcpguard.events",
		"INSERT INTO mcpguard.policies (text) VALUES ('')",
		"UPDATE mcpguard.calls SET outcome = 'approved'",
		"UPDATE mcpguard.events SET tool = ''",
		"UPDATE mcpguard.logs SET seq = 0",
		"UPDATE mcpguard.policies SET text = ''",
		"CREATE TABLE mcpguard.x ()",
		"SET ROLE acme_publisher",
	}
	reads := []string{"SELECT mcpguard.answer(1, true, '')"}
	for _, table := range []string{"logs", "events", "calls", "answers", "tallies"} {
		changes = append(changes, "DELETE FROM mcpguard."+table, "TRUNCATE mcpguard."+table)
		reads = append(reads, "SELECT FROM mcpguard."+table)
	}
	const ship = "SELECT mcpguard.ship(1, '', '', 0, '', '[]', '{}')"
	for role, statements := range map[string][]string{
		"m":        append(reads, changes...),
		"reader":   append([]string{ship}, changes...),
		"stranger": {ship, "SELECT FROM mcpguard.policies"},
	} {
		for _, sql := range statements {
			if err := c.execIn("acme", role, sql); err == nil || !strings.Contains(err.Error(), "permission denied") {
				t.Errorf("%s: %s: %v", role, sql, err)
			}
		}
	}

	// Knowing another's name for its log gives neither its answers nor its chain.
	var nonce, answers, end int64
	check(t, c.execIn("acme", "super", "SELECT nonce FROM mcpguard.logs WHERE role = 'm'", &nonce))
	const query = "SELECT (SELECT count(*) FROM mcpguard.my_answers(%d)), end_seq " +
		"FROM mcpguard.ship(%[1]d, '', '', 0, '', '[]', '{}')"
	for role, want := range map[string]int64{"m": 1, "other": 0} {
		check(t, c.execIn("acme", role, fmt.Sprintf(query, nonce), &answers, &end))
		if answers != want || end != 2*want-1 {
			t.Errorf("%s sees %d answers, and an end at %d", role, answers, end)
		}
	}
	m.writeFile("team.yml", "rules: []")
	for _, args := range [][]string{
		{"log", "--team"},
		{"reject", "--team", "1"},
		{"team", "policy", "team.yml"},
		{"team", "init"},
	} {
		wantParts(t, m.fails(1, args...), "permission denied", "m lacks the right")
	}
	for _, address := range []string{
		strings.Replace(c.url("acme", "m"), password, password+"x", 1),
		c.url("absent", "m"),
		"postgres://m:1/" + password + "@127.0.0.1:" + c.port + "/acme",
	} {
		m.env = []string{"MCPGUARD_TEAM_URL=" + address}
		if out := m.fails(1, "team", "sync"); strings.Contains(out, password) || !strings.Contains(out, "hint:") {
			t.Error(out)
		}
	}
}

func TestNeitherAProjectNorAServerGetsAtTheTeam(t *testing.T) {
	u := newUser(t, "")
	u.writeFile(".mcpguard/policy.yml", "team: {url: 'postgres://127.0.0.1:1/x'}")
	wantParts(t, u.fails(1, "team", "sync"), "in no team")
	u.env = []string{"MCPGUARD_TEAM_URL=not a URL " + password}
	out := u.mcpguard("run", "--model", "off", "--", "env")
	if strings.Contains(out, password) || !strings.Contains(out, "MCPGUARD_HOME") {
		t.Error(out)
	}
}

// BenchmarkTeam ships a backlog, times a hold's way there and back, and times calls with the database up and down.
func BenchmarkTeam(b *testing.B) {
	c := newCluster(b)
	m := c.machine("m", longHold)
	ana := c.reviewer()
	var shipping, showing, answering time.Duration
	for b.Loop() {
		m.fill(20_000)
		began := time.Now()
		m.mcpguard("team", "sync")
		shipping += time.Since(began)
	}
	b.ReportMetric(float64(b.N)*40_000/shipping.Seconds(), "events/s")
	var size float64
	const sizeQuery = "SELECT pg_total_relation_size('mcpguard.events') + pg_total_relation_size('mcpguard.calls')"
	check(b, c.execIn("acme", "super", sizeQuery, &size))
	b.ReportMetric(size/float64(b.N)/20_000, "bytes/call")

	s := m.connect()
	for id := range 20 {
		time.Sleep(rand.N(200 * time.Millisecond))
		began := time.Now()
		s.client.send(call(id, "risky", fmt.Sprintf(`{"n":%d}`, id)))
		held := ana.heldInTeam()
		showing = max(showing, time.Since(began))
		began = time.Now()
		check(b, c.execIn("acme", "ana", "SELECT mcpguard.answer("+held+", true, '')"))
		s.server.next()
		answering = max(answering, time.Since(began))
	}
	b.ReportMetric(float64(showing.Milliseconds()), "worst-hold-ms")
	b.ReportMetric(float64(answering.Milliseconds()), "worst-answer-ms")

	for _, state := range []string{"up", "down"} {
		member := c.machine("m_"+state, "")
		if state == "down" {
			c.crash()
		}
		alone := guardedRoute(newUser(b, ""))
		joined := guardedRoute(member)
		takeTurns(b, 25, shellCall, alone, joined)
		b.ReportMetric(joined.percentile(50)/alone.percentile(50), "×alone-"+state)
	}
}
