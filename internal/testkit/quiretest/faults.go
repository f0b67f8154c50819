package quiretest

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var errCut = errors.New("the connection was cut")

// Is reports whether a call is in a tenant, has a method and has a path that begins so. Empty values match all.
func (c Call) Is(tenant, method, pathPrefix string) bool {
	return (tenant == "" || c.Tenant == tenant) && (method == "" || c.Method == method) && strings.HasPrefix(c.Path, pathPrefix)
}

// On applies a fault to the calls that Call.Is picks:
//
//	w.Intercept(quiretest.On(w.Members[1], "POST", "/item-storage/batch", quiretest.Times(1, quiretest.CutAfter)))
func On(tenant, method, pathPrefix string, fault Interceptor) Interceptor {
	return when(func(call Call) bool { return call.Is(tenant, method, pathPrefix) }, fault)
}

// Times applies a fault to the first n calls.
func Times(n int, fault Interceptor) Interceptor {
	var seen atomic.Int64
	return when(func(Call) bool { return seen.Add(1) <= int64(n) }, fault)
}

// Skip applies a fault to all but the first n calls.
func Skip(n int, fault Interceptor) Interceptor {
	var seen atomic.Int64
	return when(func(Call) bool { return seen.Add(1) > int64(n) }, fault)
}

func when(applies func(Call) bool, fault Interceptor) Interceptor {
	return func(call Call, next func() (*http.Response, error)) (*http.Response, error) {
		if applies(call) {
			return fault(call, next)
		}
		return next()
	}
}

// Answer answers in the platform's place, which does nothing.
func Answer(status int, body string) Interceptor {
	return func(call Call, _ func() (*http.Response, error)) (*http.Response, error) {
		return &http.Response{
			StatusCode: status, Status: http.StatusText(status), Header: http.Header{}, Request: call.request,
			Body: io.NopCloser(strings.NewReader(body)), ContentLength: int64(len(body)),
		}, nil
	}
}

// CutBefore cuts the connection before the platform has done anything.
func CutBefore(Call, func() (*http.Response, error)) (*http.Response, error) { return nil, errCut }

// CutAfter lets the platform do the work, and cuts the connection before the answer.
func CutAfter(_ Call, next func() (*http.Response, error)) (*http.Response, error) {
	return nil, cut(next())
}

// cut throws an answer away.
func cut(response *http.Response, err error) error {
	if err == nil {
		err = response.Body.Close()
	}
	return errors.Join(errCut, err)
}

// Held is a call that is stuck on its way: Quire sees a time-out at once, and the call arrives when the test says.
type Held struct {
	t     testing.TB
	calls chan Call
}

// Hold returns a fault, Held.Fault, that holds the first call and lets later ones pass.
func Hold(t testing.TB) *Held { return &Held{t: t, calls: make(chan Call, 1)} }

// Fault returns the interceptor. Use it once.
func (h *Held) Fault() Interceptor {
	return Times(1, func(call Call, _ func() (*http.Response, error)) (*http.Response, error) {
		h.calls <- call
		return nil, context.DeadlineExceeded
	})
}

// Deliver waits until a call is held, lets it reach the platform, and returns the status that nobody hears.
func (h *Held) Deliver() int {
	h.t.Helper()
	response, err := receive(h.t, h.calls, "no call was held").deliver()
	require.NoError(h.t, err)
	require.NoError(h.t, response.Body.Close())
	return response.StatusCode
}

// Paused keeps calls waiting, so that a test can act in the middle of an operation.
type Paused struct {
	t       testing.TB
	reached chan Call
	resumed chan struct{}
	// Resume lets the waiting calls go on, and all later ones pass. It also happens when the test ends.
	Resume func()
}

// Pause returns a fault, Paused.Fault, that keeps calls waiting before they reach the platform.
func Pause(t testing.TB) *Paused {
	p := &Paused{t: t, reached: make(chan Call, 1), resumed: make(chan struct{})}
	p.Resume = sync.OnceFunc(func() { close(p.resumed) })
	t.Cleanup(p.Resume)
	return p
}

// Fault returns the interceptor.
func (p *Paused) Fault() Interceptor {
	return func(call Call, next func() (*http.Response, error)) (*http.Response, error) {
		select {
		case p.reached <- call:
		default:
		}
		select {
		case <-p.resumed:
			return next()
		case <-call.request.Context().Done():
			return nil, call.request.Context().Err()
		}
	}
}

// Reached waits until a call is waiting, and returns it.
func (p *Paused) Reached() Call {
	p.t.Helper()
	return receive(p.t, p.reached, "no call reached the pause")
}

func receive(t testing.TB, calls <-chan Call, otherwise string) Call {
	t.Helper()
	select {
	case call := <-calls:
		return call
	case <-time.After(waitLimit):
		t.Fatal(otherwise)
		return Call{}
	}
}
