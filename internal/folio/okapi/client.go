// Package okapi is Quire's one HTTP client of FOLIO's API. It calls through the gateway, for a user or as the system user.
package okapi

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

const defaultTimeout = 30 * time.Second

// Options configure a Client.
type Options struct {
	// URL is the gateway's address, the only one that is ever called.
	URL string
	// Transport defaults to NewTransport().
	Transport http.RoundTripper
	// Timeout limits each attempt, and defaults to 30 seconds. A negative one is no limit.
	Timeout time.Duration
	// Tokens gives the system user's tokens. Without it system calls carry none, and Eureka's sidecar adds its own.
	Tokens TokenSource
	Logger *slog.Logger
}

// Client makes JSON calls. A call that the module refuses or does not answer returns a *Failure.
type Client struct {
	url      string
	tokens   TokenSource
	logger   *slog.Logger
	once     *retryablehttp.Client
	retrying *retryablehttp.Client
	// transport leaves the body unread.
	transport http.RoundTripper
}

// New returns a client of the gateway at options.URL.
func New(options Options) *Client {
	if options.Transport == nil {
		options.Transport = NewTransport()
	}
	direct := &http.Client{
		Transport:     wholeAnswers{options.Transport},
		Timeout:       cmp.Or(options.Timeout, defaultTimeout),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &Client{
		url:       strings.TrimRight(options.URL, "/"),
		tokens:    options.Tokens,
		logger:    cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		once:      withRetries(direct, 0),
		retrying:  withRetries(direct, retries),
		transport: options.Transport,
	}
}

// Get reads path and decodes the answer. It is retried.
func (c *Client) Get(ctx context.Context, caller Caller, path string, query url.Values, into any) error {
	return c.do(ctx, call{caller: caller, method: http.MethodGet, path: path, query: query, via: c.retrying}, into)
}

// Read makes a POST that changes nothing. It is retried.
func (c *Client) Read(ctx context.Context, caller Caller, path string, body, into any) error {
	return c.do(ctx, call{caller: caller, method: http.MethodPost, path: path, body: body, via: c.retrying}, into)
}

// Write sends a change, once. Unless the error is Refused, the change may have been made, or may yet be.
// The path may end in a query string; body and into may be nil.
func (c *Client) Write(ctx context.Context, caller Caller, method, path string, body, into any) error {
	return c.do(ctx, call{caller: caller, method: method, path: path, body: body, via: c.once}, into)
}

// Delete removes what path and query name. It is retried.
func (c *Client) Delete(ctx context.Context, caller Caller, path string, query url.Values) error {
	return c.do(ctx, call{caller: caller, method: http.MethodDelete, path: path, query: query, via: c.retrying}, nil)
}

// Request is a call for Send.
type Request struct {
	Method string
	// Path may end in a query string.
	Path string
	// Header adds to the usual headers, or replaces them.
	Header map[string]string
	// Body is nil, a record to send as JSON, or an io.Reader to stream. Size is the reader's length, if that is known.
	Body any
	Size int64
}

// Answer is the response to a call that has succeeded.
type Answer struct {
	Status  int
	Body    []byte
	Header  http.Header
	Cookies []*http.Cookie
	// malformed is why a streamed body could not be decoded.
	malformed error
}

// Send makes a call once, for a program that a person works with, and decodes the answer unless into is nil.
func (c *Client) Send(ctx context.Context, caller Caller, r Request, into any) (Answer, error) {
	call := call{caller: caller, method: r.Method, path: r.Path, header: r.Header, body: r.Body, size: r.Size, via: c.once}
	got, err := c.send(ctx, call)
	if err != nil {
		return got, err
	}
	return got, call.decode(got, into)
}

type call struct {
	caller       Caller
	method, path string
	query        url.Values
	header       map[string]string
	body         any
	size         int64
	via          *retryablehttp.Client
	// stream, if set, takes the body of a success in place of Answer.Body.
	stream streamed
}

func (c *Client) do(ctx context.Context, call call, into any) error {
	call.stream, _ = into.(streamed)
	send := c.send
	if call.caller.System {
		send = c.sendAsSystem
	}
	got, err := send(ctx, call)
	if err != nil {
		return err
	}
	return call.decode(got, into)
}

func (c call) decode(got Answer, into any) error {
	err := got.malformed
	if into != nil && c.stream == nil {
		err = json.Unmarshal(got.Body, into)
	}
	if err != nil {
		return c.failure(got.Status, "its answer is not the JSON that was expected", err)
	}
	return nil
}

// sendAsSystem renews a rejected token once. That is safe for a write too, since the gateway did not pass it on.
func (c *Client) sendAsSystem(ctx context.Context, call call) (Answer, error) {
	call.caller.UserID, call.caller.Token = "", ""
	if c.tokens == nil {
		return c.send(ctx, call)
	}
	got, err := c.sendWithSystemToken(ctx, call)
	if kept, ok := c.tokens.(forgetter); ok && Status(err) == http.StatusUnauthorized {
		kept.Forget(call.caller.Tenant)
		return c.sendWithSystemToken(ctx, call)
	}
	return got, err
}

func (c *Client) sendWithSystemToken(ctx context.Context, call call) (got Answer, err error) {
	if call.caller.Token, err = c.tokens.Token(ctx, call.caller.Tenant); errors.Is(err, ErrNoSystemUser) {
		return Answer{}, call.failure(0, err.Error(), nil)
	} else if err != nil {
		return Answer{}, call.failure(0, "the system user cannot log in", err)
	}
	return c.send(ctx, call)
}

func (c *Client) send(ctx context.Context, call call) (Answer, error) {
	request, err := c.request(ctx, call)
	if err != nil {
		return Answer{}, fmt.Errorf("prepare %s %s: %w", call.method, call.path, err)
	}
	started := time.Now()
	got, err := call.exchange(request)
	c.logger.DebugContext(ctx, "call", "target", call.caller.Tenant, "method", call.method, "path", call.path,
		"status", got.Status, "duration", time.Since(started))
	switch {
	case isTimeout(err):
		return Answer{}, call.failure(0, "no answer in time", err)
	case err != nil:
		return Answer{}, call.failure(0, "no answer", err)
	case got.Status >= http.StatusMultipleChoices:
		return Answer{}, call.failure(got.Status, string(got.Body), nil)
	}
	return got, nil
}

func (c call) exchange(request *retryablehttp.Request) (Answer, error) {
	response, err := c.via.Do(request)
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close()
	if c.stream != nil && response.StatusCode < http.StatusMultipleChoices {
		body := &watchedBody{Reader: response.Body}
		malformed := c.stream.decode(body)
		_, _ = io.Copy(io.Discard, body) // So the connection can be used again. The body keeps any error.
		return Answer{Status: response.StatusCode, malformed: malformed}, body.err
	}
	body, err := io.ReadAll(response.Body)
	return Answer{Status: response.StatusCode, Body: body, Header: response.Header, Cookies: response.Cookies()}, err
}

func (c *Client) request(ctx context.Context, call call) (*retryablehttp.Request, error) {
	// The slash ends the host, whatever the path holds.
	target := c.url + "/" + strings.TrimPrefix(call.path, "/")
	if len(call.query) > 0 {
		target += "?" + call.query.Encode()
	}
	request, err := retryablehttp.NewRequestWithContext(ctx, call.method, target, nil)
	if err != nil {
		return nil, err
	}
	header := map[string]string{
		"Accept":             "application/json, text/plain",
		"Content-Type":       "application/json",
		"X-Okapi-Url":        c.url,
		"X-Okapi-Tenant":     call.caller.Tenant,
		"X-Okapi-Token":      call.caller.Token,
		"X-Okapi-User-Id":    call.caller.UserID,
		"X-Okapi-Request-Id": call.caller.RequestID,
	}
	maps.Copy(header, call.header)
	for name, value := range header {
		if value != "" {
			request.Header.Set(name, value)
		}
	}
	switch stream := call.body.(type) {
	case nil:
		return request, nil
	case io.Reader:
		// SetBody would read it all into memory.
		request.Body, request.ContentLength = io.NopCloser(stream), call.size
		return request, nil
	}
	body, err := json.Marshal(call.body)
	if err != nil {
		return nil, err
	}
	return request, request.SetBody(body)
}

func (c call) failure(status int, body string, err error) *Failure {
	if token := c.caller.Token; token != "" {
		body = strings.ReplaceAll(body, token, "[token]")
	}
	path, _, _ := strings.Cut(c.path, "?")
	return &Failure{Tenant: c.caller.Tenant, Method: c.method, Path: path, Status: gatewayStatus(status, body), Body: body, err: err}
}
