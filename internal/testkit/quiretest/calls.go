package quiretest

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"
	"slices"
	"sync"

	"quire/internal/web"
	"quire/orders/itemlink"
	"quire/tenant"
)

// Call is a request that Quire sent to the platform.
type Call struct {
	Tenant, Method, Path string
	Query                url.Values
	Body                 []byte

	request *http.Request
	// deliver reaches the platform even when the caller has given up or crashed.
	deliver func() (*http.Response, error)
}

func (c Call) String() string { return c.Tenant + " " + c.Method + " " + c.Path }

// Interceptor stands between Quire and the platform. Calling next passes the call on.
type Interceptor func(call Call, next func() (*http.Response, error)) (*http.Response, error)

// callLog records and intercepts the calls in one world's tenants.
type callLog struct {
	mutex        sync.Mutex
	calls        []Call
	interceptors []*Interceptor
	migrator     bool
}

// Calls returns the calls that Quire has made in the world's tenants, on any replica, since the world was set up
// or ResetCalls was called. Retries and intercepted calls count.
func (t *callLog) Calls() []Call {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return slices.Clone(t.calls)
}

// ResetCalls forgets the calls so far.
func (t *callLog) ResetCalls() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.calls = nil
}

// Intercept passes the calls in the world's tenants through an interceptor, until remove is called.
// The one added last sees a call first.
func (t *callLog) Intercept(interceptor Interceptor) (remove func()) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.interceptors = append(t.interceptors, &interceptor)
	return func() {
		t.mutex.Lock()
		defer t.mutex.Unlock()
		t.interceptors = slices.DeleteFunc(t.interceptors, func(other *Interceptor) bool { return other == &interceptor })
	}
}

// WatchMigrator has the calls of the item links' migrator recorded and intercepted too. Every install starts it, and
// it would otherwise add calls to a test's count, or take a fault that is meant for another call.
func (t *callLog) WatchMigrator() {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.migrator = true
}

// chain records a call and returns send wrapped in the interceptors.
func (t *callLog) chain(call Call, send func() (*http.Response, error)) func() (*http.Response, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if !t.migrator && call.request.Header.Get(web.RequestIDHeader) == itemlink.RequestID {
		return send
	}
	t.calls = append(t.calls, call)
	for _, interceptor := range t.interceptors {
		next := send
		send = func() (*http.Response, error) { return (*interceptor)(call, next) }
	}
	return send
}

// loggingTransport carries one replica's outgoing calls.
type loggingTransport struct{ replica *Replica }

func (t loggingTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	call, err := newCall(request)
	if err != nil {
		return nil, err
	}
	call.deliver = func() (*http.Response, error) {
		return call.sendTo(context.WithoutCancel(request.Context()), t.replica.running().platform)
	}
	send := t.unlessCrashed(func() (*http.Response, error) { return call.sendTo(request.Context(), t.replica.platform) })
	if world := shared.worldOf(call.Tenant); world != nil {
		send = world.chain(call, send)
	}
	return t.unlessCrashed(send)()
}

// unlessCrashed lets a crashed replica neither send a call nor hear the answer to one.
func (t loggingTransport) unlessCrashed(send func() (*http.Response, error)) func() (*http.Response, error) {
	return func() (*http.Response, error) {
		if t.replica.crashed.Load() {
			return nil, errCut
		}
		response, err := send()
		if t.replica.crashed.Load() {
			return nil, cut(response, err)
		}
		return response, err
	}
}

func newCall(request *http.Request) (call Call, err error) {
	call = Call{
		Tenant: request.Header.Get(tenant.Header), Method: request.Method, Path: request.URL.Path,
		Query: request.URL.Query(), request: request,
	}
	if request.Body != nil {
		defer request.Body.Close()
		call.Body, err = io.ReadAll(request.Body)
	}
	return call, err
}

func (c Call) sendTo(ctx context.Context, platform http.RoundTripper) (*http.Response, error) {
	request := c.request.Clone(ctx)
	if request.ContentLength = int64(len(c.Body)); len(c.Body) > 0 {
		request.Body = io.NopCloser(bytes.NewReader(c.Body))
	} else {
		request.Body = nil
	}
	return platform.RoundTrip(request)
}

// CallsTo counts the calls in a tenant.
func (w *World) CallsTo(tenant string) int {
	return len(slices.DeleteFunc(w.Calls(), func(call Call) bool { return call.Tenant != tenant }))
}
