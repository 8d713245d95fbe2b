package typed

import (
	"testing"
	"time"
)

func TestTime(t *testing.T) {
	now := time.Date(2026, 3, 10, 15, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"2h": "03-10 13:00", "90m ago": "03-10 13:30", "3d": "03-07 15:00", "1w": "03-03 15:00",
		"Yesterday": "03-09 00:00", "2 days ago": "03-08 15:00", "an hour ago": "03-10 14:00",
		"last week": "03-03 15:00", "Monday": "03-09 00:00", "tuesday": "03-10 00:00",
		"last tuesday": "03-03 00:00", "yesterday 09:15": "03-09 09:15", "today": "03-10 00:00",
		"14:30": "03-10 14:30", "2026-01-02": "01-02 00:00",
		"2026-01-02 03:04": "01-02 03:04", "2026-01-02T03:04:00Z": "01-02 04:04",
	} {
		if got, err := Time(text, now); err != nil || got.In(now.Location()).Format("01-02 15:04") != want {
			t.Errorf("%s: got %v (%v), want %s", text, got, err, want)
		}
	}
}
