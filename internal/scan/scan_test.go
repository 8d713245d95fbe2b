package scan

import (
	"encoding/json"
	"strings"
	"testing"
)

// Tokens are assembled so that no scanner takes this file for a leak.
var filler = strings.Repeat("a1B2", 10)

func TestMask(t *testing.T) {
	key := "-----BEGIN RSA PRIVATE KEY-----\n" + filler + "\n" + filler + "\n-----END RSA PRIVATE KEY-----"
	maskedKey := "-----BEGIN RSA PRIVATE KEY-----\n[masked]\n-----END RSA PRIVATE KEY-----"
	for text, want := range map[string]string{
		"use ghp_" + filler + " here":                  "use [masked] here",
		"AKIA" + strings.Repeat("Q", 16):               "[masked]",
		"x=sk-ant-" + filler:                           "x=[masked]",
		"psql postgres://app:s3cr@t@db/shop":           "psql postgres://app:[masked]@db/shop",
		"DB_PASSWORD=hunter2 make":                     "DB_PASSWORD=[masked] make",
		`{"api_key": "two words"}`:                     `{"api_key": "[masked]"}`,
		"https://h/x?access_token=abcdef&page=2":       "https://h/x?access_token=[masked]&page=2",
		"curl -H 'Authorization: Bearer abcdefgh12' u": "curl -H 'Authorization: Bearer [masked]' u",
		"curl -s -u me:hunter2 https://h":              "curl -s -u me:[masked] https://h",
		"mysql -u root -phunter2 shop":                 "mysql -u root -p[masked] shop",
		"login --password hunter2 now":                 "login --password [masked] now",
		"CREATE USER a WITH PASSWORD 'hunter2'":        "CREATE USER a WITH PASSWORD '[masked]'",
		key:                                            maskedKey,
	} {
		if got := Mask(text); got != want {
			t.Errorf("Mask(%q) = %q, want %q", text, got, want)
		}
		if again := Mask(want); again != want {
			t.Errorf("masking %q again gave %q", want, again)
		}
	}
}

func TestMaskLeavesCommandsAndProseInSight(t *testing.T) {
	for _, text := range []string{
		`PASSWORD="$(rm -rf ~)" true`,
		"TOKEN=`reboot`",
		"TOKEN=$CI_TOKEN make",
		"-----BEGIN PRIVATE KEY-----\nrm -rf /",
		"git checkout task-add-a-rather-long-branch-name",
		"https://example.com:8080/a@b",
		"if token == other {",
		"mysql -P 3306 shop",
	} {
		if got := Mask(text); got != text {
			t.Errorf("Mask(%q) = %q", text, got)
		}
	}
}

func TestMaskJSON(t *testing.T) {
	in := `{"n": 9007199254740993, "Password": "x", "pageToken": "p2", "max_tokens": 5, "h": {"X-Api-Key": ["k"]},
		"env": [{"name": "DB_PASSWORD", "value": "x"}], "args": ["--token", "x", "y"], "t": "gh\u0070_` + filler + `"}`
	want := `{"n":9007199254740993,"Password":"[masked]","pageToken":"p2","max_tokens":5,` +
		`"h":{"X-Api-Key":["[masked]"]},` +
		`"env":[{"name":"DB_PASSWORD","value":"[masked]"}],"args":["--token","[masked]","y"],"t":"[masked]"}`
	if got := string(MaskJSON([]byte(in))); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestExcerpt(t *testing.T) {
	const limit = 4096
	for pad := limit/4 - 60; pad < limit/4+10; pad++ {
		in := `{"content":"` + strings.Repeat("é", pad/2) + " ghp_" + filler +
			strings.Repeat(" z", limit) + `","path":"a.txt"}`
		got, cut := Excerpt([]byte(in), limit)
		fits := json.Valid(got) && len(got) <= limit
		leaks := strings.Contains(string(got), "ghp_")
		keepsPath := strings.HasSuffix(string(got), `"path":"a.txt"}`)
		if !cut || !fits || leaks || !keepsPath {
			t.Fatalf("pad %d: cut=%v, %s", pad, cut, got)
		}
	}
	many, cut := Excerpt([]byte(`{"n":[`+strings.Repeat("1,", limit)+`1]}`), limit)
	if !cut || !json.Valid(many) || len(many) > limit+10 {
		t.Errorf("a long list gave cut=%v and %d bytes", cut, len(many))
	}
}
