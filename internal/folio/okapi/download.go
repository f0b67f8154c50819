package okapi

import (
	"context"
	"fmt"
	"io"
	"net/http"
)

// Download makes a GET once, and returns its answer unread. The caller closes the body. Only ctx limits its time.
func (c *Client) Download(ctx context.Context, caller Caller, path string) (http.Header, io.ReadCloser, error) {
	const longestRefusal = 1 << 20
	call := call{caller: caller, method: http.MethodGet, path: path}
	request, err := c.request(ctx, call)
	if err != nil {
		return nil, nil, fmt.Errorf("prepare GET %s: %w", path, err)
	}
	response, err := c.transport.RoundTrip(request.Request)
	if err != nil {
		return nil, nil, call.failure(0, "no answer", err)
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Header, response.Body, nil
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, longestRefusal))
	return nil, nil, call.failure(response.StatusCode, string(body), err)
}
