package web

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/admission"
	"quire/tenant"
)

// origin is the request that a piece of work belongs to.
type origin struct{ tenant, requestID string }

type (
	originKey struct{}
	loggerKey struct{}
)

// Context returns the context for a request's work. It ends only when the client of a GET hangs up, so a write is
// never cut off midway, not by a shutdown either. It may outlive the request.
func Context(c *fiber.Ctx) context.Context {
	return context.WithValue(c.UserContext(), originKey{}, origin{
		tenant:    strings.Clone(shorten(c.Get(tenant.Header))),
		requestID: strings.Clone(shorten(c.Get(RequestIDHeader))),
	})
}

// LogHandler wraps next so that what is logged with a request's Context names its tenant and request id.
func LogHandler(next slog.Handler) slog.Handler {
	if _, wrapped := next.(logHandler); wrapped {
		return next
	}
	return logHandler{next}
}

type logHandler struct{ slog.Handler }

func (h logHandler) Handle(ctx context.Context, record slog.Record) error {
	if from, ok := ctx.Value(originKey{}).(origin); ok {
		record = record.Clone()
		record.AddAttrs(slog.String("tenant", from.tenant), slog.String("requestId", from.requestID))
	}
	return h.Handler.Handle(ctx, record)
}

func (h logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return logHandler{h.Handler.WithAttrs(attrs)}
}

func (h logHandler) WithGroup(name string) slog.Handler { return logHandler{h.Handler.WithGroup(name)} }

// logRequest leaves out the query and the message of a 4xx, since both repeat what the client sent.
func logRequest(c *fiber.Ctx, logger *slog.Logger, took time.Duration, failure error) {
	status, level := c.Response().StatusCode(), slog.LevelInfo
	attrs := []slog.Attr{
		slog.String("method", c.Method()), slog.String("path", shorten(c.Path())),
		slog.Int("status", status), slog.Int64("ms", took.Milliseconds()),
	}
	switch {
	case failure == nil && slices.Contains([]string{HealthPath, LivePath, ReadyPath, MetricsPath}, c.Path()):
		level = slog.LevelDebug
	case failure == nil:
	case status < fiber.StatusInternalServerError, problemOf(failure).Code() == admission.Overloaded:
		attrs = append(attrs, slog.String("code", problemOf(failure).Code()))
	default:
		level = slog.LevelError
		attrs = append(attrs, slog.String("error", failure.Error()))
		if cause := problemOf(failure).Err; cause != nil {
			attrs = append(attrs, slog.String("cause", cause.Error()))
		}
	}
	logger.LogAttrs(Context(c), level, "request", attrs...)
}
