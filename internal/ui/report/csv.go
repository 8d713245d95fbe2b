package report

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mcpguard/audit"
	"mcpguard/internal/platform/display"
)

// maxCell is under the 32,767 characters that Excel takes.
const maxCell = 32_000

// A Sheet writes entries as CSV for a spreadsheet.
type Sheet struct{ rows *csv.Writer }

// NewSheet writes the header, after the mark by which Excel knows UTF-8.
func NewSheet(out *bufio.Writer) Sheet {
	fmt.Fprint(out, "\ufeff")
	s := Sheet{csv.NewWriter(out)} // which shares the buffer, so its owner flushes
	s.rows.UseCRLF = true
	_ = s.rows.Write(strings.Fields("id time session server tool action outcome decided_by tier rule reason note result duration_ms policy machine user arguments"))
	return s
}

// Add writes a row.
func (s Sheet) Add(e audit.Entry) error {
	var status, duration string
	if e.Result != nil {
		status, duration = e.Result.Status, strconv.FormatFloat(e.Result.DurationMS, 'f', -1, 64)
	}
	row := []string{strconv.FormatInt(e.ID, 10), e.Time.Local().Format(time.DateTime), e.Session, e.Server, e.Tool, string(e.Action), string(e.Outcome),
		e.DecidedBy, e.Tier, e.Rule, e.Reason, e.Note, status, duration, e.Policy, e.Machine, e.User, display.EscapeJSON(string(e.Arguments))}
	for i, text := range row {
		row[i] = inert(text)
	}
	return s.rows.Write(row)
}

// inert puts an apostrophe before what would start a formula. Where the list separator
// is a semicolon, a cell may start after one of those too.
func inert(text string) string {
	if text = display.Escape(text); len(text) > maxCell {
		text = strings.ToValidUTF8(text[:maxCell], "") + "…"
	}
	parts := strings.Split(text, ";")
	for i, part := range parts {
		if strings.IndexAny(strings.TrimLeft(part, ` "`), "=+-@＝＋－＠") == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}
