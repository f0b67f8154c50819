package web

import (
	"bytes"
	"context"
	"fmt"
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
	// smallBody is the most bytes that a body may have to be read before there is room for it.
	smallBody = 128 << 10
	// entryBytes is how many bytes an entry of a JSON list or object counts for at least.
	entryBytes = 64
	// maxDiscarded is how much of an unwanted body is read, so that a client that is still sending sees the answer.
	maxDiscarded = 4 * MaxBody
)

// Body decodes a request's JSON as wire.Decode does.
func Body[T any](c *fiber.Ctx) (*T, error) { return decode[T](Bytes(c)) }

// SmallBody is Body for a route that needs no login. An anonymous body never counts as a large request.
func SmallBody[T any](c *fiber.Ctx) (*T, error) { return decode[T](SmallBytes(c)) }

// SmallBytes is Bytes with the limit of SmallBody.
func SmallBytes(c *fiber.Ctx) ([]byte, error) {
	return bytesUpTo(c, smallBody, fmt.Sprint(smallBody>>10, " KiB"))
}

func decode[T any](data []byte, err error) (*T, error) {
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
	return bytesUpTo(c, MaxBody, fmt.Sprint(MaxBody>>20, " MiB"))
}

func bytesUpTo(c *fiber.Ctx, limit int, limitInWords string) ([]byte, error) {
	request := c.Request()
	tooLarge := problem.Text(http.StatusRequestEntityTooLarge, "A request's body may have %s at most", limitInWords)
	if request.Header.ContentLength() > limit {
		return nil, tooLarge
	}
	stream := request.BodyStream()
	if stream == nil {
		return request.Body(), nil
	}
	data, err := readBody(Context(c), stream, request.Header.ContentLength(), limit)
	if problem.StatusOf(err) != 0 {
		drain(c, stream)
		return nil, err
	}
	if err != nil || len(data) < request.Header.ContentLength() {
		c.Context().SetConnectionClose()
		return nil, problem.Text(http.StatusBadRequest, "The request's body did not arrive whole").Because(err)
	}
	if len(data) > limit {
		drain(c, stream)
		return nil, tooLarge
	}
	request.SetBodyRaw(data)
	return data, nil
}

// readBody reads up to a byte more than the limit. Past a small start it reserves memory before it reads: all that is
// declared, or a quarter more at a time for a chunked body, whose declared length is negative.
func readBody(ctx context.Context, stream io.Reader, declared, limit int) ([]byte, error) {
	ticket := admission.Of(ctx)
	data, err := io.ReadAll(io.LimitReader(stream, smallBody+1))
	reserved := 0
	for asked := smallBody; err == nil && len(data) > asked && len(data) <= limit; {
		if asked = declared; declared < 0 {
			asked = min(len(data)+max(len(data)/4, smallBody), limit)
		}
		if err := ticket.Reserve(ctx, asked-reserved); err != nil {
			return nil, err
		}
		reserved = asked
		whole := bytes.NewBuffer(slices.Grow(data, asked-len(data)+bytes.MinRead+1))
		_, err = whole.ReadFrom(io.LimitReader(stream, int64(asked+1-len(data))))
		data = whole.Bytes()
	}
	if err != nil || len(data) > limit {
		return data, err
	}
	needed := memoryFor(data)
	ticket.ShrinkTo(needed)
	return data, ticket.Reserve(ctx, max(needed-reserved, 0))
}

// memoryFor returns the bytes to reserve for a body. It allows for JSON of many short entries, each of which may become a struct.
func memoryFor(body []byte) int { return max(len(body), entryBytes*bytes.Count(body, []byte(","))) }

// discardBody deals with what a handler left unread, which the server would take for the next request.
func discardBody(c *fiber.Ctx) {
	if stream := c.Request().BodyStream(); stream != nil && !c.Response().ConnectionClose() {
		drain(c, stream)
	}
}

func drain(c *fiber.Ctx, stream io.Reader) {
	if n, err := io.Copy(io.Discard, io.LimitReader(stream, maxDiscarded)); err != nil || n > MaxBody {
		c.Context().SetConnectionClose()
	}
}
