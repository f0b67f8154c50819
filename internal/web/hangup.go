package web

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
)

const (
	// hangUpPoll is how often a read that is under way looks whether its client is still there.
	hangUpPoll = 250 * time.Millisecond
	// statusClientGone is what logs and metrics show, as nginx's do.
	statusClientGone = 499
)

// Peer is the remote address of a connection that is no socket, and that tells itself when its client has gone.
type Peer interface {
	net.Addr
	Gone() bool
}

// stopWhenAbandoned ends the context of a GET whose client hangs up, and with it the query. The server does not read
// from a connection while its handler runs, so it would not notice.
func stopWhenAbandoned(c *fiber.Ctx) error {
	if c.Method() != fiber.MethodGet {
		return c.Next()
	}
	conn := c.Context().Conn()
	// Nothing else cancels it: a long list is still being read when the handler has returned.
	ctx, abandon := context.WithCancel(c.UserContext())
	c.SetUserContext(ctx)
	var answered atomic.Bool
	defer answered.Store(true)
	var look func()
	look = func() {
		switch {
		case answered.Load():
		case hungUp(conn):
			abandon()
		default:
			time.AfterFunc(hangUpPoll, look)
		}
	}
	defer time.AfterFunc(hangUpPoll, look).Stop()

	return blameHangUp(c, c.Next())
}

// blameHangUp replaces whatever error a cancelled read has ended with.
func blameHangUp(c *fiber.Ctx, err error) error {
	if err != nil && c.UserContext().Err() != nil {
		return problem.Text(statusClientGone, "The client closed the connection before the answer")
	}
	return err
}

// hungUp peeks at a socket, which leaves a pipelined request where it is.
func hungUp(conn net.Conn) (gone bool) {
	if peer, ok := conn.RemoteAddr().(Peer); ok {
		return peer.Gone()
	}
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return false
	}
	raw, err := socket.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			n, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
			gone = (n == 0 && err == nil) || errors.Is(err, syscall.ECONNRESET)
		})
	}
	return gone || err != nil
}
