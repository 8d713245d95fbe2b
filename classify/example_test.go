package classify_test

import (
	"context"
	"fmt"

	"mcpguard/classify"
)

func Example() {
	classifier, err := classify.New(classify.Options{Roots: []string{"/srv/shop"}, Model: "off"})
	if err != nil {
		panic(err)
	}
	for _, arguments := range []string{`{"command": "git status"}`, `{"command": "ls && rm -rf /"}`} {
		verdict := classifier.Classify(context.Background(), classify.Call{Tool: "bash", Arguments: []byte(arguments)})
		fmt.Println(verdict.Action)
	}
	// Output:
	// safe
	// block
}
