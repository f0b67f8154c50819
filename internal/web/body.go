package web

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/admission"
	"quire/internal/problem"
	"quire/internal/wire"
)

const (
	// MaxBody is the most bytes that a body may have, unless it is streamed.
	MaxBody = 32 << 20
	// smallBody is the most bytes that a body may have without asking for room.
	smallBody = 128 << 10
	// maxDiscarded is how much of an unwanted body is read, so that a client that is still sending sees the answer.
	maxDiscarded = 4 * MaxBody
)

// Body decodes a request's JSON as wire.Decode does.
func Body[T any](c *fiber.Ctx) (*T, error) {
	data, err := Bytes(c)
	if err != nil {
		return nil, err
	}
	record := new(T)
	if err := wire.Decode(data, record); err != nil {
		return nil, err
	}
	return record, nil
}

// Bytes returns a request's body, of 32 MiB at most. It may be called again, and afterwards Fiber's methods for
// forms and bodies are safe.
func Bytes(c *fiber.Ctx) ([]byte, error) {
	request := c.Request()
	tooLarge := problem.Text(http.StatusRequestEntityTooLarge, "A request's body may have %d MiB at most", MaxBody>>20)
	if request.Header.ContentLength() > MaxBody {
		return nil, tooLarge
	}
	stream := request.BodyStream()
	if stream == nil {
		return request.Body(), nil
	}
	data, err := readBody(Context(c), stream, request.Header.ContentLength())
	if problem.StatusOf(err) != 0 {
		drain(c, stream)
		return nil, err
	}
	if err != nil || len(data) < request.Header.ContentLength() {
		c.Context().SetConnectionClose()
		return nil, problem.Text(http.StatusBadRequest, "The request's body did not arrive whole").Because(err)
	}
	if len(data) > MaxBody {
		drain(c, stream)
		return nil, tooLarge
	}
	request.SetBodyRaw(data)
	return data, nil
}

// readBody reads up to a byte more than MaxBody, once there is room. The declared length is negative for a chunked
// body, which counts as the largest until its end is seen.
func readBody(ctx context.Context, stream io.Reader, declared int) ([]byte, error) {
	start, err := io.ReadAll(io.LimitReader(stream, smallBody+1))
	if err != nil || len(start) <= smallBody {
		return start, err
	}
	room := declared
	if declared < 0 {
		room = MaxBody
	}
	visit := admission.Of(ctx)
	if err := visit.Take(ctx, admission.Bodies, room); err != nil {
		return nil, err
	}
	data := bytes.NewBuffer(slices.Grow(start, max(declared-len(start), 0)+bytes.MinRead))
	_, err = data.ReadFrom(io.LimitReader(stream, MaxBody-smallBody))
	visit.Keep(admission.Bodies, data.Len())
	return data.Bytes(), err
}

// discardBody deals with what a handler left unread, which the server would take for the next request.
func discardBody(c *fiber.Ctx) {
	switch stream := c.Request().BodyStream(); {
	case stream == nil, c.Response().ConnectionClose():
	case c.Request().Header.ContentLength() < 0:
		// A chunked stream does not remember its end: reading it again would wait for ever.
		c.Context().SetConnectionClose()
	default:
		drain(c, stream)
	}
}

func drain(c *fiber.Ctx, stream io.Reader) {
	if n, err := io.Copy(io.Discard, io.LimitReader(stream, maxDiscarded)); err != nil || n > MaxBody ||
		c.Request().Header.ContentLength() < 0 {
		c.Context().SetConnectionClose()
	}
}
