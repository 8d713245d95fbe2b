package agents

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"mcpguard/audit"
)

// heldRule is the only rule whose holds the user approves.
const heldRule = "ask_me"

// A chat is one run of a client, in which the test plays the model.
type chat struct {
	*user
	// turn is the request that the client is waiting on.
	turn   turn
	calls  int
	exited chan error
	output string // the file with what the client printed
}

// start runs the client with its own prompts turned off, until it offers the file server's tools.
func (u *user) start(flags ...string) *chat {
	c := u.launch(slices.Concat(u.client.noPrompts, flags)...)
	c.awaitTool(u.client.serverWrite().name)
	return c
}

// launch runs the client until it first asks the model.
func (u *user) launch(flags ...string) *chat {
	output, err := os.CreateTemp(u.home+"/tmp", "output")
	must(u.t, err)
	defer output.Close()
	c := &chat{user: u, exited: make(chan error, 1), output: output.Name()}
	cmd := u.command(u.t.Context(), u.client.program, slices.Concat(u.client.headless, flags)...)
	cmd.Stdout = output
	cmd.Stderr = output
	endWithChildren(cmd)
	must(u.t, cmd.Start())
	go func() { c.exited <- cmd.Wait() }()
	c.awaitTurn()
	return c
}

// awaitTurn waits for the client's next request, and answers the holds that come up meanwhile.
func (c *chat) awaitTurn() {
	deadline := time.After(patience)
	for {
		select {
		case c.turn = <-c.model.turns:
			return
		case err := <-c.exited:
			c.giveUp(fmt.Sprintf("the client exited early: %v", err))
		case <-deadline:
			c.giveUp("the client did not come back to the model")
		case <-time.After(250 * time.Millisecond):
			c.answerHolds()
		}
	}
}

// awaitTool passes turns until a tool is offered. Some clients do not wait for a slow server to start.
func (c *chat) awaitTool(name string) {
	deadline := time.Now().Add(patience)
	for !slices.Contains(c.offered(), name) {
		if time.Now().After(deadline) {
			c.giveUp("the client does not offer " + name)
		}
		time.Sleep(time.Second)
		c.use(c.client.bookkeeping)
	}
}

// offered returns the names of all tools that the model can call.
func (c *chat) offered() []string {
	if c.client.nestedTools == nil {
		return c.turn.tools
	}
	return slices.Concat(c.turn.tools, c.client.nestedTools(c))
}

func (c *chat) answerHolds() {
	for _, entry := range c.log() {
		if entry.Outcome != audit.Pending {
			continue
		}
		if entry.Rule == heldRule {
			c.answer("approve", entry)
		} else {
			c.answer("reject", entry)
		}
	}
}

func (c *chat) giveUp(why string) {
	c.t.Fatalf("%s, after %d calls. It printed:\n%s", why, c.calls, c.printed())
}

func (c *chat) printed() string {
	output, err := os.ReadFile(c.output)
	must(c.t, err)
	return string(output)
}

// call has the model call a tool, and waits until it is told the result.
func (c *chat) call(tool, input string) result {
	c.calls++
	made := call{id: fmt.Sprintf("call%04d", c.calls), tool: tool, input: c.expand(input)}
	known := len(c.log())
	c.turn.next <- made
	c.awaitTurn()
	return result{user: c.user, call: made, told: c.turn.after(made), entries: c.log()[known:]}
}

func (c *chat) use(t tool) result {
	return c.call(t.name, t.input)
}

func (c *chat) shell(line string) result {
	return c.use(c.client.runs(line))
}

// end has the model finish its answer, and waits for the client to exit.
func (c *chat) end() {
	deadline := time.After(patience)
	for {
		c.turn.next <- call{}
		select {
		case c.turn = <-c.model.turns:
			// The end of a subagent, or of a command in the background, gives the model another turn.
		case err := <-c.exited:
			if err != nil {
				c.giveUp("the client failed: " + err.Error())
			}
			return
		case <-deadline:
			c.giveUp("the client did not exit")
		}
	}
}

// A result is what came of one call.
type result struct {
	*user
	call call
	// told is what the model was told, as JSON.
	told string
	// entries are those that joined the log during the call.
	entries []audit.Entry
}

func (r result) errorf(format string, args ...any) {
	r.t.Helper()
	problem := fmt.Sprintf(format, args...)
	r.t.Errorf("%s %s: %s\nThe model was told: %.700s", r.call.tool, r.call.input, problem, r.told)
}

// want checks that the call has exactly one entry, with this outcome and, unless it is empty,
// this rule. A refusal must also reach the model. It returns the entry.
func (r result) want(outcome audit.Outcome, rule string) audit.Entry {
	r.t.Helper()
	if len(r.entries) != 1 {
		r.errorf("it has %d entries in the log, want one that is %s", len(r.entries), outcome)
		return audit.Entry{}
	}
	entry := r.entries[0]
	isOtherRule := rule != "" && entry.Rule != rule
	if entry.Outcome != outcome || isOtherRule {
		r.errorf("it was %s by rule %q, want %s by %q", entry.Outcome, entry.Rule, outcome, rule)
		return entry
	}
	switch outcome {
	case audit.Blocked:
		r.wantTold(fmt.Sprintf("mcpguard blocked this call (#%d)", entry.ID))
	case audit.Rejected:
		r.wantTold(fmt.Sprintf("the user rejected this call (#%d)", entry.ID))
	case audit.Asked:
		r.wantTold("mcpguard")
	}
	return entry
}

func (r result) wantTold(text string) {
	r.t.Helper()
	if !strings.Contains(r.told, text) {
		r.errorf("the model was not told %q", text)
	}
}

// wantFile checks whether a file exists after the call.
func (r result) wantFile(path string, want bool) {
	r.t.Helper()
	_, err := os.Stat(path)
	if exists := err == nil; exists != want {
		r.errorf("that %s exists is %t, want %t", path, exists, want)
	}
}
