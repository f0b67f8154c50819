package console

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
)

const (
	// callTimeout outlasts the API's own limits, so that its answer is the one shown.
	callTimeout = 5 * time.Minute
	// lookupTimeout is how long a page waits for what it can do without, and memberTimeout if that is a member's.
	lookupTimeout = 15 * time.Second
	memberTimeout = 3 * time.Second
)

// api calls one tenant as the user. Its methods that change it return a copy. A call that is refused or not
// answered returns an *okapi.Failure. Paths may end in a query string.
type api struct {
	console                  *Console
	ctx                      context.Context
	tenant, token, requestID string
	parameters, header       map[string]string
	timeout                  time.Duration
	// instead is the tenant to look names up in if this one refuses.
	instead string
	// loggedOut holds each userKey that the gateway has refused during the request, also in a call that a page does without.
	loggedOut *sync.Map
}

// in calls another tenant. The empty one changes nothing.
func (a api) in(tenant string) api {
	a.tenant = cmp.Or(tenant, a.tenant)
	return a
}

// with adds a query parameter, unless its value is empty.
func (a api) with(name, value string) api {
	a.parameters = plus(a.parameters, name, value)
	return a
}

// withHeader adds a header, unless its value is empty.
func (a api) withHeader(name, value string) api {
	a.header = plus(a.header, name, value)
	return a
}

// within bounds each call.
func (a api) within(timeout time.Duration) api {
	a.timeout = timeout
	return a
}

// briefly bounds calls that a page can do without, unless they are bounded already.
func (a api) briefly() api { return a.within(cmp.Or(a.timeout, lookupTimeout)) }

func plus(old map[string]string, name, value string) map[string]string {
	if value == "" {
		return old
	}
	more := map[string]string{}
	maps.Copy(more, old)
	more[name] = value
	return more
}

func (a api) get(path string, into any) error { return a.send(http.MethodGet, path, nil, into) }
func (a api) post(path string, body, into any) error {
	return a.send(http.MethodPost, path, body, into)
}
func (a api) delete(path string) error { return a.send(http.MethodDelete, path, nil, nil) }

// send makes one call. The body may be nil, a record, or an io.Reader that is streamed; into may be nil.
func (a api) send(method, path string, body, into any) error {
	_, err := a.exchange(method, path, body, into)
	return err
}

func (a api) exchange(method, path string, body, into any) (okapi.Answer, error) {
	ctx, cancel := context.WithTimeout(a.ctx, cmp.Or(a.timeout, callTimeout))
	defer cancel()
	call := okapi.Request{Method: method, Header: a.header, Body: body}
	if _, streamed := body.(io.Reader); body != nil && !streamed {
		data, err := wire.Marshal(body)
		if err != nil {
			return okapi.Answer{}, err
		}
		call.Body = json.RawMessage(data)
	}
	path, rawQuery, _ := strings.Cut(path, "?")
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return okapi.Answer{}, fmt.Errorf("prepare %s %s: %w", method, path, err)
	}
	query.Set("extended", "true")
	for name, value := range a.parameters {
		query.Set(name, value)
	}
	call.Path = path + "?" + query.Encode()
	answer, err := a.console.client.Send(ctx, okapi.Caller{Tenant: a.tenant, Token: a.token, RequestID: a.requestID}, call, into)
	if okapi.Status(err) == http.StatusUnauthorized {
		a.loggedOut.Store(userKey{a.token, a.tenant}, true)
	}
	return answer, err
}

// list returns the records that a list route has under key, and how many there are in all.
func list[T any](a api, path, key string) (records []T, total int, err error) {
	var found okapi.Page
	if err := a.get(path, &found); err != nil {
		return nil, 0, err
	}
	if records, err = okapi.Records[T](found, key); err != nil || found["totalRecords"] == nil {
		return records, len(records), err
	}
	err = json.Unmarshal(found["totalRecords"], &total)
	return records, total, err
}

// find returns every record that matches a CQL query.
func find[T any](a api, path, key, query string) ([]T, error) {
	all := url.Values{"query": {query}, "limit": {fmt.Sprint(okapi.NoLimit)}, "totalRecords": {"none"}}
	records, _, err := list[T](a, path+"?"+all.Encode(), key)
	return records, err
}

// findAll returns, in as few calls as fit, the records whose index has one of the values and that match extraCQL, if given.
func findAll[T any](a api, path, key, index string, values []string, extraCQL string) ([]T, error) {
	return okapi.Gather(a.ctx, okapi.Queries(path, index, values, extraCQL), func(_ context.Context, query string) ([]T, error) {
		return find[T](a, path, key, query)
	})
}

// stream posts a file as it arrives. Unlike the HTTP client, it has stopped reading the file when it returns.
func (a api) stream(path string, file io.Reader, into any) error {
	out, in := io.Pipe()
	copied := make(chan error)
	go func() {
		_, err := io.Copy(in, file)
		copied <- in.CloseWithError(err)
	}()
	return errors.Join(a.post(path, out, into), out.Close(), <-copied)
}
