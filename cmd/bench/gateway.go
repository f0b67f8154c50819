package main

import (
	"context"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"quire/internal/folio/okapi"
	"quire/internal/web"
)

const (
	callDelay = 100 * time.Millisecond
	// longestRequestLine is what a storage module takes.
	longestRequestLine = 4096
)

// slowGateway is a proxy that delays and counts calls. Like Eureka's sidecar, it gives a call without a token that of
// the system user, and writes a space in a URL as %20 before the URL's length is judged.
type slowGateway struct {
	address  string
	delay    time.Duration
	delaying atomic.Bool
	calls    atomic.Int64
}

// slowGateway passes calls on to the admin's platform.
func (r *run) slowGateway(ctx context.Context, admin client) (*slowGateway, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", anyLoopbackPort)
	if err != nil {
		return nil, err
	}
	g := &slowGateway{address: listener.Addr().String(), delay: r.shortened(callDelay)}
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: admin.host.Addr})
	proxy.Transport = okapi.NewTransport()
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, call *http.Request) {
		if len(call.Method+" "+strings.ReplaceAll(call.RequestURI, "+", "%20")+" "+call.Proto) > longestRequestLine {
			w.WriteHeader(http.StatusRequestURITooLong)
			return
		}
		if call.Header.Get(web.TokenHeader) == "" {
			call.Header.Set(web.TokenHeader, admin.token)
		}
		if g.delaying.Load() {
			g.calls.Add(1)
			r.detail("    %s %s in %s", call.Method, call.URL.Path, call.Header.Get("X-Okapi-Tenant"))
			time.Sleep(g.delay)
		}
		proxy.ServeHTTP(w, call)
	})}
	go server.Serve(listener) //nolint:errcheck // It ends by Close, or else the calls fail.
	r.onStop(server.Close)
	return g, nil
}

// slowly delays the calls that are made during some work, and returns their number.
func (g *slowGateway) slowly(work func() error) (calls int64, err error) {
	g.calls.Store(0)
	g.delaying.Store(true)
	defer g.delaying.Store(false)
	err = work()
	return g.calls.Load(), err
}
