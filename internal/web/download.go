package web

import (
	"bufio"
	"context"
	"io"
	"log/slog"

	"github.com/gofiber/fiber/v2"

	"quire/internal/admission"
)

// Download answers with a file that is written as the client reads it, so write may outlast the handler. As with a long
// list, a late failure cuts the connection. It holds no slot for searches, since write may call modules that need one.
func Download(c *fiber.Ctx, name, mediaType string, write func(context.Context, io.Writer) error) error {
	ctx := Context(c)
	ticket := admission.Of(ctx)
	if err := ticket.Take(ctx, admission.Streams, 1); err != nil {
		return err
	}
	answer, err := startList(ctx, func(ctx context.Context, to io.Writer) error {
		out := bufio.NewWriterSize(to, chunkSize)
		if err := write(ctx, out); err != nil {
			return err
		}
		return out.Flush()
	})
	context.AfterFunc(answer.query, func() { ticket.Release(admission.Streams) })
	if err != nil {
		return err
	}
	c.Attachment(name)
	c.Set(fiber.HeaderContentType, mediaType)
	if answer.whole() {
		return c.Send(answer.head.Bytes())
	}
	answer.logger, _ = c.Locals(loggerKey{}).(*slog.Logger)
	return c.SendStream(answer)
}
