package ask

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"mcpguard/internal/approval/card"
)

const webhookTimeout = 5 * time.Second

// slackEscaper keeps a call's text from becoming a mention or a link, or from closing its code block.
// A backtick becomes a letter that looks like one.
var slackEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "`", "ˋ")

// A slackMessage is what Slack's incoming webhooks take. Unfurling stays off, so that Slack fetches no
// address that the call names.
type slackMessage struct {
	Text        string `json:"text"`
	UnfurlLinks bool   `json:"unfurl_links"`
	UnfurlMedia bool   `json:"unfurl_media"`
}

// Webhook posts a card in the form that Slack's incoming webhooks take. It follows no redirect.
// Its errors leave out the address, which is the webhook's secret.
func Webhook(ctx context.Context, address string, c card.Card) error {
	const format = "```\n%s\n```\nAnswer with `mcpguard approve %d` or `mcpguard reject %[2]d`."
	message := slackMessage{Text: fmt.Sprintf(format, slackEscaper.Replace(c.Text()), c.ID)}
	// Strings always encode.
	body, _ := json.Marshal(message)

	ctx, cancel := context.WithTimeout(ctx, webhookTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return errors.New("its address cannot be used")
	}
	request.Header.Set("Content-Type", "application/json")
	client := http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return withoutAddress(err)
	}
	defer response.Body.Close()
	if response.StatusCode < http.StatusOK || response.StatusCode >= http.StatusMultipleChoices {
		return fmt.Errorf("it answered with status %d", response.StatusCode)
	}
	return nil
}

// withoutAddress removes the URL that an HTTP client puts in its errors.
func withoutAddress(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}
