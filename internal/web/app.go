// Package web is what every HTTP handler shares: limits, logs, reading a request, and answering as FOLIO does.
package web

import (
	"log/slog"
	"math"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/parallel"
	"quire/internal/wire"
)

const (
	maxRequestLine = 64 << 10
	maxHeaders     = 16 << 10
	maxLogged      = 200
)

// The paths that a platform polls. Their successes are logged at the debug level.
const (
	HealthPath  = "/admin/health"
	LivePath    = "/admin/live"
	ReadyPath   = "/admin/ready"
	MetricsPath = "/metrics"
)

// NewApp returns a server without routes. Bodies arrive as streams: read them with Body or Bytes, which have a
// limit, and never with Fiber's own methods, which have none.
func NewApp(logger *slog.Logger) *fiber.App {
	logger = slog.New(LogHandler(logger.Handler()))
	app := fiber.New(fiber.Config{
		CaseSensitive:                true,
		Immutable:                    true,
		DisableStartupMessage:        true,
		StreamRequestBody:            true,
		DisablePreParseMultipartForm: true,
		BodyLimit:                    math.MaxInt,
		ReadBufferSize:               maxRequestLine + maxHeaders,
		ReadTimeout:                  2 * time.Minute,
		WriteTimeout:                 10 * time.Minute,
		IdleTimeout:                  2 * time.Minute,
		JSONEncoder:                  wire.Marshal,
		ErrorHandler:                 func(c *fiber.Ctx, err error) error { return refuse(c, problemOf(err)) },
	})
	app.Server().SecureErrorLogMessage = true
	app.Use(serve(logger), stopWhenAbandoned)
	return app
}

// serve names a request, runs its handlers, answers their error and logs the outcome.
func serve(logger *slog.Logger) fiber.Handler {
	return func(c *fiber.Ctx) error {
		start := time.Now()
		if c.Get(RequestIDHeader) == "" {
			c.Request().Header.Set(RequestIDHeader, wire.NewID())
		}
		c.Set(fiber.HeaderXRequestID, shorten(c.Get(RequestIDHeader)))
		c.Set(fiber.HeaderXContentTypeOptions, "nosniff")
		c.SetUserContext(Context(c))
		c.Locals(loggerKey{}, logger)

		failure := parallel.Recover(c.Next)
		discardBody(c)
		var err error
		if failure != nil {
			err = refuse(c, problemOf(failure))
		}
		logRequest(c, logger, time.Since(start), failure)
		return err
	}
}

// shorten bounds a client's text that is repeated in a log or an answer.
func shorten(text string) string {
	if len(text) > maxLogged {
		return text[:maxLogged] + "..."
	}
	return text
}
