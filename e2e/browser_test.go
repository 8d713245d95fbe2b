package e2e

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// A tab is the dashboard in a headless browser.
type tab struct {
	testing.TB
	ctx context.Context
}

func (d dashboard) open(t *testing.T) tab {
	var program string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if path, err := exec.LookPath(name); err == nil {
			program = path
		}
	}
	if program == "" {
		missing(t, "Chromium")
	}
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(program),
		chromedp.Headless,
		chromedp.WindowSize(1200, 1400),
		chromedp.WSURLReadTimeout(patience),
	}
	const flags = "disable-gpu disable-quic no-first-run disable-background-networking " +
		"disable-component-update disable-sync disable-dev-shm-usage"
	for flag := range strings.FieldsSeq(flags) {
		options = append(options, chromedp.Flag(flag, true))
	}
	options = append(options,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(context.Background(), 4*patience)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		closeTab()
		stop()
		cancel()
	})
	b := tab{TB: t, ctx: ctx}
	b.do(chromedp.Navigate(d.base + "/?token=" + d.token))
	b.shows("Live")
	return b
}

func (b tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	check(b, chromedp.Do(b.ctx, actions...))
}

// ask returns the value of a JavaScript expression in the page, as text.
func (b tab) ask(script string) string {
	b.Helper()
	answer, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
	check(b, err)
	return answer
}

func (b tab) shows(texts ...string) {
	b.Helper()
	for _, text := range texts {
		eventually(b, text, func() bool {
			return strings.Contains(b.ask("document.title + document.body.innerText"), text)
		})
	}
}

func (b tab) click(selector string) {
	b.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b tab) write(selector, text string) {
	b.Helper()
	b.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

func TestAClickApproves(t *testing.T) {
	u := newUser(t, longHold)
	b := u.startDashboard().open(t)
	s := u.connect()
	b.shows("Nothing waits for you")
	const markup = `<img src=x onerror=document.title=1><b>bold</b>`
	s.client.send(call(1, "risky", `{"text":"`+markup+`\u202e"}`))
	b.shows("(1) mcpguard", "risky on puppet", markup+`\u202e`)
	b.click(".approve")
	s.server.expectParts(`"id":1`)
	b.shows("Nothing waits for you")

	s.client.send(call(2, "risky", "{}"))
	b.write(".card input", "Not now\r")
	s.client.expectParts("Their reason: Not now.")
	s.client.send(shell(3, "git push"))
	b.click(`[data-id="3"] .always`)
	b.shows("commands: [git push]")
	b.click("dialog .primary")
	s.server.expectParts("git push")

	b.click(`[data-page=history]`)
	b.shows("git push")
	b.write("[name=q]", "onerror")
	eventually(t, "one row", func() bool { return b.ask(`document.querySelectorAll(".row").length`) == "1" })
	b.click(".row")
	b.shows("by the rule risky", markup+`\u{202e}`, "in the dashboard")
	if made := b.ask(`document.querySelectorAll("main img, .code b").length`); made != "0" {
		t.Errorf("a call's markup made %s elements", made)
	}
	b.click(".heading a")
	b.shows("Timeline", "3 calls shown")
	b.click(`[data-page=overview]`)
	b.shows("3 questions", "Held 3")
}

func TestTheDashboardSpeaksPlainly(t *testing.T) {
	u := newUser(t, longHold)
	u.connect("--monitor").exchange(call(1, "awful", `{"text":"ann@example.com"}`), result(1))
	s := u.connect()
	s.client.send(call(2, "risky", "{}"))
	u.held()
	b := u.startDashboard().open(t)
	b.click(`[data-page=overview]`)
	b.shows("1 question\n", "0 blocked", "Monitored or paused 1", "Held 1")
	b.do(chromedp.Navigate(b.ask("location.origin") + "/#/history?outcome=held"))
	eventually(t, "one held row", func() bool {
		return b.ask(`[...document.querySelectorAll(".row .badge")].map((badge) => badge.innerText)`) == "held"
	})
	b.do(chromedp.Navigate(b.ask("location.origin") + "/#/call/1"))
	b.shows("monitored", "personal data, only recorded")
}

func TestNoButtonMovesUnderThePointer(t *testing.T) {
	u := newUser(t, longHold)
	b := u.startDashboard().open(t)
	s := u.connect()
	s.client.send(call(1, "risky", `{"n":1}`), call(2, "risky", `{"n":2}`))
	b.shows("(2) mcpguard")
	const place = `document.querySelector('[data-id="2"] .approve').getBoundingClientRect()`
	at, err := chromedp.Run(b.ctx, chromedp.Evaluate[struct{ X, Y float64 }](place+".toJSON()"))
	check(t, err)
	b.do(chromedp.MouseEvent(chromedp.MouseMoved, at.X+9, at.Y+9))
	before := b.ask(place + ".y")
	u.mcpguard("reject", "1")
	s.client.send(call(3, "risky", `{"n":3}`))
	b.shows("Settled", "Call 3")
	time.Sleep(1500 * time.Millisecond)
	if after := b.ask(place + ".y"); after != before {
		t.Errorf("the button moved from %s to %s", before, after)
	}
	b.do(chromedp.MouseEvent(chromedp.MouseMoved, 1, 1))
	eventually(t, "the settled card to go", func() bool { return b.ask(place+".y") != before })
}

func TestThePolicyPage(t *testing.T) {
	u := newUser(t, longHold)
	u.connect().list(1, "Old.")
	s := u.connect()
	s.list(1, "New.")
	b := u.startDashboard().open(t)
	b.click(`[data-page=policy]`)
	b.shows("This is awful.", "+q.description: New.")
	b.click(".change button")
	b.shows("accepted")
	s.exchange(call(2, "get_a", "{}"), result(2))
	b.write(".trial [name=text]", "git reset --hard\r")
	b.shows("by the rule lose_work")
	b.write(".settings [name=timeout_ms]", "9999\r")
	b.shows("out of range")
	u.setPolicy("rulez: []")
	b.do(chromedp.Reload())
	b.shows("The policy does not load", `did you mean "rules"`, "This is awful.")
}
