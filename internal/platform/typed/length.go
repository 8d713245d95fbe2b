package typed

import (
	"fmt"
	"time"
)

// Length reads how long something is to last, which is at least a second.
func Length(text string) (time.Duration, error) {
	length, ok := Duration(text)
	if !ok || length < time.Second {
		return 0, fmt.Errorf("%.40q is not a length of time from a second to a century\n"+
			"hint: write a number and a unit, as in 30s, 10m, 2h or 1d", text)
	}
	return length, nil
}
