package approval

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/database"
	"mcpguard/internal/engine"
	"mcpguard/internal/intent"
	"mcpguard/internal/policy"
	"mcpguard/internal/verdict"
)

// A call that a client asked about in its own prompt has no hold, and one that was answered has none
// left. Such a call gets its standing answer from its entry in the log.

// Answers are the standing answers of one user.
type Answers struct {
	Holds
	// PolicyFile is the user's usual policy. A call that was judged by another gets its answer there.
	PolicyFile string
}

// ForecastFor is [Holds.Forecast] for any call that was held or asked about, however long ago.
func (a Answers) ForecastFor(ctx context.Context, id int64, reach policy.Reach) (Forecast, error) {
	offer, err := a.offerFor(id)
	if err != nil {
		return Forecast{}, err
	}
	forecast, err := a.forecast(ctx, id, offer, reach)
	if onceOnly, ok := errors.AsType[onceOnlyError](err); ok {
		return forecast, fmt.Errorf("call %d can have no standing answer: %s\n"+
			`hint: "mcpguard log %[1]d" shows the call, and "mcpguard allowed" your answers`, id, onceOnly.why)
	}
	return forecast, err
}

// Allow gives the answer that was forecast for a call. It lasts until a time, unless that is zero. If the
// call still waits, it is approved too. The receipt tells the person what was done.
func (a Answers) Allow(id int64, forecast Forecast, until time.Time, via string) (receipt string, err error) {
	if pending, _ := a.find(pendingCall, id); pending != nil {
		hold, err := a.Answer(id, Answer{Approve: true, Scope: Always, Reach: forecast.Reach, Until: until, Via: via})
		// If the hold has just ended, the answer is still wanted.
		if hold.ID != 0 {
			return hold.Receipt(), err
		}
	}
	// The log's lock keeps two processes from editing the file at once.
	err = a.Log.Update(func(*audit.Tx) error {
		receipt, err = saveAlways(forecast.PolicyFile, forecast.Draft, until)
		return err
	})
	return receipt, err
}

// EndAfter returns when an answer that is given now for some time ends. For no time it never does.
func EndAfter(length time.Duration) time.Time {
	if length == 0 {
		return time.Time{}
	}
	// The policy keeps whole seconds, and the answer should not be shorter than was asked.
	return time.Now().Add(length + time.Second - 1).Truncate(time.Second)
}

func (a Answers) offerFor(id int64) (Offer, error) {
	if pending, err := a.find(pendingCall, id); err != nil || pending != nil {
		return firstOffer(pending), err
	}
	entry, err := a.Entry(id)
	if errors.Is(err, ErrNoCall) {
		return Offer{}, withHint(err, a.heldCallsHint())
	}
	if err != nil {
		return Offer{}, err
	}
	switch {
	case entry.Action == verdict.Safe:
		return Offer{}, fmt.Errorf("call %d was not held, so it needs no answer\nhint: %s", id, a.heldCallsHint())
	case entry.Action != verdict.Warn:
		return Offer{}, fmt.Errorf("call %d was blocked, and no answer lifts a block\nhint: %s", id, a.heldCallsHint())
	}
	file := a.policyFileOf(entry)
	e, err := openEngine(file)
	if err != nil {
		return Offer{}, err
	}
	return offerFromLog(e, file, entry), nil
}

func firstOffer(holds []Hold) Offer {
	if holds == nil {
		return Offer{}
	}
	return holds[0].Offer
}

// concealedMark starts what the log keeps in place of a secret that a result showed.
const concealedMark = "[masked:"

func offerFromLog(e *engine.Engine, policyFile string, entry audit.Entry) Offer {
	call := Reread(e, entry)
	return NewOffer(policyFile, func(reach policy.Reach) (policy.Draft, error) {
		if reach.Width == policy.Exact && entry.Cut != nil {
			return policy.Draft{}, errors.New("the log has only a part of its arguments")
		}
		draft, err := call.Draft(entry.Verdict, reach)
		if strings.Contains(draft.Rules, concealedMark) {
			return policy.Draft{}, ErrHoldsSecret
		}
		return draft, err
	})
}

// ErrHoldsSecret is why a call that carries a secret of its session can have no standing answer.
var ErrHoldsSecret = errors.New("its rule would have to hold a secret")

// Reread readies a call from the log to be judged by an engine's rules.
func Reread(e *engine.Engine, entry audit.Entry) engine.LoggedCall {
	call := verdict.Call{Server: entry.Server, Tool: entry.Tool, Arguments: entry.Arguments, Roots: entry.Project}
	kind := intent.ServerTool
	if entry.BuiltIn {
		kind = intent.BuiltIn
	}
	return e.Reread(call, kind, entry.Intents)
}

// policyFileOf returns the user's file that a call was judged by, as far as the log knows.
func (a Answers) policyFileOf(entry audit.Entry) string {
	const query = `SELECT path FROM policies WHERE version = ? AND layer = 'user'
		ORDER BY path = ? DESC, id DESC LIMIT 1`
	file := a.PolicyFile
	// If this cannot be read, the usual file is the likely one.
	_ = database.View(a.Log, func(tx database.Tx) error {
		return database.Query(tx, database.Into(&file), query, entry.Policy, a.PolicyFile)
	})
	return file
}

// heldCallsHint names the newest calls that can be allowed.
func (a Answers) heldCallsHint() string {
	var ids []int64
	for entry, err := range a.Log.Entries(audit.Filter{Actions: []verdict.Action{verdict.Warn}, Limit: maxListed}) {
		if err == nil {
			ids = append(ids, entry.ID)
		}
	}
	if ids == nil {
		return "no call has been held yet"
	}
	return fmt.Sprintf(`held lately: %s; "mcpguard log --action held" shows them`, listCalls(ids))
}
