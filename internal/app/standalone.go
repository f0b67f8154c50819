package app

import (
	"context"
	"log/slog"
	"net"
	"net/http"

	"quire/internal/api"
	"quire/internal/folio/okapi"
	"quire/internal/standalone/gateway"
	"quire/orders"
	"quire/tenant"
)

// innerURL is never looked up: every call goes to a listener in memory.
const innerURL = "http://platform.invalid"

// wireStandalone sends Quire's outgoing calls to its own gateway, on a listener that the network cannot reach.
func (a *App) wireStandalone() *api.Services {
	listener, transport := inMemory()
	options := a.clientOptions(innerURL, transport)
	options.Tokens = a.Gateway
	a.Client = okapi.New(options)

	services := a.services()
	a.finance.Register(a.Client, a.Gateway.TimerToken)
	a.invoicing.Register(a.Ordering)
	a.sending.Register(services.Vendors, a.Gateway.TimerToken)
	a.serveInMemory(services, gateway.Inner, listener, transport)
	a.scheduleTimers(api.Interfaces(services), okapi.New(okapi.Options{URL: innerURL, Transport: transport, Timeout: a.config.CallTimeout}))
	return services
}

func (a *App) serveInMemory(services *api.Services, entrypoint gateway.Entrypoint, listener net.Listener, transport *http.Transport) {
	server := newServer(slog.New(warningsOnly{a.options.Logger.Handler()}), services)
	// Quire's own calls are never shed: they belong to requests that were admitted already.
	if entrypoint == gateway.Public {
		a.admit(server)
	}
	a.Gateway.Mount(server, api.Interfaces(services), entrypoint)
	a.serve(server, listener)
	a.onStop(func(context.Context) error {
		transport.CloseIdleConnections()
		return nil
	})
}

// announce tells other modules of changes and, standalone, notes what vendors are to be told.
func (a *App) announce(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	if err := a.Events.Audit(ctx, tx, changes); err != nil || a.sending == nil {
		return err
	}
	return a.sending.Note(ctx, tx, changes)
}

// warningsOnly keeps routine work out of the log: Quire's calls to itself, and the job queue's.
type warningsOnly struct{ slog.Handler }

func (w warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && w.Handler.Enabled(ctx, level)
}
