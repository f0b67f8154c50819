package quiretest

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
)

// cuttableListener is a listener whose connections can all be cut at once.
type cuttableListener struct {
	net.Listener
	mutex sync.Mutex
	conns []net.Conn
	isCut bool
}

func listenCuttable(network, address string) (*cuttableListener, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), network, address)
	if err != nil {
		return nil, err
	}
	return &cuttableListener{Listener: listener}, nil
}

// Accept passes no connection on after cut. Relaying a crashed replica's attempts would fill PostgreSQL's backlog.
func (c *cuttableListener) Accept() (net.Conn, error) {
	for {
		conn, err := c.Listener.Accept()
		if err != nil {
			return nil, err
		}
		c.mutex.Lock()
		c.conns = append(c.conns, conn)
		isCut := c.isCut
		c.mutex.Unlock()
		if !isCut {
			return conn, nil
		}
		c.cut()
	}
}

func (c *cuttableListener) cut() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, conn := range c.conns {
		conn.Close()
	}
	c.conns, c.isCut = nil, true
}

// forward relays every connection to a Unix socket, until the listener is closed.
func (c *cuttableListener) forward(socket string) {
	for {
		conn, err := c.Accept()
		if err != nil {
			return
		}
		go relay(conn, socket) //nolint:errcheck // Both ends see the failure as a closed connection.
	}
}

func relay(near net.Conn, socket string) error {
	far, err := new(net.Dialer).DialContext(context.Background(), "unix", socket)
	if err != nil {
		return errors.Join(err, near.Close())
	}
	hangUp := sync.OnceValue(func() error { return errors.Join(near.Close(), far.Close()) })
	pump := func(to, from net.Conn) error {
		_, err := io.Copy(to, from)
		return errors.Join(err, hangUp())
	}
	go pump(near, far) //nolint:errcheck // As above.
	return pump(far, near)
}
