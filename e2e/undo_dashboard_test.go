package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/tidwall/gjson"
	"gopkg.in/yaml.v3"
)

// withDrafts returns a user whose folder app/drafts has one committed file, and one by the given name that is not.
func withDrafts(t *testing.T, name string) *user {
	u := newUser(t, longHold)
	u.writeFile("app/drafts/plan.txt", "committed\n")
	u.commitProject()
	u.writeFile("app/drafts/"+name, "the only copy\n")
	return u
}

const deleteDrafts = "rm -rf app/drafts"

// playDeletion waits for the approved call. A puppet runs no command, so the test removes the folder itself.
func (u *user) playDeletion(s *session) {
	u.Helper()
	s.server.expect(shell(1, deleteDrafts))
	check(u, os.RemoveAll(filepath.Join(u.project, "app", "drafts")))
	s.server.send(result(1))
	s.client.expect(result(1))
}

func TestTheUndoButton(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows allows no markup in a file's name")
	}
	const markup = `<img src=x onerror=document.title=1><b>bold.txt`
	u := withDrafts(t, markup)
	b := u.startDashboard().open(t)
	s := u.connect()
	s.client.send(shell(1, deleteDrafts))
	b.shows("nowhere else", "Undo")
	b.click(".approve")
	u.playDeletion(s)
	u.writeFile("app/drafts/plan.txt", "newer work\n")

	b.do(chromedp.Navigate(b.ask("location.origin") + "/#/call/1"))
	b.shows("What happened")
	b.click("button.undo")
	b.shows("Undo call 1?")
	drafts := filepath.Join(u.project, "app", "drafts")
	wantParts(t, b.ask(`document.querySelector("dialog").innerText`),
		"replace "+filepath.Join(drafts, "plan.txt"), "restore "+filepath.Join(drafts, markup), "is saved first")
	if made := b.ask(`document.querySelectorAll("main img, dialog img, dialog b").length`); made != "0" {
		t.Errorf("a file's name made %s elements", made)
	}

	b.click("dialog button:not(.primary)")
	eventually(t, "the dialog to go", func() bool { return b.ask(`document.querySelector("dialog")`) == "null" })
	u.wantFileGone("app/drafts/" + markup)
	u.wantFileText("app/drafts/plan.txt", "newer work\n")
	u.wantOutcomes("approved")

	b.click("button.undo")
	b.click("dialog .primary")
	// Had Cancel undone the call late, there would be nothing to put back by now.
	b.shows("Undid call 1: put back 2 files.")
	u.wantFileText("app/drafts/"+markup, "the only copy\n")
	u.wantFileText("app/drafts/plan.txt", "committed\n")
	b.click("button.undo")
	b.shows("there is nothing to put back")

	b.do(chromedp.Navigate(b.ask("location.origin") + "/#/call/2"))
	b.shows("You undid call 1:", "in the dashboard")
	b.click("button.undo")
	b.click("dialog .primary")
	b.shows("Undid call 2")
	u.wantFileText("app/drafts/plan.txt", "newer work\n")
}

// askUndo sends a method to a call's undo route. It wants this status, and a body as openapi.yml describes it.
func (d dashboard) askUndo(status int, method, id string) gjson.Result {
	d.Helper()
	var document map[string]any
	check(d, yaml.Unmarshal([]byte(d.want(200, "GET /api/v1/openapi.yml").Raw), &document))
	text, err := json.Marshal(document)
	check(d, err)
	parsed, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	check(d, err)
	compiler := jsonschema.NewCompiler()
	check(d, compiler.AddResource("api.json", parsed))
	response := "components/responses/Error"
	if status == 200 {
		response = "paths/~1api~1v1~1log~1%7Bid%7D~1undo/" + strings.ToLower(method) + "/responses/200"
	}
	schema, err := compiler.Compile("api.json#/" + response + "/content/application~1json/schema")
	check(d, err)

	answer := d.want(status, method+" /api/v1/log/"+id+"/undo")
	body, err := jsonschema.UnmarshalJSON(strings.NewReader(answer.Raw))
	check(d, err)
	check(d, schema.Validate(body))
	return answer
}

func TestUndoThroughTheAPI(t *testing.T) {
	u := withDrafts(t, "idea.txt")
	d := u.startDashboard()
	s := u.connect()
	s.client.send(shell(1, deleteDrafts))
	check(t, u.approve(u.held().ID))
	u.playDeletion(s)

	plan := d.askUndo(200, "GET", "1")
	const wantPlan = `[1,["restore","restore","restore"],["folder","file","file"]]`
	if got := plan.Get("[call.id,changes.#.action,changes.#.kind]").Raw; got != wantPlan {
		t.Errorf("got %s", got)
	}
	readOnly, err := os.ReadFile(filepath.Join(u.state, "metrics.token"))
	check(t, err)
	for token, want := range map[string]int{string(readOnly): 403, "wrong": 401} {
		if got := d.send("POST /api/v1/log/1/undo", "Authorization", "Bearer "+token).StatusCode; got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
	u.wantFileGone("app/drafts")

	wantParts(t, d.askUndo(200, "POST", "1").Raw, `"id":2`, "put back 2 files")
	u.wantFileText("app/drafts/idea.txt", "the only copy\n")
	u.wantFileText("app/drafts/plan.txt", "committed\n")
	wantParts(t, d.want(200, "GET /api/v1/log/2").Raw, `"tool":"undo"`, "in the dashboard")

	// A second undo finds nothing to change, and so is not logged.
	wantParts(t, d.askUndo(200, "GET", "1").Raw, `"changes":[]`)
	wantParts(t, d.askUndo(200, "POST", "1").Raw, `"id":0`, "nothing to put back")
	u.wantOutcomes("approved allowed")
}

func TestTheAPISaysWhyACallCannotBeUndone(t *testing.T) {
	u := withDrafts(t, "idea.txt")
	d := u.startDashboard()
	s := u.connect()
	s.exchange(call(1, "fine", "{}"), result(1))
	s.client.send(shell(2, deleteDrafts))
	u.held()
	for _, method := range []string{"GET", "POST"} {
		wantParts(t, d.askUndo(409, method, "1").Raw, "remove or overwrite nothing")
		wantParts(t, d.askUndo(409, method, "2").Raw, "it has not run")
		wantParts(t, d.askUndo(404, method, "3").Raw, "no such call")
	}
	u.wantOutcomes("allowed pending")
}
