package model

import (
	"context"
	"fmt"

	"github.com/tmc/langchaingo/llms"
	"github.com/tmc/langchaingo/llms/anthropic"
	"github.com/tmc/langchaingo/llms/ollama"
	"github.com/tmc/langchaingo/llms/openai"
)

// These are the providers, as a policy names them.
const (
	providerOllama    = "ollama"
	providerOpenAI    = "openai"
	providerAnthropic = "anthropic"
)

// send makes one request through langchaingo, which only this file imports. Its
// clients lose the status, hide some failures and panic on some replies, so the
// outcome is read from the exchange. The error matters only if no reply came.
func send(ctx context.Context, to target, asked prompt, e *exchange) error {
	defer func() {
		// Once the exchange has the reply, a panic in langchaingo's reading of it does no harm.
		if e.status != 0 {
			_ = recover()
		}
	}()
	client, err := providerClient(to, e)
	if err != nil {
		return err
	}
	_, err = client.GenerateContent(ctx, []llms.MessageContent{
		llms.TextParts(llms.ChatMessageTypeSystem, asked.system),
		llms.TextParts(llms.ChatMessageTypeHuman, asked.user),
	})
	return err
}

// providerClient returns a langchaingo client that sends through the exchange.
// Every option is set, since one that is not would be taken from the environment.
func providerClient(to target, e *exchange) (llms.Model, error) {
	// The exchange puts the real key in, so that no client's error can quote it.
	const dummyKey = "unused"
	switch to.Model.Provider {
	case providerOllama:
		return ollama.New(
			ollama.WithServerURL(to.url.String()),
			ollama.WithModel(to.Model.Name),
			ollama.WithHTTPClient(e.client()),
		)
	case providerOpenAI:
		return openai.New(
			openai.WithBaseURL(to.url.String()),
			openai.WithModel(to.Model.Name),
			openai.WithHTTPClient(e.client()),
			openai.WithToken(dummyKey),
			openai.WithOrganization(""),
		)
	case providerAnthropic:
		return anthropic.New(
			anthropic.WithBaseURL(to.url.String()),
			anthropic.WithModel(to.Model.Name),
			anthropic.WithHTTPClient(e.client()),
			anthropic.WithToken(dummyKey),
		)
	default:
		return nil, fmt.Errorf("unknown provider %q", to.Model.Provider)
	}
}
