// Package app wires Quire together, as a FOLIO module or standalone, and starts and stops it.
package app

import (
	"context"
	"database/sql/driver"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"

	"quire/internal/admission"
	"quire/internal/api"
	"quire/internal/config"
	"quire/internal/console"
	"quire/internal/folio/events"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/web"
	"quire/internal/web/metrics"
	"quire/orders/check"
	"quire/orders/inventorysync"
	"quire/orders/ordering"
)

// Options say how to run an App.
type Options struct {
	Config config.Config
	// DSN names the database, which may be a private one that Config knows nothing of.
	DSN    string
	Logger *slog.Logger
	// Listener takes the public requests. The App closes it, also if it fails to start.
	Listener net.Listener
	// Prepare, if set, runs once everything works but before the first public request is served.
	Prepare func(context.Context, *App) error
	// Logins are the demo's, which the console's login page offers.
	Logins []console.Login

	// Transport, if set, wraps the transport of Quire's outgoing calls.
	Transport func(http.RoundTripper) http.RoundTripper
	// Connector, if set, wraps the connector of the database's pool.
	Connector func(driver.Connector) driver.Connector
	// PasswordCost, if set, replaces bcrypt's default cost.
	PasswordCost int
	// Unfollowed, if set, picks tenants whose orders do not follow edits in the built-in catalogue.
	Unfollowed func(tenant string) bool
}

// App is a running Quire.
type App struct {
	*Base
	// Client calls FOLIO's gateway or, standalone, Quire's own.
	Client *okapi.Client
	Events *events.Bus
	// Ordering runs the use cases of orders.
	Ordering *ordering.Service
	// Checks holds orders to the invariants.
	Checks *check.Service

	options   Options
	config    config.Config
	logger    *slog.Logger
	limiter   *admission.Limiter
	metrics   *metrics.Metrics
	following *inventorysync.Service
	loops     []func(context.Context)
	failed    chan error
	// stops holds what Stop does, last first.
	stops []func(context.Context) error
}

// Start returns once the App serves requests. The context bounds the start only.
func Start(ctx context.Context, options Options) (*App, error) {
	a := &App{
		options: options, config: options.Config,
		logger: slog.New(web.LogHandler(options.Logger.Handler())), failed: make(chan error, 1),
	}
	a.onStop(func(context.Context) error { return closeListener(options.Listener) })
	if err := a.start(ctx); err != nil {
		return nil, errors.Join(err, a.Stop(context.WithoutCancel(ctx)))
	}
	return a, nil
}

func (a *App) start(ctx context.Context) (err error) {
	if a.Base, err = OpenBase(ctx, a.options); err != nil {
		return err
	}
	a.onStop(func(context.Context) error { return a.Close() })
	if a.Events, err = events.New(a.config, a.DB, a.logger); err != nil {
		return err
	}
	a.loop(a.Events.Run)
	a.watchLoad()
	a.runMirror()
	if err := a.Tenants.UpgradeAll(ctx); err != nil {
		a.logger.ErrorContext(ctx, "some tenants could not be upgraded; the others are served", "error", err)
	}

	wire := a.wireModule
	if a.config.Standalone() {
		wire = a.wireStandalone
	}
	services := wire()
	if err := a.startBackground(ctx); err != nil {
		return err
	}
	if a.options.Prepare != nil {
		if err := a.options.Prepare(ctx, a); err != nil {
			return err
		}
	}
	public := a.publicServer(services)
	if a.config.Standalone() {
		if err := a.mountConsole(public, services); err != nil {
			return err
		}
	}
	a.serve(public, a.options.Listener)
	return nil
}

func (a *App) wireModule() *api.Services {
	options := a.clientOptions(a.config.OkapiURL, okapi.NewTransport())
	if user := a.config.SystemUser; user.Enabled {
		options.Tokens = okapi.NewSystemUser(options, user.Name, user.Password.Reveal())
		if user.Password == "" {
			a.logger.Warn("recovery, inventory's events and changes beyond a user's affiliations will fail", "error", okapi.ErrNoSystemUser)
		}
	}
	a.Client = okapi.New(options)
	return a.services()
}

func (a *App) clientOptions(url string, transport http.RoundTripper) okapi.Options {
	if a.options.Transport != nil {
		transport = a.options.Transport(transport)
	}
	return okapi.Options{URL: url, Transport: a.metrics.Transport(transport), Timeout: a.config.CallTimeout, Logger: a.logger}
}

// loop has a function run in the background from the App's start. It must return when its context ends.
// It can call the platform until it has returned.
func (a *App) loop(run func(context.Context)) { a.loops = append(a.loops, run) }

func (a *App) startBackground(ctx context.Context) error {
	lasting := context.WithoutCancel(ctx)
	if err := a.Jobs.Start(lasting); err != nil {
		return err
	}
	a.onStop(a.Jobs.Stop)

	running, cancel := context.WithCancel(lasting)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		parallel.Errors(len(a.loops), a.loops, func(run func(context.Context)) error {
			// A loop that panics stops the App at once, without waiting for the others to end.
			if err := parallel.Recover(func() error { run(running); return nil }); err != nil {
				a.fail(err)
			}
			return nil
		})
	}()
	a.onStop(func(context.Context) error {
		cancel()
		<-ended
		return nil
	})
	return nil
}

// URL returns the address of the public listener.
func (a *App) URL() string { return "http://" + a.options.Listener.Addr().String() }

// Failed delivers the error of a listener or a background loop that has stopped by itself.
func (a *App) Failed() <-chan error { return a.failed }

// fail passes the first error on to Failed.
func (a *App) fail(err error) {
	select {
	case a.failed <- err:
	default:
	}
}

// Stop refuses new requests and lets those under way finish, then ends the background work, and only then the
// built-in platform, which both need. When the context ends it no longer waits for requests and jobs.
func (a *App) Stop(ctx context.Context) error {
	var failures []error
	for _, stop := range slices.Backward(a.stops) {
		failures = append(failures, stop(ctx))
	}
	a.stops = nil
	return errors.Join(failures...)
}

func (a *App) onStop(stop func(context.Context) error) { a.stops = append(a.stops, stop) }
