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

	"quire/internal/admission"
	"quire/internal/db/jsontable"
	"quire/internal/parallel"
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
	case "", "auto", "exact":
	case "estimated":
		search.Estimate = true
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
	answer, err := admitList(ctx, func(ctx context.Context, to io.Writer) error { return writeList(ctx, to, key, result, counted) })
	if err != nil {
		return err
	}
	if answer.whole() {
		return Raw(c, answer.head.Bytes())
	}
	c.Set(fiber.HeaderContentType, fiber.MIMEApplicationJSON)
	answer.logger, _ = c.Locals(loggerKey{}).(*slog.Logger)
	return c.SendStream(answer)
}

// admitList starts a list in a slot for searches. One that turns out long needs a slot for streams instead,
// since its reader then decides how long the connection is held. It waits for that without a connection.
func admitList(ctx context.Context, write func(context.Context, io.Writer) error) (*list, error) {
	ticket := admission.Of(ctx)
	if err := ticket.Take(ctx, admission.Searches, 1); err != nil {
		return nil, err
	}
	answer, err := startList(ctx, write)
	ticket.Release(admission.Searches)
	if err != nil || answer.whole() {
		return answer, err
	}
	if !ticket.Try(admission.Streams) {
		if err := errors.Join(answer.Close(), ticket.Take(ctx, admission.Streams, 1)); err != nil {
			return nil, err
		}
		answer, err = startList(ctx, write)
	}
	context.AfterFunc(answer.query, func() { ticket.Release(admission.Streams) })
	return answer, err
}

// list is an answer whose head has been written. The rest is written as it is read.
type list struct {
	// query ends when the list no longer needs the database.
	query context.Context
	head  bytes.Buffer
	tail  *io.PipeReader
	// logger records a failure in the tail, which comes after the request has been logged.
	logger *slog.Logger
}

func startList(ctx context.Context, write func(context.Context, io.Writer) error) (*list, error) {
	reader, writer := io.Pipe()
	query, stop := context.WithCancel(ctx)
	go func() {
		defer stop()
		writer.CloseWithError(parallel.Recover(func() error { return write(query, stallWriter{writer, stop}) }))
	}()
	l := &list{query: query, tail: reader}
	_, err := l.head.ReadFrom(io.LimitReader(reader, maxBuffered))
	return l, err
}

// whole reports, before the first Read, whether the head is all of the list.
func (l *list) whole() bool { return l.head.Len() < maxBuffered }

func (l *list) Read(data []byte) (int, error) {
	if l.head.Len() > 0 {
		return l.head.Read(data)
	}
	n, err := l.tail.Read(data)
	if err != nil && !errors.Is(err, io.EOF) && l.logger != nil {
		l.logger.ErrorContext(l.query, "list cut short", "error", err)
	}
	return n, err
}

func (l *list) Close() error { return l.tail.Close() }

func writeList(ctx context.Context, to io.Writer, key string, result *jsontable.Result, counted bool) error {
	out := bufio.NewWriterSize(to, chunkSize)
	if _, err := fmt.Fprintf(out, "{%q:[", key); err != nil {
		return err
	}
	separator := ""
	total, err := result.List(ctx, func(doc []byte) error {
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
	if total.Estimated {
		tail = fmt.Sprintf(`],"totalRecords":%d,"totalRecordsEstimated":true}`, total.Records)
	} else if counted {
		tail = fmt.Sprintf(`],"totalRecords":%d}`, total.Records)
	}
	if _, err := out.WriteString(tail); err != nil {
		return err
	}
	return out.Flush()
}

// stallWriter gives up on a reader that stalls or has gone.
type stallWriter struct {
	pipe *io.PipeWriter
	// stop cancels the query, whose remaining rows the driver would otherwise read to their end.
	stop context.CancelFunc
}

func (w stallWriter) Write(data []byte) (int, error) {
	timer := time.AfterFunc(maxStall, func() { w.pipe.CloseWithError(errors.New("the client stopped reading")) })
	defer timer.Stop()
	n, err := w.pipe.Write(data)
	if err != nil {
		w.stop()
	}
	return n, err
}
