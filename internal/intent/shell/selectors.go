package shell

import (
	"slices"
	"strconv"
	"strings"
)

// pick returns the values that a selector names, given the operands that a rule's conditions left. Of the alternatives
// between slashes it takes the first that picks anything, and of the parts between plus signs it takes all.
func (c *command) pick(selector string, rest []operand) []value {
	for alternative := range strings.SplitSeq(selector, "/") {
		var values []value
		for part := range strings.SplitSeq(alternative, "+") {
			values = append(values, c.pickPart(part, rest)...)
		}
		if values != nil {
			return values
		}
	}
	return nil
}

// pickPart returns the values that one part of a selector names.
func (c *command) pickPart(part string, rest []operand) []value {
	switch {
	case part == "":
		return nil
	case part == ".":
		return []value{{text: "."}}
	case part == "stdin":
		return []value{c.stdin}
	case part[0] == '-':
		return c.flagValues(strings.Split(part, "|")...)
	case strings.HasSuffix(part, "="):
		return valuesAfterPrefix(part, rest)
	case part == "sentences":
		isOneWord := func(v value) bool { return !strings.Contains(v.text, " ") }
		return slices.DeleteFunc(operandValues(rest), isOneWord)
	}
	return operandValues(pickByPosition(part, rest))
}

// pickByPosition returns the operands that all, last, front, after, a position or a range such as "2.." names.
func pickByPosition(part string, operands []operand) []operand {
	if len(operands) == 0 {
		return nil
	}
	switch part {
	case "last":
		return operands[len(operands)-1:]
	case "front":
		return operands[:len(operands)-1]
	case "after":
		first := slices.IndexFunc(operands, func(o operand) bool { return o.afterDashes })
		if first < 0 {
			return nil
		}
		return operands[first:]
	}
	number, isRange := strings.CutSuffix(part, "..")
	position, err := strconv.Atoi(number)
	if err != nil {
		// The only other selector is "all".
		return operands
	}
	// Positions count from 1.
	start := min(max(position-1, 0), len(operands))
	if isRange {
		return operands[start:]
	}
	return operands[start:min(position, len(operands))]
}

// valuesAfterPrefix returns the values of operands in dd's style, such as the FILE of of=FILE.
func valuesAfterPrefix(prefix string, operands []operand) []value {
	var values []value
	for _, o := range operands {
		if text, ok := strings.CutPrefix(o.text, prefix); ok {
			values = append(values, o.withText(text))
		}
	}
	return values
}
