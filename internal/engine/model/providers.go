package model

import (
	"context"
	"fmt"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/anthropic"
	"github.com/tmc/langchaingo/llms/ollama"
	"github.com/tmc/langchaingo/llms/openai"
)

// send makes one request through langchaingo, which only this file knows of. Its
// clients lose the status, hide some failures and panic on some replies, so the
// outcome is read from the exchange. The error matters only if that is empty.
func send(ctx context.Context, to target, asked prompt, e *exchange) (err error) {
	defer func() {
		if e.status != 0 {
			_ = recover()
		}
	}()
	// Every option is set, since one that is not would be taken from the environment.
	// The exchange puts the key in, so that no client's error can quote it.
	const noKey = "unused"
	var client llms.Model
	switch to.Model.Provider {
	case "ollama":
		client, err = ollama.New(ollama.WithServerURL(to.url.String()), ollama.WithModel(to.Model.Name), ollama.WithHTTPClient(e.client()))
	case "openai":
		client, err = openai.New(openai.WithBaseURL(to.url.String()), openai.WithModel(to.Model.Name), openai.WithHTTPClient(e.client()),
			openai.WithToken(noKey), openai.WithOrganization(""))
	case "anthropic":
		client, err = anthropic.New(anthropic.WithBaseURL(to.url.String()), anthropic.WithModel(to.Model.Name), anthropic.WithHTTPClient(e.client()),
			anthropic.WithToken(noKey))
	default:
		err = fmt.Errorf("unknown provider %q", to.Model.Provider)
	}
	if err != nil {
		return err
	}
	_, err = client.GenerateContent(ctx, []llms.MessageContent{
		llms.TextParts(llms.ChatMessageTypeSystem, asked.system), llms.TextParts(llms.ChatMessageTypeHuman, asked.user),
	})
	return err
}
