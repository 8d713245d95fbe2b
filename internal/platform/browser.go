package platform

import (
	"os"
	"os/exec"
	"runtime"
)

// OpenBrowser opens a page, and returns once the browser has been started. $BROWSER names a browser to use in
// place of the system's.
func OpenBrowser(url string) error {
	cmd := browserCommand(url)
	if err := cmd.Start(); err != nil {
		return err
	}
	// Waiting frees the process's resources once it ends.
	go func() { _ = cmd.Wait() }()
	return nil
}

func browserCommand(url string) *exec.Cmd {
	if browser := os.Getenv("BROWSER"); browser != "" {
		return exec.Command(browser, url)
	}
	switch runtime.GOOS {
	case "darwin":
		return exec.Command("open", url)
	case "windows":
		return exec.Command("rundll32", "url.dll,FileProtocolHandler", url)
	}
	return exec.Command("xdg-open", url)
}
