package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/lib/pq"
)

const socketName = ".s.PGSQL.5432"

// statement is SQL with its values, as it went to PostgreSQL.
type statement struct {
	sql  string
	args []any
}

// tap stands between a Quire and PostgreSQL and notes the SQL that passes. That Quire is never timed.
type tap struct {
	// setting sends a Quire through the tap.
	setting string
	server  string

	mu sync.Mutex
	// seen holds statements on their own and whole transactions, in the order in which they ended.
	seen [][]statement
}

func (r *run) tap(ctx context.Context) (*tap, error) {
	database, err := pq.NewConfig(r.postgres.DSN())
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "quire-tap-")
	if err != nil {
		return nil, err
	}
	r.onStop(func() error { return os.RemoveAll(dir) })
	listener, err := new(net.ListenConfig).Listen(ctx, "unix", filepath.Join(dir, socketName))
	if err != nil {
		return nil, err
	}
	r.onStop(listener.Close)
	t := &tap{setting: "DB_HOST=" + dir, server: filepath.Join(database.Host, socketName)}
	go func() {
		for quire, err := listener.Accept(); err == nil; quire, err = listener.Accept() {
			go func() {
				if err := t.relay(ctx, quire); err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) {
					r.detail("the tap lost a connection: %v", err)
				}
			}()
		}
	}()
	return t, nil
}

// record returns the SQL of a request, without that of the job queue and the search for expired plans.
func (t *tap) record(request trial) (statements []statement, err error) {
	t.take()
	_, err = request()
	for _, unit := range t.take() {
		if !slices.ContainsFunc(unit, inBackground) {
			statements = append(statements, unit...)
		}
	}
	if err == nil && len(statements) == 0 {
		err = errors.New("the tap saw no SQL")
	}
	return statements, err
}

func inBackground(s statement) bool {
	return strings.Contains(s.sql, "river_") || strings.Contains(s.sql, "FROM quire.plan WHERE expires_at < now()") ||
		s.sql == ";" || s.sql == "SELECT 1"
}

func (t *tap) take() (seen [][]statement) {
	t.mu.Lock()
	defer t.mu.Unlock()
	seen, t.seen = t.seen, nil
	return seen
}

// relay passes one connection through. A statement is noted before PostgreSQL gets it, so before Quire can answer.
func (t *tap) relay(ctx context.Context, quire net.Conn) error {
	defer quire.Close()
	postgres, err := new(net.Dialer).DialContext(ctx, "unix", t.server)
	if err != nil {
		return err
	}
	defer postgres.Close()
	go func() {
		defer quire.Close()
		io.Copy(quire, postgres) //nolint:errcheck // The other direction reports the end.
	}()

	from, session := bufio.NewReader(quire), session{tap: t}
	for kindLength := 0; ; kindLength = 1 { // Only the first message has no kind.
		head, err := from.Peek(kindLength + 4)
		if err != nil {
			return err
		}
		message := make([]byte, kindLength+int(binary.BigEndian.Uint32(head[kindLength:])))
		if _, err := io.ReadFull(from, message); err != nil {
			return err
		}
		if kindLength > 0 {
			session.hear(message[0], message[5:])
		}
		if _, err := postgres.Write(message); err != nil {
			return fmt.Errorf("pass a message on: %w", err)
		}
	}
}

// session follows the messages of one connection, as PostgreSQL's protocol lays them out.
type session struct {
	*tap
	parsed string
	unit   []statement
}

func (s *session) hear(kind byte, body message) {
	switch kind {
	case 'Q':
		s.note(statement{sql: body.text()})
	case 'P':
		body.text() // The statement's name.
		s.parsed = body.text()
	case 'B':
		s.note(statement{s.parsed, body.boundValues()})
	}
}

func (s *session) note(next statement) {
	s.unit = append(s.unit, next)
	if strings.HasPrefix(s.unit[0].sql, "BEGIN") && next.sql != "COMMIT" && next.sql != "ROLLBACK" {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.seen, s.unit = append(s.seen, s.unit), nil
}

// message is what is left to read of a message's body.
type message []byte

func (m *message) next(n int) (head []byte) {
	head, *m = (*m)[:n], (*m)[n:]
	return head
}

func (m *message) text() string {
	text := string(m.next(bytes.IndexByte(*m, 0)))
	m.next(1)
	return text
}

func (m *message) int16() int { return int(binary.BigEndian.Uint16(m.next(2))) }

// boundValues returns the values of a Bind message in the types that make the driver send them the same way.
func (m *message) boundValues() []any {
	m.text() // The portal's name.
	m.text() // The statement's.
	isBinary := map[int]bool{}
	for i := range m.int16() {
		isBinary[i] = m.int16() == 1
	}
	values := make([]any, m.int16())
	for i := range values {
		switch length := int(int32(binary.BigEndian.Uint32(m.next(4)))); {
		case length < 0:
		case isBinary[i]:
			values[i] = m.next(length)
		default:
			values[i] = string(m.next(length))
		}
	}
	return values
}
