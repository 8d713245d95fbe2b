//go:build unix

package e2e

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	osuser "os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

const password = "sesame-1729"

// A cluster is a PostgreSQL of the test's own, with the database acme.
type cluster struct {
	testing.TB
	bin, dir, port string
	owner          *syscall.Credential // PostgreSQL refuses to run as root
	server         *exec.Cmd
}

func newCluster(t testing.TB) *cluster {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if onPath, err := exec.LookPath("initdb"); err == nil {
		found = append(found, onPath)
	}
	if found == nil {
		missing(t, "PostgreSQL")
	}
	dir, err := os.MkdirTemp("", "mcpguard-pg-")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	c := &cluster{TB: t, bin: filepath.Dir(found[len(found)-1]), dir: dir}
	if os.Geteuid() == 0 {
		account, err := osuser.Lookup("postgres")
		check(t, err)
		uid, _ := strconv.Atoi(account.Uid)
		gid, _ := strconv.Atoi(account.Gid)
		c.owner = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
		check(t, os.Chown(dir, uid, gid))
	}
	check(t, os.WriteFile(filepath.Join(dir, "password"), []byte(password), 0o644))
	initdb := c.command("initdb", "-D", "data", "-U", "super", "-A", "scram-sha-256", "--pwfile", "password",
		"-E", "UTF8", "--no-locale", "--no-sync")
	if out, err := initdb.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	_, c.port, _ = net.SplitHostPort(listener.Addr().String())
	check(t, listener.Close())
	c.start()
	t.Cleanup(c.crash)

	check(t, c.execIn("postgres", "super", "CREATE ROLE owner LOGIN CREATEROLE PASSWORD '"+password+"'"))
	check(t, c.execIn("postgres", "super", "CREATE DATABASE acme OWNER owner"))
	// The second run shows that it can be repeated.
	for range 2 {
		wantParts(t, c.login("owner").mcpguard("team", "init"), "acme_machine")
	}
	return c
}

func (c *cluster) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(c.bin, name), args...)
	cmd.Dir = c.dir
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: c.owner}
	return cmd
}

func (c *cluster) start() {
	c.server = c.command("postgres", "-D", "data", "-h", "127.0.0.1", "-p", c.port, "-k", "")
	check(c, c.server.Start())
	eventually(c, "PostgreSQL", func() bool { return c.execIn("postgres", "super", "SELECT") == nil })
}

// crash stops it with no checkpoint.
func (c *cluster) crash() {
	_ = c.server.Process.Signal(syscall.SIGQUIT)
	_ = c.server.Wait()
}

func (c *cluster) url(database, role string) string {
	return fmt.Sprintf("postgres://%s:%s@127.0.0.1:%s/%s?sslmode=disable", role, password, c.port, database)
}

func (c *cluster) execIn(database, role, sql string, into ...any) error {
	conn, err := pgx.Connect(context.Background(), c.url(database, role))
	if err != nil {
		return err
	}
	defer conn.Close(context.Background())
	if into != nil {
		return conn.QueryRow(context.Background(), sql).Scan(into...)
	}
	_, err = conn.Exec(context.Background(), sql)
	return err
}

// count takes what follows FROM in a query.
func (c *cluster) count(query string) (n int) {
	c.Helper()
	check(c, c.execIn("acme", "super", "SELECT count(*) FROM "+query, &n))
	return n
}

func (c *cluster) login(role string) *user {
	u := newUser(c.TB, "")
	u.env = []string{"MCPGUARD_TEAM_URL=" + c.url("acme", role)}
	return u
}

func (c *cluster) addRole(name, groups string) {
	statement := fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s' IN ROLE %s", name, password, groups)
	check(c, c.execIn("acme", "owner", statement))
}

// machine joins by its policy, and reviewer by the environment.
func (c *cluster) machine(name, policy string) *user {
	c.addRole(name, "acme_machine")
	return newUser(c.TB, policy+"\nteam: {url: '"+c.url("acme", name)+"'}")
}

func (c *cluster) reviewer() *user {
	c.addRole("ana", "acme_reviewer, acme_publisher")
	return c.login("ana")
}
