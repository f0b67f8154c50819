package okapi

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

const (
	retries      = 2
	shortestWait = 50 * time.Millisecond
	longestWait  = time.Second
	dialTimeout  = 5 * time.Second
	// idleConnections is enough for several calls in each of 60 tenants side by side.
	idleConnections = 256
	// idleTimeout is below common servers' keep-alive. A write sent just as the server hangs up cannot be repeated.
	idleTimeout = 4 * time.Second
)

// NewTransport returns the transport for calls to the gateway. It ignores the environment's proxy settings.
func NewTransport() *http.Transport {
	return &http.Transport{
		DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSHandshakeTimeout: dialTimeout,
		MaxIdleConnsPerHost: idleConnections,
		IdleConnTimeout:     idleTimeout,
	}
}

// wholeAnswers reads the body within the attempt, so that an answer cut midway counts as no answer.
type wholeAnswers struct{ next http.RoundTripper }

func (w wholeAnswers) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := w.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}

// withRetries repeats a call at most n times. net/http adds a replay of its own only for a GET, a request with an
// Idempotency-Key header, or one of which no byte was sent; so with n = 0 a write arrives at most once.
func withRetries(client *http.Client, n int) *retryablehttp.Client {
	return &retryablehttp.Client{
		HTTPClient:   client,
		RetryMax:     n,
		RetryWaitMin: shortestWait,
		RetryWaitMax: longestWait,
		CheckRetry:   worthRetrying,
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
		Backoff: func(shortest, longest time.Duration, attempt int, response *http.Response) time.Duration {
			return min(longest, retryablehttp.DefaultBackoff(shortest, longest, attempt, response))
		},
	}
}

// worthRetrying leaves out time-outs: the module is still at work on the first attempt.
func worthRetrying(ctx context.Context, response *http.Response, err error) (bool, error) {
	if err != nil {
		return ctx.Err() == nil && !isTimeout(err), nil
	}
	switch response.StatusCode {
	case http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusBadGateway,
		http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true, nil
	}
	return false, nil
}

func isTimeout(err error) bool {
	failure, ok := errors.AsType[net.Error](err)
	return ok && failure.Timeout()
}
