package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/gofiber/fiber/v2"

	"quire/internal/api"
	"quire/internal/standalone/gateway"
	"quire/internal/web"
	"quire/internal/web/route"
)

// newServer returns a server without routes. The consortium is resolved when a handler asks, so after the gateway's checks.
func newServer(logger *slog.Logger, services *api.Services) *fiber.App {
	server := web.NewApp(logger)
	server.Use(services.Consortium.Middleware())
	return server
}

func (a *App) publicServer(services *api.Services) *fiber.App {
	server, interfaces := newServer(a.logger, services), api.Interfaces(services)
	a.mountMonitoring(server)
	a.admit(server)
	server.Get(api.OpenAPIPath, api.OpenAPIHandler())
	if a.config.Standalone() {
		server.Use(a.reportCatalogueEdits)
		a.Gateway.Mount(server, interfaces, gateway.Public)
		return server
	}
	route.Mount(server, interfaces, func(r route.Route) []fiber.Handler {
		if r.BeforeInstall {
			return nil
		}
		return []fiber.Handler{a.Tenants.Middleware()}
	})
	return server
}

// serve runs a server until the App stops.
func (a *App) serve(server *fiber.App, listener net.Listener) {
	go func() {
		if err := server.Listener(listener); err != nil {
			a.fail(fmt.Errorf("serve on %s: %w", listener.Addr(), err))
		}
	}()
	a.onStop(func(ctx context.Context) error {
		if err := server.ShutdownWithContext(ctx); err != nil {
			return fmt.Errorf("wait for the requests on %s: %w", listener.Addr(), err)
		}
		return nil
	})
}

// closeListener covers a server that was stopped before it had begun to listen.
func closeListener(listener net.Listener) error {
	if err := listener.Close(); err != nil && !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}
