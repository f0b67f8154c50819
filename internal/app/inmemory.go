package app

import (
	"context"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/valyala/fasthttp/fasthttputil"

	"quire/internal/folio/okapi"
)

// inMemory returns a listener, and the only transport that reaches it.
func inMemory() (net.Listener, *http.Transport) {
	listener := fasthttputil.NewInmemoryListener()
	transport := okapi.NewTransport()
	transport.DialContext = func(context.Context, string, string) (conn net.Conn, err error) {
		end := &callerEnd{}
		if end.Conn, err = listener.DialWithLocalAddr(end); err != nil {
			return nil, err
		}
		return end, nil
	}
	return listener, transport
}

// callerEnd is the caller's end of a connection in memory. The server sees it as the remote address, a web.Peer.
type callerEnd struct {
	net.Conn
	closed atomic.Bool
}

func (*callerEnd) Network() string { return "memory" }
func (*callerEnd) String() string  { return "memory" }
func (e *callerEnd) Gone() bool    { return e.closed.Load() }

func (e *callerEnd) Close() error {
	e.closed.Store(true)
	return e.Conn.Close()
}
