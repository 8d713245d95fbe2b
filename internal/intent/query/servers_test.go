//go:build unix

package query

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// endOfText is printed after each text, to tell its output from the next one's.
const endOfText = "the-end"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// findProgram looks on the PATH, and then where Debian keeps the program.
func findProgram(t *testing.T, name, debianDir string) string {
	if found, err := exec.LookPath(name); err == nil {
		return found
	}
	if found, _ := filepath.Glob(filepath.Join(debianDir, name)); found != nil {
		return found[0]
	}
	if os.Getenv("CI") != "" {
		t.Fatal("this test needs " + name)
	}
	t.Skip("this test needs " + name)
	return ""
}

// serverDir makes a directory whose name is short enough for a socket.
func serverDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "mcpguard-sql-")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// startServer starts a server, waits until connect succeeds, and has the signal stop it after the test.
func startServer(t *testing.T, server *exec.Cmd, stop os.Signal, connect func() error) {
	check(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Signal(stop)
		_ = server.Wait()
	})
	deadline := time.Now().Add(time.Minute)
	for err := connect(); err != nil; err = connect() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// runInSQLite gives each text a file of its own, so that a quote that is left open ends with it.
func runInSQLite(t *testing.T, texts []string) (outcomes []outcome) {
	cmd := exec.Command(findProgram(t, "sqlite3", "/usr/bin"), "-batch", "-init", os.DevNull, ":memory:")
	cmd.Dir = t.TempDir()
	var script strings.Builder
	for i, text := range texts {
		check(t, os.WriteFile(filepath.Join(cmd.Dir, strconv.Itoa(i)), []byte(text), 0o600))
		fmt.Fprintf(&script, ".read %d\n.print %s\n", i, endOfText)
	}
	cmd.Stdin = strings.NewReader(script.String())
	// Its status only says that some text failed.
	output, _ := cmd.CombinedOutput()
	printed := strings.Split(string(output), endOfText+"\n")
	if len(printed) <= len(texts) {
		t.Fatalf("sqlite3 stopped early: %s", printed[len(printed)-1])
	}
	for _, text := range printed[:len(texts)] {
		ran := slices.Contains(strings.Split(text, "\n"), markerValue)
		outcomes = append(outcomes, outcome{ran: ran, failed: strings.Contains(text, "rror")})
	}
	return outcomes
}

// startPostgres starts a PostgreSQL that listens only on a socket of its own.
func startPostgres(t *testing.T) (run func(string) outcome) {
	const debianDir = "/usr/lib/postgresql/*/bin"
	dir := serverDir(t)
	initdb := exec.Command(findProgram(t, "initdb", debianDir),
		"-D", "data", "-U", "super", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
	server := exec.Command(findProgram(t, "postgres", debianDir), "-D", "data", "-h", "", "-k", dir, "-p", "5432")
	owner := postgresOwner(t, dir)
	for _, cmd := range []*exec.Cmd{initdb, server} {
		cmd.Dir = dir
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: owner}
	}
	if out, err := initdb.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	var conn *pgconn.PgConn
	startServer(t, server, syscall.SIGQUIT, func() (err error) {
		conn, err = pgconn.Connect(t.Context(), "user=super dbname=postgres port=5432 host="+dir)
		return err
	})
	return func(sql string) outcome {
		results, err := conn.Exec(t.Context(), sql).ReadAll()
		ran := slices.ContainsFunc(results, func(result *pgconn.Result) bool {
			return len(result.Rows) == 1 && len(result.Rows[0]) == 1 && string(result.Rows[0][0]) == markerValue
		})
		return outcome{ran: ran, failed: err != nil}
	}
}

// postgresOwner gives the directory to another user if this one is root, as whom PostgreSQL refuses to run.
func postgresOwner(t *testing.T, dir string) *syscall.Credential {
	if os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup("postgres")
	check(t, err)
	uid, _ := strconv.Atoi(account.Uid)
	gid, _ := strconv.Atoi(account.Gid)
	check(t, os.Chown(dir, uid, gid))
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

// startMariaDB starts a MariaDB that listens only on a socket of its own. The test speaks the
// protocol itself, because the usual client has a lexer too, and it is the server's that is meant.
func startMariaDB(t *testing.T) (run func(string) outcome) {
	dir := serverDir(t)
	socket := filepath.Join(dir, "socket")
	me, err := user.Current()
	check(t, err)
	server := exec.Command(findProgram(t, "mariadbd", "/usr/sbin"), "--no-defaults", "--user="+me.Username,
		"--datadir="+dir, "--socket="+socket, "--skip-networking", "--skip-grant-tables", "--skip-innodb",
		"--default-storage-engine=MyISAM")
	var conn net.Conn
	startServer(t, server, syscall.SIGKILL, func() (err error) {
		conn, err = net.Dial("unix", socket)
		return err
	})
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(5*time.Minute)))
	session := mysqlSession{t: t, out: conn, in: bufio.NewReader(conn)}
	session.logIn()
	return session.run
}

// A mysqlSession speaks just enough of MySQL's protocol to see a row or an error.
type mysqlSession struct {
	t   *testing.T
	out io.Writer
	in  *bufio.Reader
}

func (s mysqlSession) send(sequence uint32, payload string) {
	header := binary.LittleEndian.AppendUint32(nil, sequence<<24|uint32(len(payload)))
	_, err := s.out.Write(append(header, payload...))
	check(s.t, err)
}

func (s mysqlSession) receive() string {
	var header uint32
	check(s.t, binary.Read(s.in, binary.LittleEndian, &header))
	payload := make([]byte, header&0xffffff)
	_, err := io.ReadFull(s.in, payload)
	check(s.t, err)
	return string(payload)
}

func (s mysqlSession) logIn() {
	const (
		// These ask for protocol 4.1 with its kind of login, and for several statements in one text.
		capabilities = "\x00\x82\x03\x00"
		maxPacket    = "\x00\x00\x00\x01"
		utf8mb4      = "\x2d"
		fillerLength = 23
	)
	s.receive()
	s.send(1, capabilities+maxPacket+utf8mb4+strings.Repeat("\x00", fillerLength)+"root\x00\x00")
	if reply := s.receive(); reply[0] != 0 {
		s.t.Fatalf("the login failed: %q", reply)
	}
}

func (s mysqlSession) run(sql string) (result outcome) {
	const (
		queryCommand = "\x03"
		errorMark    = "\xff"
	)
	s.send(0, queryCommand+sql)
	s.send(0, queryCommand+"SELECT '"+endOfText+"'")
	for {
		packet := s.receive()
		// A row of one value is that value's length in one byte, and then the value.
		switch {
		case packet[1:] == endOfText:
			return result
		case packet[1:] == markerValue:
			result.ran = true
		case strings.HasPrefix(packet, errorMark):
			result.failed = true
		}
	}
}
