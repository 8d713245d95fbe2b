package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const onDesktop = basePolicy + "approval: {hold: 10m, desktop: true}"

// startDisplay gives the user a virtual screen of their own.
func (u *user) startDisplay(t *testing.T) {
	for _, program := range []string{"Xvfb", "zenity", "xdotool"} {
		if _, err := exec.LookPath(program); err != nil {
			missing(t, "Xvfb, zenity and xdotool")
		}
	}
	x := u.start("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1280x900x24")
	t.Cleanup(func() { _ = x.cmd.Process.Signal(os.Interrupt) })
	u.env = []string{
		"DISPLAY=:" + x.client.next(),
		"NO_AT_BRIDGE=1",
		"GTK_A11Y=none",
		"GSETTINGS_BACKEND=memory",
		"DBUS_SESSION_BUS_ADDRESS=disabled:",
	}
}

func (u *user) windows() []string {
	out, _ := u.command("xdotool", "search", "--onlyvisible", "--name", "^mcpguard$").Output()
	return strings.Fields(string(out))
}

func (u *user) wantWindows(count int) {
	u.Helper()
	eventually(u, fmt.Sprint(count, " windows"), func() bool { return len(u.windows()) == count })
}

// click presses a button, counted from the right of a dialog's foot.
func (u *user) click(button int) {
	u.Helper()
	u.wantWindows(1)
	time.Sleep(300 * time.Millisecond) // for it to take its size
	window := u.windows()[0]
	out, err := u.command("xdotool", "getwindowgeometry", window).Output()
	check(u, err)
	var width, height int
	_, err = fmt.Sscanf(string(out[strings.Index(string(out), "Geometry:"):]), "Geometry: %dx%d", &width, &height)
	check(u, err)
	x := fmt.Sprint(width - 55 - 100*button)
	y := fmt.Sprint(height - 20)
	check(u, u.command("xdotool", "mousemove", "--window", window, x, y, "click", "1").Run())
}

func TestTheDesktopDialog(t *testing.T) {
	const (
		approve = 0
		reject  = 1
	)
	u := newUser(t, onDesktop)
	u.startDisplay(t)
	s := u.connect()
	other := u.connect()
	s.client.send(call(1, "risky", `{"text":"<b>é & $(x) \\n --help"}`))
	u.click(approve)
	s.server.expectParts(`"id":1`)
	u.wantWindows(0)
	s.client.send(call(2, "risky", "{}"))
	u.click(reject)
	s.client.expectParts("the user rejected")
	u.wantWindows(0)

	s.client.send(call(3, "risky", `{"n":3}`))
	u.wantWindows(1)
	u.mcpguard("reject", "3")
	u.wantWindows(0)

	for id := 4; id < 10; id += 2 {
		s.client.send(call(id, "risky", fmt.Sprintf(`{"n":%d}`, id)))
		other.client.send(call(id, "risky", fmt.Sprintf(`{"n":%d}`, id+1)))
	}
	u.wantPending(6)
	u.wantWindows(1)
	time.Sleep(time.Second)
	u.wantWindows(1)
	// Return is pressed as if it were meant for another window.
	check(t, u.command("xdotool", "windowfocus", "--sync", u.windows()[0], "key", "Return").Run())
	u.wantWindows(0)
	time.Sleep(2 * time.Second)
	if len(u.windows()) > 0 || len(u.entries("pending")) != 6 {
		t.Error("closing one dialog of a burst opened another, or answered")
	}

	s.client.send(call(10, "risky", `{"n":10}`))
	u.wantWindows(1)
	check(t, s.cmd.Process.Kill())
	u.wantWindows(0)
}

func TestADialogOffersEachWidth(t *testing.T) {
	u := newUser(t, onDesktop)
	const script = "#!/bin/sh\nprintf '%s\\n' \"$@\" > shown\necho 'Always, for calls like this'"
	check(t, os.WriteFile(filepath.Join(u.home, "zenity"), []byte(script), 0o700))
	u.env = []string{"PATH=" + u.home, "DISPLAY=none"}
	s := u.connect()
	s.client.send(call(1, "send_email", `{"to":"ann@example.com"}`))
	s.server.expectParts("send_email")
	wantParts(t, u.read(filepath.Join(u.project, "shown")),
		"Always, for calls like this: send_email on puppet with to=ann@example.com.",
		"--extra-button=Always, for just this call", "--extra-button=Always, for this server")
	wantParts(t, u.allowed().Raw, `"width":"similar"`)
}

func TestADialogThatJustExitsApprovesNothing(t *testing.T) {
	u := newUser(t, onDesktop)
	for name, script := range map[string]string{"zenity": "exit 0", "notify-send": `echo "$3" >> notified`} {
		check(t, os.WriteFile(filepath.Join(u.home, name), []byte("#!/bin/sh\n"+script), 0o700))
	}
	u.env = []string{"PATH=" + u.home, "DISPLAY=none"}
	s := u.connect()
	id := 0
	eventually(t, "a notification", func() bool {
		id++
		s.client.send(call(id, "risky", fmt.Sprintf(`{"n":%d}`, id)))
		time.Sleep(300 * time.Millisecond)
		text, _ := os.ReadFile(filepath.Join(u.project, "notified"))
		return strings.Contains(string(text), "To answer, run: mcpguard approve")
	})
	u.wantPending(id)
	s.quiet()
}
