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

const (
	// maxCell is under the 32,767 characters that Excel takes.
	maxCell = 32_000
	// byteOrderMark is how Excel knows that a file is in UTF-8.
	byteOrderMark = "\ufeff"
	// formulaStarts are the characters that can start a formula, with their full-width forms.
	formulaStarts = "=+-@＝＋－＠"
)

// sheetColumns are in the order of the cells in [Sheet.Add].
var sheetColumns = []string{
	"id", "time", "session", "server", "tool", "action", "outcome", "decided_by", "tier", "rule",
	"reason", "note", "result", "duration_ms", "policy", "machine", "user", "arguments",
}

// A Sheet writes entries as CSV for a spreadsheet.
type Sheet struct{ rows *csv.Writer }

// NewSheet writes the header. The sheet has no buffer besides out, so the caller need only flush that.
func NewSheet(out *bufio.Writer) Sheet {
	fmt.Fprint(out, byteOrderMark)
	rows := csv.NewWriter(out)
	rows.UseCRLF = true
	_ = rows.Write(sheetColumns)
	return Sheet{rows: rows}
}

// Add writes a row.
func (s Sheet) Add(e audit.Entry) error {
	var status, duration string
	if e.Result != nil {
		status = e.Result.Status
		duration = strconv.FormatFloat(e.Result.DurationMS, 'f', -1, 64)
	}
	row := []string{
		strconv.FormatInt(e.ID, 10),
		e.Time.Local().Format(time.DateTime),
		e.Session,
		e.Server,
		e.Tool,
		string(e.Action),
		string(e.Outcome),
		e.DecidedBy,
		e.Tier,
		e.Rule,
		e.Reason,
		e.Note,
		status,
		duration,
		e.Policy,
		e.Machine,
		e.User,
		display.EscapeJSON(string(e.Arguments)),
	}
	for i, text := range row {
		row[i] = safeCell(text)
	}
	return s.rows.Write(row)
}

// safeCell escapes text, cuts it to a cell's length, and puts an apostrophe before what would start a formula.
func safeCell(text string) string {
	text = display.Escape(text)
	if len(text) > maxCell {
		text = strings.ToValidUTF8(text[:maxCell], "") + "…"
	}
	// Where the list separator is a semicolon, a cell may start after one of those too.
	parts := strings.Split(text, ";")
	for i, part := range parts {
		start := strings.TrimLeft(part, ` "`)
		if strings.IndexAny(start, formulaStarts) == 0 {
			parts[i] = "'" + part
		}
	}
	return strings.Join(parts, ";")
}
