package model

import (
	"strings"

	"github.com/tidwall/gjson"
)

// A reply is what a model said, before it is validated.
type reply struct {
	text    string
	cutOff  bool
	refused bool
	usage   Usage
}

// readReply reads the body of a successful response, in the provider's own form.
func readReply(provider string, body gjson.Result) reply {
	switch provider {
	case providerOllama:
		return readOllamaReply(body)
	case providerAnthropic:
		return readAnthropicReply(body)
	default:
		return readOpenAIReply(body)
	}
}

func readOllamaReply(body gjson.Result) reply {
	return reply{
		text:   body.Get("message.content").Str,
		cutOff: body.Get("done_reason").Str == "length" || body.Get("done").Type == gjson.False,
		usage:  readUsage(body, "prompt_eval_count", "eval_count"),
	}
}

func readAnthropicReply(body gjson.Result) reply {
	var text strings.Builder
	for _, block := range body.Get(`content.#(type=="text")#.text`).Array() {
		text.WriteString(block.Str)
	}
	stopReason := body.Get("stop_reason").Str
	return reply{
		text:    text.String(),
		cutOff:  stopReason == "max_tokens" || stopReason == "model_context_window_exceeded",
		refused: stopReason == "refusal",
		usage:   readUsage(body, "usage.input_tokens", "usage.output_tokens"),
	}
}

func readOpenAIReply(body gjson.Result) reply {
	message := body.Get("choices.0.message")
	text := message.Get("content").Str
	// LM Studio can put the whole answer where the thoughts go.
	thoughts := message.Get("reasoning_content").Str
	if text == "" && strings.HasPrefix(thoughts, "{") {
		text = thoughts
	}
	finishReason := body.Get("choices.0.finish_reason").Str
	return reply{
		text:    text,
		cutOff:  finishReason == "length",
		refused: finishReason == "content_filter" || message.Get("refusal").Str != "",
		usage:   readUsage(body, "usage.prompt_tokens", "usage.completion_tokens"),
	}
}

// readUsage reads the counts of tokens at two gjson paths.
func readUsage(body gjson.Result, promptPath, completionPath string) Usage {
	return Usage{
		PromptTokens:     int(body.Get(promptPath).Int()),
		CompletionTokens: int(body.Get(completionPath).Int()),
	}
}
