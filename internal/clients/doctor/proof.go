package doctor

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"mcpguard/internal/clients/demo"
	"mcpguard/internal/engine"
	"mcpguard/internal/store/stats"
	"mcpguard/internal/verdict"
)

const (
	proofTimeout = 30 * time.Second
	proofServer  = stats.DoctorServer
	proofFix     = "set mode: enforce, and take out any rule that replaces or overrides wipe_everything"
)

var catastrophe = demo.Steps[len(demo.Steps)-1]

// proveBlocking checks that a real proxy, with the user's policy, blocks a catastrophic call.
func (d Doctor) proveBlocking(ctx context.Context, e *engine.Engine, covered cover) {
	// A call that is only held would wait, and put a frightening question to the user.
	call := verdict.Call{Server: proofServer, Tool: catastrophe.Tool, Arguments: []byte(catastrophe.Arguments)}
	if e.Judge(ctx, engine.Input{Call: call, NoModel: true}).Action != verdict.Block {
		d.fault(Fail, "Proof", "Your policy does not block a call to delete your home directory", proofFix)
		return
	}
	ctx, cancel := context.WithTimeout(ctx, proofTimeout)
	defer cancel()
	text, err := d.sendCatastrophicCall(ctx)
	switch {
	case err != nil:
		d.fault(Fail, "Proof", "A call through a real proxy failed: "+err.Error(),
			`"mcpguard demo" tries the same without your policy`)
	case !strings.HasPrefix(text, "mcpguard blocked"):
		d.fault(Fail, "Proof", "A call to delete your home directory was not blocked", proofFix)
	case covered.isEmpty():
		d.fault(Note, "Proof", "A test call to delete your home directory was blocked, "+
			"but no client's calls are known to be guarded in that way", "")
	default:
		d.ok("Proof", "A call to delete your home directory, sent through a real proxy "+
			"to a harmless server, was blocked")
	}
}

// sendCatastrophicCall sends the demo's last step through a proxy, and returns the text that comes back.
// The server behind the proxy is the demo's, which can touch only an empty folder.
func (d Doctor) sendCatastrophicCall(ctx context.Context) (string, error) {
	dir, err := os.MkdirTemp("", "mcpguard-doctor-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)

	command := []string{
		d.Setup.Self, "run",
		"--name", proofServer,
		"--session", fmt.Sprint("doctor-", os.Getpid()),
		"--model", "off",
		"--root", dir,
	}
	if d.Options.PolicyFile != "" {
		command = append(command, "--policy", d.Options.PolicyFile)
	}
	command = append(command, "--", d.Setup.Self, "demo", "server", dir)
	agent, err := demo.Connect(ctx, command, nil)
	if err != nil {
		return "", err
	}
	defer agent.Close()
	return agent.Try(ctx, catastrophe)
}
