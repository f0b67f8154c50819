package quiretest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/web"
	"quire/internal/wire"
	"quire/tenant"
)

// Client is a user who is logged in and works in one tenant. Its methods that return a client leave it unchanged.
//
// A body is sent as it is if it is a string or []byte, and as JSON otherwise. Nil sends none.
// An answer of Quire's own routes that departs from the OpenAPI document fails the test.
type Client struct {
	Tenant                     string
	UserID, Username, Password string

	t      testing.TB
	url    string
	header http.Header
}

// In returns the same user in another tenant.
func (c *Client) In(tenantID string) *Client {
	other := c.With(tenant.Header, tenantID)
	other.Tenant = tenantID
	return other
}

// With returns a client that sends a header, or leaves it out if the value is empty.
func (c *Client) With(header, value string) *Client {
	other := *c
	other.header = c.header.Clone()
	other.header.Del(header)
	if value != "" {
		other.header.Set(header, value)
	}
	return &other
}

// For returns a client whose failures are those of a subtest.
func (c *Client) For(t testing.TB) *Client {
	other := *c
	other.t = t
	return &other
}

// Via returns a client that talks to another replica.
func (c *Client) Via(replica *Replica) *Client {
	other := *c
	other.url = replica.URL()
	return &other
}

// Token returns the token that the client sends.
func (c *Client) Token() string { return c.header.Get(web.TokenHeader) }

// Anonymous returns a client without a token.
func (c *Client) Anonymous() *Client { return c.With(web.TokenHeader, "") }

// Get sends a GET request.
func (c *Client) Get(path string) *Response { c.t.Helper(); return c.Do(http.MethodGet, path, nil) }

// Post sends a POST request.
func (c *Client) Post(path string, body any) *Response {
	c.t.Helper()
	return c.Do(http.MethodPost, path, body)
}

// Put sends a PUT request.
func (c *Client) Put(path string, body any) *Response {
	c.t.Helper()
	return c.Do(http.MethodPut, path, body)
}

// Patch sends a PATCH request.
func (c *Client) Patch(path string, body any) *Response {
	c.t.Helper()
	return c.Do(http.MethodPatch, path, body)
}

// Delete sends a DELETE request.
func (c *Client) Delete(path string) *Response {
	c.t.Helper()
	return c.Do(http.MethodDelete, path, nil)
}

// List returns every record under key that matches the CQL query, which may be empty.
func (c *Client) List(path, key, cql string) []Doc {
	c.t.Helper()
	parameters := url.Values{"limit": {strconv.Itoa(math.MaxInt32)}}
	if cql != "" {
		parameters.Set("query", cql)
	}
	separator := "?"
	if strings.Contains(path, "?") {
		separator = "&"
	}
	page := c.Get(path + separator + parameters.Encode()).Is(http.StatusOK).Doc()
	require.Contains(c.t, page, key, "GET %s", path)
	return page.Docs(key)
}

// Do sends a request and requires an answer, whatever its status.
func (c *Client) Do(method, path string, body any) *Response {
	c.t.Helper()
	response, err := c.Try(method, path, body)
	require.NoError(c.t, err)
	return response
}

// Try sends a request that may get no answer, as when a replica crashes. It is safe in any goroutine.
func (c *Client) Try(method, path string, body any) (*Response, error) {
	content, err := encode(body)
	if err != nil {
		return nil, err
	}
	// Not the test's context, which has ended by the time that its clean-ups run.
	ctx, cancel := context.WithTimeout(context.Background(), waitLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, c.url+path, bytes.NewReader(content))
	if err != nil {
		return nil, err
	}
	request.Header = c.header.Clone()
	answer, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	response := &Response{Status: answer.StatusCode, Header: answer.Header, t: c.t}
	response.request = fmt.Sprintf("%s %s in %s", method, path, c.Tenant)
	if response.Body, err = io.ReadAll(answer.Body); err != nil {
		return response, err
	}
	if _, measuring := c.t.(*testing.B); !measuring {
		assert.NoError(c.t, checkContract(request, response), "%s departs from the OpenAPI document", response.request)
	}
	return response, nil
}

func encode(body any) ([]byte, error) {
	switch body := body.(type) {
	case nil:
		return nil, nil
	case string:
		return []byte(body), nil
	case []byte:
		return body, nil
	case Doc, map[string]any:
		return json.Marshal(body)
	}
	return wire.Marshal(body)
}

// Response is an answer that has been read whole.
type Response struct {
	Status int
	Header http.Header
	Body   []byte

	t       testing.TB
	request string
}

// Is requires a status.
func (r *Response) Is(status int) *Response {
	r.t.Helper()
	if r.Status != status {
		r.t.Fatalf("%s: want status %d, got %d: %.4000s", r.request, status, r.Status, r.Body)
	}
	return r
}

// Refused requires a status and the code of the first error.
func (r *Response) Refused(status int, code string) *Response {
	r.t.Helper()
	if got := r.Is(status).Code(); got != code {
		r.t.Fatalf("%s: want the code %s, got %s: %.4000s", r.request, code, got, r.Body)
	}
	return r
}

// Text returns the body.
func (r *Response) Text() string { return string(r.Body) }

// Code returns the code of the first error.
func (r *Response) Code() string { r.t.Helper(); return r.Doc().Str("errors.0.code") }

// Doc returns the body as a document.
func (r *Response) Doc() Doc {
	r.t.Helper()
	doc, err := parse(r.Body)
	require.NoError(r.t, err, "%s answered %d: %.4000s", r.request, r.Status, r.Body)
	return doc
}

// AtOnce sends n requests at the same moment and returns their answers.
func AtOnce(t testing.TB, n int, send func(i int) (*Response, error)) []*Response {
	t.Helper()
	answers, errs := make([]*Response, n), make([]error, n)
	var wait sync.WaitGroup
	for i := range n {
		wait.Go(func() { answers[i], errs[i] = send(i) })
	}
	wait.Wait()
	for _, err := range errs {
		require.NoError(t, err)
	}
	return answers
}
