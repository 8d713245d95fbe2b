package ask

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"mcpguard/audit"
	"mcpguard/internal/approval"
	"mcpguard/internal/approval/card"
)

const (
	// pauseBetweenDialogs keeps a second click from landing on the next dialog.
	pauseBetweenDialogs = 500 * time.Millisecond
	// Holds that come within notificationGap of a notification get none of their own.
	notificationGap   = 30 * time.Second
	lockRetryInterval = 100 * time.Millisecond
)

// The time of each of these events is kept in a file of this name, where other processes see it.
const (
	dismissedFile = "desktop.dismissed" // a dialog got no answer, or none could be shown
	notifiedFile  = "desktop.notified"  // a notification was sent
)

// A Desktop asks with a dialog, or else sends a notification. It shows one window at a time, among all
// the processes that share Dir.
type Desktop struct {
	Holds approval.Holds
	Dir   string // the state directory

	// mu makes this process's holds take turns. A lock file does the same between processes.
	mu sync.Mutex
}

// Ask returns once the hold is answered, here or elsewhere, or its dialog is closed.
func (d *Desktop) Ask(ctx context.Context, hold approval.Hold) error {
	queued := time.Now()
	screen := findScreen()
	if screen.dialog == nil && screen.notification == nil {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	whilePending, cancel := d.Holds.WhilePending(ctx, hold)
	defer cancel()
	isPending := func() bool { return whilePending.Err() == nil }

	lock := flock.New(filepath.Join(d.Dir, "desktop.lock"))
	defer lock.Close()
	_, err := lock.TryLockContext(whilePending, lockRetryInterval)
	if err != nil && isPending() {
		return err
	}
	// Closing one dialog of a burst puts off the holds that were queued behind it too.
	if !isPending() || d.readTime(dismissedFile).After(queued) {
		return nil
	}

	clicked, shown := d.showDialog(whilePending, screen, hold)
	if isPending() {
		d.handleClick(hold.ID, clicked)
	}
	if !shown && isPending() && d.mayNotify(screen) {
		d.writeTime(notifiedFile)
		text := fmt.Sprintf("Call %d waits for you. To answer, run: mcpguard approve", hold.ID)
		return screen.notify(whilePending, text)
	}
	select {
	case <-ctx.Done():
	case <-time.After(pauseBetweenDialogs):
	}
	return nil
}

// showDialog returns the button that was clicked, if any, and whether a dialog seems to have opened.
func (d *Desktop) showDialog(ctx context.Context, s screen, hold approval.Hold) (clicked string, shown bool) {
	if s.dialog == nil {
		return "", false
	}
	pending, err := approval.Pending(d.Holds)
	if err != nil {
		return "", false
	}
	choices := d.Holds.Forecasts(ctx, hold)
	// Reject and Approve are always in the same place, however many other answers there are.
	buttons := []string{laterButton}
	for _, choice := range choices {
		buttons = append(buttons, alwaysLabels[choice.Width])
	}
	buttons = append(buttons, rejectButton, approveButton)
	return s.ask(ctx, dialogText(pending, hold.ID, choices), buttons)
}

// handleClick answers the hold if the button was one that approves or rejects. Anything else is a dismissal.
func (d *Desktop) handleClick(id int64, clicked string) {
	answer := approval.Answer{Approve: clicked == approveButton, Via: "desktop"}
	for width, label := range alwaysLabels {
		if clicked == label {
			answer.Approve = true
			answer.Scope = approval.Always
			answer.Reach.Width = width
		}
	}
	if !answer.Approve && clicked != rejectButton {
		d.writeTime(dismissedFile)
		return
	}
	// If another answer was first, it stands.
	_, _ = d.Holds.Answer(id, answer)
}

// mayNotify reports whether the screen has notifications, and the last one is long enough ago.
func (d *Desktop) mayNotify(s screen) bool {
	return s.notification != nil && time.Since(d.readTime(notifiedFile)) > notificationGap
}

// dialogText returns the card of one of the pending calls, and says how many of them there are.
func dialogText(pending []audit.Entry, id int64, choices []approval.Forecast) string {
	var text strings.Builder
	for _, entry := range pending {
		if entry.ID == id {
			text.WriteString(card.Of(entry).Text())
		}
	}
	text.WriteString(choicesText(choices))
	if len(pending) > 1 {
		fmt.Fprintf(&text, "\n\n%d calls wait in all. \"mcpguard approve\" shows each of them.", len(pending))
	}
	return text.String()
}

// writeTime saves the current time in a file of the state directory.
// A failure is ignored, since at worst it means one more window.
func (d *Desktop) writeTime(file string) {
	now := time.Now().Format(time.RFC3339Nano)
	_ = os.WriteFile(filepath.Join(d.Dir, file), []byte(now), 0o600)
}

// readTime returns what writeTime saved, or the zero time.
func (d *Desktop) readTime(file string) time.Time {
	text, _ := os.ReadFile(filepath.Join(d.Dir, file))
	saved, _ := time.Parse(time.RFC3339Nano, string(text))
	return saved
}
