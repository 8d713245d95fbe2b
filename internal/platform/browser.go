package platform

import (
	"os"
	"os/exec"
	"runtime"
)

// OpenBrowser returns once the browser has been started. $BROWSER names one in place of the system's.
func OpenBrowser(url string) error {
	argv := []string{"xdg-open"}
	switch {
	case os.Getenv("BROWSER") != "":
		argv = []string{os.Getenv("BROWSER")}
	case runtime.GOOS == "darwin":
		argv = []string{"open"}
	case runtime.GOOS == "windows":
		argv = []string{"rundll32", "url.dll,FileProtocolHandler"}
	}
	cmd := exec.Command(argv[0], append(argv[1:], url)...)
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() { _ = cmd.Wait() }()
	return nil
}
