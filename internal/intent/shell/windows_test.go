package shell

import (
	"testing"

	"mcpguard/internal/intent"
)

func FuzzWindowsLine(f *testing.F) {
	f.Add(`function F($p) { gci $p | % { ri $_ -r } }; $o = @{ a = "x$y" + 1 }; F @o > a; [IO.File]::Move('a', $b)`)
	f.Add(`cmd /c "for /f %i in ('dir') do if exist %i rd/s/q %TEMP%\a 2>nul"; pwsh -c iex 'cp a b'`)
	f.Fuzz(func(_ *testing.T, line string) { Line(intent.Site{}, &intent.Budget{}, line) })
}
