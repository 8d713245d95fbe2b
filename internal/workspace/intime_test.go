package workspace

import (
	"context"
	"testing"
	"time"
)

func TestALookThatHangsFindsNothing(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	stakes := inTime(ctx, Call{}, func(context.Context, Call) Stakes {
		<-t.Context().Done()
		return Stakes{Findings: []Finding{{Loses: Nothing}}}
	})
	if !stakes.TimedOut || stakes.Findings != nil {
		t.Errorf("got %+v", stakes)
	}
}

// The engine holds a call on a panic, which it can only do for one in its own goroutine.
func TestAPanicInTheLookReachesItsCaller(t *testing.T) {
	defer func() {
		if fault := recover(); fault != "a fault" {
			t.Errorf("got %v", fault)
		}
	}()
	inTime(t.Context(), Call{}, func(context.Context, Call) Stakes { panic("a fault") })
}
