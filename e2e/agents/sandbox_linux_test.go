package agents

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const (
	// nobody is the user and group that stand in for root.
	nobody = 65534
	// noSandbox is the exit status which says that the system refused to set the sandbox up.
	noSandbox = 77
)

// runSandboxed runs this test program again with the given flags, in new network, mount and PID
// namespaces. The kernel ends every process in there when that run ends, or when this program dies.
func runSandboxed(t *testing.T, flags []string) {
	shared := programsToShare(t)
	cmd := exec.Command(shared["tests"], flags...)
	cmd.Env = []string{stageVariable + "=" + supervisorStage}
	for name, path := range shared {
		cmd.Env = append(cmd.Env, name+"="+path)
	}
	cmd.Stdout = t.Output()
	cmd.Stderr = cmd.Stdout
	cmd.SysProcAttr = namespaces()

	// The signal comes when the thread that started the child ends, so that thread has to stay.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		missing(t, "root or user namespaces: "+err.Error())
	}
	err := cmd.Wait()
	if cmd.ProcessState.ExitCode() == noSandbox {
		missing(t, "the right to mount and to set up loopback in its own namespaces")
	}
	must(t, err)
}

func namespaces() *syscall.SysProcAttr {
	attributes := &syscall.SysProcAttr{
		Cloneflags: unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWPID,
		Pdeathsig:  unix.SIGKILL,
	}
	if os.Getuid() != 0 {
		attributes.Cloneflags |= unix.CLONE_NEWUSER
		attributes.UidMappings = []syscall.SysProcIDMap{{ContainerID: os.Getuid(), HostID: os.Getuid(), Size: 1}}
		attributes.GidMappings = []syscall.SysProcIDMap{{ContainerID: os.Getgid(), HostID: os.Getgid(), Size: 1}}
		attributes.AmbientCaps = []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN}
	}
	return attributes
}

// superviseSandbox is the sandbox's first process. It sets the sandbox up, runs the tests in it
// with no privileges, and returns their exit status.
func superviseSandbox(flags []string) int {
	if os.Getpid() != 1 {
		panic(stageVariable + " is set outside a sandbox")
	}
	if err := errors.Join(raiseLoopback(), mountFolders()); err != nil {
		fmt.Println(err)
		return noSandbox
	}
	tests, err := startUnprivileged(flags)
	if err != nil {
		fmt.Println(err)
		return 1
	}
	// Orphans become this process's children, and would look alive until they are waited for.
	for {
		var status unix.WaitStatus
		pid, err := unix.Wait4(-1, &status, 0, nil)
		if pid == tests.Pid {
			return status.ExitStatus()
		}
		if err != nil && !errors.Is(err, unix.EINTR) {
			panic(err)
		}
	}
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return os.NewSyscallError("raising loopback", unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request))
}

// mountFolders covers /home and /tmp with empty folders, and shows the shared programs in
// programsDir, where any user can reach them whatever folders they lie under.
func mountFolders() error {
	if err := mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE); err != nil {
		return err
	}
	// The programs are opened first, since they may lie in the folders that get covered.
	var sources []*os.File
	for _, name := range sharedNames {
		source, err := os.Open(os.Getenv(name))
		if err != nil {
			return err
		}
		defer source.Close()
		sources = append(sources, source)
	}
	unix.Umask(0o022)
	err := errors.Join(
		mount("tmpfs", "/home", "tmpfs", 0),
		mount("tmpfs", "/tmp", "tmpfs", 0),
		mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC),
	)
	if err != nil {
		return err
	}
	if err := os.Mkdir(programsDir, 0o755); err != nil {
		return err
	}
	for i, name := range sharedNames {
		if err := share(sources[i], filepath.Join(programsDir, name)); err != nil {
			return err
		}
	}
	return nil
}

// share shows an open file or folder at a new path.
func share(source *os.File, path string) error {
	info, err := source.Stat()
	if err != nil {
		return err
	}
	if info.IsDir() {
		err = os.Mkdir(path, 0o755)
	} else {
		err = os.WriteFile(path, nil, 0o644)
	}
	if err != nil {
		return err
	}
	return mount(fmt.Sprintf("/proc/self/fd/%d", source.Fd()), path, "", unix.MS_BIND)
}

func mount(source, target, kind string, flags uintptr) error {
	return os.NewSyscallError("mounting "+target, unix.Mount(source, target, kind, flags, ""))
}

func startUnprivileged(flags []string) (*os.Process, error) {
	// Capabilities belong to a thread, so the one that drops them must start the child.
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0); err != nil {
		return nil, err
	}
	cmd := exec.Command(programsDir+"/tests", flags...)
	cmd.Dir = "/"
	cmd.Env = []string{stageVariable + "=" + testStage, "PATH=" + searchPath}
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	if os.Getuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	err := cmd.Start()
	return cmd.Process, err
}

// endWithChildren makes a cancelled command take along the processes that it started.
func endWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return unix.Kill(-cmd.Process.Pid, unix.SIGKILL) }
}

func TestTheSandboxHasNoNetworkAndNoPrivileges(t *testing.T) {
	inSandbox(t, func() {
		interfaces, err := net.Interfaces()
		must(t, err)
		for _, device := range interfaces {
			if device.Flags&net.FlagUp != 0 && device.Flags&net.FlagLoopback == 0 {
				t.Errorf("%s is up", device.Name)
			}
		}
		status, err := os.ReadFile("/proc/self/status")
		must(t, err)
		if os.Getuid() == 0 || !strings.Contains(string(status), "CapPrm:\t0000000000000000") {
			t.Errorf("the tests have privileges:\n%s", status)
		}
		if os.Getppid() != 1 || len(os.Environ()) != 2 {
			t.Errorf("the tests' parent is %d, and their environment is %v", os.Getppid(), os.Environ())
		}
	})
}
