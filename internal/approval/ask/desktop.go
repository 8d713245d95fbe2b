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
	// breather keeps a second click from landing on the next dialog.
	breather = 500 * time.Millisecond
	// A notification speaks for the holds of this long after it.
	notificationGap = 30 * time.Second
)

// A Desktop shows one window at a time, among all the processes that share Dir.
type Desktop struct {
	Holds approval.Holds
	Dir   string // the state directory

	turn sync.Mutex
}

// Ask returns once the hold is answered, here or elsewhere, or its dialog is closed.
func (d *Desktop) Ask(running context.Context, hold approval.Hold) error {
	queued, s := time.Now(), findScreen()
	if s.dialog == nil && s.notification == nil {
		return nil
	}
	d.turn.Lock()
	defer d.turn.Unlock()
	ctx, cancel := d.Holds.WhilePending(running, hold)
	defer cancel()
	lock := flock.New(filepath.Join(d.Dir, "desktop.lock"))
	defer lock.Close()
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil && ctx.Err() == nil {
		return err
	}
	// Closing one dialog of a burst puts the rest off too.
	if ctx.Err() != nil || d.last("dismissed").After(queued) {
		return nil
	}
	clicked, shown := "", false
	if entries, err := approval.Pending(d.Holds); s.dialog != nil && err == nil {
		clicked, shown = s.ask(ctx, dialogText(entries, hold.ID))
	}
	if ctx.Err() == nil && (clicked == approveButton || clicked == rejectButton) {
		// If another answer was first, it stands.
		_, _ = d.Holds.Answer(hold.ID, approval.Answer{Approve: clicked == approveButton, Via: "desktop"})
	} else if ctx.Err() == nil {
		d.mark("dismissed")
	}
	if !shown && ctx.Err() == nil && s.notification != nil && time.Since(d.last("notified")) > notificationGap {
		d.mark("notified")
		return s.notify(ctx, fmt.Sprintf("Call %d waits for you. To answer, run: mcpguard approve", hold.ID))
	}
	select {
	case <-running.Done():
	case <-time.After(breather):
	}
	return nil
}

func dialogText(pending []audit.Entry, id int64) string {
	var text strings.Builder
	for _, e := range pending {
		if e.ID == id {
			text.WriteString(card.Of(e).Text())
		}
	}
	if text.WriteString("\n\n"); len(pending) > 1 {
		fmt.Fprintf(&text, "%d calls wait in all. ", len(pending))
	}
	return text.String() + `To allow it for this session or always, run "mcpguard approve".`
}

// mark and last keep a time where other processes see it.
func (d *Desktop) mark(event string) {
	_ = os.WriteFile(filepath.Join(d.Dir, "desktop."+event), []byte(time.Now().Format(time.RFC3339Nano)), 0o600) // at worst, one more window
}

func (d *Desktop) last(event string) time.Time {
	text, _ := os.ReadFile(filepath.Join(d.Dir, "desktop."+event))
	when, _ := time.Parse(time.RFC3339Nano, string(text))
	return when
}
