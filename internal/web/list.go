package web

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/jsontable"
)

const (
	defaultLimit = 10
	// maxBuffered is how much of a list is held back, so that a failure can still get its own status.
	maxBuffered = 1 << 20
	chunkSize   = 32 << 10
	// maxStall is how long a client that has stopped reading may keep a database connection.
	maxStall = 15 * time.Second
)

// Search reads the parameters of a list route.
func Search(c *fiber.Ctx) (search jsontable.Search, err error) {
	search.Query = strings.Clone(c.Query("query"))
	if search.Limit, err = Count(c, "limit", defaultLimit); err != nil {
		return search, err
	}
	if search.Offset, err = Count(c, "offset", 0); err != nil {
		return search, err
	}
	switch total := c.Query("totalRecords"); total {
	case "", "auto", "exact", "estimated":
	case "none":
		search.SkipTotal = true
	default:
		err = badParameter("totalRecords", total, "auto, exact, estimated or none")
	}
	return search, err
}

// List answers with {key: [...], totalRecords}. A long list is read after the handler has returned, so result must
// not belong to a transaction. If it fails by then, the connection is cut: a part never passes for the whole.
func List(c *fiber.Ctx, key string, result *jsontable.Result) error {
	ctx, counted := Context(c), c.Query("totalRecords") != "none"
	reader, writer := io.Pipe()
	go func() {
		writer.CloseWithError(guard(func() error { return writeList(ctx, impatient{writer}, key, result, counted) }))
	}()

	var head bytes.Buffer
	n, err := head.ReadFrom(io.LimitReader(reader, maxBuffered))
	if err != nil {
		return err
	}
	if n < maxBuffered {
		return Raw(c, head.Bytes())
	}
	c.Set(fiber.HeaderContentType, fiber.MIMEApplicationJSON)
	tail := &listTail{PipeReader: reader, failed: func(error) {}}
	if logger, ok := c.Locals(loggerKey{}).(*slog.Logger); ok {
		tail.failed = func(err error) { logger.ErrorContext(ctx, "list cut short", "error", err) }
	}
	return c.SendStream(struct {
		io.Reader
		io.Closer
	}{io.MultiReader(&head, tail), tail})
}

// listTail is the part of a list that is read after the request has been logged, so it reports its own failure.
type listTail struct {
	*io.PipeReader
	failed func(error)
}

func (t *listTail) Read(data []byte) (int, error) {
	n, err := t.PipeReader.Read(data)
	if err != nil && !errors.Is(err, io.EOF) {
		t.failed(err)
	}
	return n, err
}

func writeList(ctx context.Context, to io.Writer, key string, result *jsontable.Result, counted bool) error {
	out := bufio.NewWriterSize(to, chunkSize)
	if _, err := fmt.Fprintf(out, "{%q:[", key); err != nil {
		return err
	}
	separator := ""
	total, err := result.Each(ctx, func(doc []byte) error {
		if _, err := out.WriteString(separator); err != nil {
			return err
		}
		separator = ","
		_, err := out.Write(doc)
		return err
	})
	if err != nil {
		return fmt.Errorf("list %s: %w", key, err)
	}
	tail := "]}"
	if counted {
		tail = fmt.Sprintf(`],"totalRecords":%d}`, total)
	}
	if _, err := out.WriteString(tail); err != nil {
		return err
	}
	return out.Flush()
}

// impatient gives up on a reader that stalls.
type impatient struct{ pipe *io.PipeWriter }

func (w impatient) Write(data []byte) (int, error) {
	timer := time.AfterFunc(maxStall, func() { w.pipe.CloseWithError(errors.New("the client stopped reading")) })
	defer timer.Stop()
	return w.pipe.Write(data)
}
