package proxy

import "testing"

func TestBatchCommandLine(t *testing.T) {
	got, err := batchCommandLine(`C:\node js\npx.cmd`, []string{`a&b`, `say "hi"`, `%PATH%`, `C:\dir\`})
	want := `cmd.exe /d /e:on /v:off /s /c ""C:\node js\npx.cmd" "a&b" "say ""hi""" "%%cd:~,%PATH%%cd:~,%" "C:\dir\\""`
	if got != want || err != nil {
		t.Errorf("got  %s (%v)\nwant %s", got, err, want)
	}
	if _, err := batchCommandLine("x.cmd", []string{"a\nb"}); err == nil {
		t.Error("a line break was accepted")
	}
}
