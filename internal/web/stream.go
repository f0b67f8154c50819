package web

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
)

// streamIdleTimeout is how long a streamed body may pause. As a whole it may take any time.
const streamIdleTimeout = 2 * time.Minute

// Stream returns a request's body to be read piecemeal, until the handler returns. Reading fails with a problem
// past the limit, which is in whole GiB, and if the body does not arrive whole.
func Stream(c *fiber.Ctx, limit int64) (io.Reader, error) {
	request := c.Request()
	body := &stream{source: request.BodyStream(), conn: c.Context().Conn(), declared: int64(request.Header.ContentLength()), limit: limit}
	if body.declared > limit {
		c.Context().SetConnectionClose()
		return nil, body.tooLarge()
	}
	if body.source == nil {
		return bytes.NewReader(request.Body()), nil
	}
	return body, nil
}

type stream struct {
	source io.Reader
	conn   net.Conn
	// declared is negative for a chunked body.
	declared, limit, read int64
	// end is what every read returns once the body has ended.
	end error
}

func (s *stream) Read(p []byte) (n int, err error) {
	if s.end != nil {
		return 0, s.end
	}
	if err = s.conn.SetReadDeadline(time.Now().Add(streamIdleTimeout)); err == nil {
		n, err = s.source.Read(p)
	}
	switch s.read += int64(n); {
	case s.read > s.limit:
		if err == nil {
			io.CopyN(io.Discard, s.source, maxDiscarded) //nolint:errcheck // Only so that a client that is still sending sees the answer.
		}
		s.end = s.tooLarge()
	case errors.Is(err, io.EOF) && s.read >= s.declared:
		s.end = io.EOF
	case err != nil:
		// Not Because(err): a reader that found io.EOF in the chain would take the file for complete.
		s.end = problem.Text(http.StatusBadRequest, "The request's body did not arrive whole: it ended after %d bytes", s.read)
	}
	return n, s.end
}

func (s *stream) tooLarge() error {
	return problem.Text(http.StatusRequestEntityTooLarge, "A file may have %d GiB at most", s.limit>>30)
}
