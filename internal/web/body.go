package web

import (
	"io"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/wire"
)

const (
	maxBody = 32 << 20
	// maxDiscarded is how much of an unwanted body is read, so that a client that is still sending sees the answer.
	maxDiscarded = 4 * maxBody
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
	tooLarge := problem.Text(http.StatusRequestEntityTooLarge, "A request's body may have %d MiB at most", maxBody>>20)
	if request.Header.ContentLength() > maxBody {
		return nil, tooLarge
	}
	stream := request.BodyStream()
	if stream == nil {
		return request.Body(), nil
	}
	data, err := io.ReadAll(io.LimitReader(stream, maxBody+1))
	if err != nil || len(data) < request.Header.ContentLength() {
		c.Context().SetConnectionClose()
		return nil, problem.Text(http.StatusBadRequest, "The request's body did not arrive whole").Because(err)
	}
	if len(data) > maxBody {
		drain(c, stream)
		return nil, tooLarge
	}
	request.SetBodyRaw(data)
	return data, nil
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
	if n, err := io.Copy(io.Discard, io.LimitReader(stream, maxDiscarded)); err != nil || n > maxBody ||
		c.Request().Header.ContentLength() < 0 {
		c.Context().SetConnectionClose()
	}
}
