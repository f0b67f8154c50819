package app

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/adaptor"

	"quire/internal/admission"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/metrics"
)

const (
	healthTimeout = time.Second
	readyTimeout  = 3 * time.Second
)

// watchLoad sets up what admits requests and what counts them.
func (a *App) watchLoad() {
	limits := a.config.Admission
	a.limiter = admission.New(admission.Options{
		Requests:    admission.Limit{Tenant: limits.TenantRequests, All: limits.Requests},
		Connections: a.config.DB.MaxPoolSize, LargestBody: web.MaxBody, Timeout: limits.QueueWait,
	})
	a.metrics = metrics.New(metrics.Sources{DB: a.DB, Limiter: a.limiter, KafkaLags: a.Events.Lags})
}

// mountMonitoring adds the routes that need no tenant, and that answer however full the limiter is.
func (a *App) mountMonitoring(server fiber.Router) {
	server.Get(web.LivePath, func(c *fiber.Ctx) error { return c.SendString("OK") })
	server.Get(web.HealthPath, a.health)
	server.Get(web.ReadyPath, a.ready)
	server.Get(web.MetricsPath, a.guardMetrics, adaptor.HTTPHandler(a.metrics.Handler(a.logger)))
}

// admit counts the requests for the routes that follow, and sheds those for which there is no room.
func (a *App) admit(server fiber.Router) {
	server.Use(web.Observe(a.metrics.NoteRequest), web.Admit(a.limiter))
}

// health is 200 unless the database refuses. A pool that is merely busy is no reason to restart a replica.
func (a *App) health(c *fiber.Ctx) error {
	if err := a.ping(c, healthTimeout); err != nil && !errors.Is(err, context.DeadlineExceeded) {
		return problem.Text(http.StatusServiceUnavailable, "The database cannot be reached").Because(err)
	}
	return c.SendString("OK")
}

// ready is 200 only while a request would get an answer from the database.
func (a *App) ready(c *fiber.Ctx) error {
	if err := a.ping(c, readyTimeout); err != nil {
		return problem.Text(http.StatusServiceUnavailable, "The database does not answer").Because(err)
	}
	return c.SendString("OK")
}

// ping ends in time even if the server is silent, which lib/pq would wait out.
func (a *App) ping(c *fiber.Ctx, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(web.Context(c), limit)
	defer cancel()
	answer := make(chan error, 1)
	go func() { answer <- a.DB.Pool.PingContext(ctx) }()
	select {
	case err := <-answer:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// guardMetrics asks for the token if one is set. Without one, a module's port is as private as its trust in the
// gateway's headers already demands, while a standalone port may face the world and tells only its own machine.
func (a *App) guardMetrics(c *fiber.Ctx) error {
	token := a.config.MetricsToken.Reveal()
	proxied := c.Get(fiber.HeaderXForwardedFor) != "" || c.Get(fiber.HeaderXForwardedProto) != "" || c.Get(fiber.HeaderForwarded) != ""
	switch {
	case token != "":
		if subtle.ConstantTimeCompare([]byte(c.Get(fiber.HeaderAuthorization)), []byte("Bearer "+token)) != 1 {
			c.Set(fiber.HeaderWWWAuthenticate, "Bearer")
			return problem.Text(http.StatusUnauthorized, "Send QUIRE_METRICS_TOKEN as Authorization: Bearer")
		}
	case a.config.Standalone() && (proxied || !c.Context().RemoteIP().IsLoopback()):
		return problem.Text(http.StatusForbidden, "Without QUIRE_METRICS_TOKEN, the metrics can be read only on Quire's own machine")
	}
	return c.Next()
}
