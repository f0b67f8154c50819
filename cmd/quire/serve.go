package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"quire/internal/app"
	"quire/internal/demo"
	"quire/internal/localpg"
)

// drainTime ends before the 30 seconds after which Kubernetes kills a process.
const drainTime = 25 * time.Second

// server holds the flags that demo and serve share.
type server struct {
	storage
	Host string `default:"127.0.0.1" help:"The address to listen on. 0.0.0.0 is every one."`
	Port uint16 `default:"8081" help:"The port to listen on. 0 picks a free one."`
}

type serveCommand struct{ server }

func (c *serveCommand) Run(ctx context.Context, env *environment) error {
	return c.listen(ctx, func(listener net.Listener) error {
		return c.serve(ctx, env, serveDirName, listener, func(ctx context.Context, a *app.App) error {
			isDemo, err := demo.IsDemo(ctx, a.DB)
			if isDemo && !isLoopback(listener) {
				return errors.New("this database holds the demo, whose passwords are known: serve it on loopback only, or use another")
			}
			return err
		}, func(a *app.App) error { return env.print("Quire is listening on %s", a.URL()) })
	})
}

type demoCommand struct{ server }

func (c *demoCommand) Run(ctx context.Context, env *environment) error {
	if env.getenv("OKAPI_URL") != "" {
		return errors.New("the demo runs standalone: unset OKAPI_URL")
	}
	if ip := net.ParseIP(c.Host); c.Host != "localhost" && !ip.IsLoopback() {
		return fmt.Errorf("the demo's passwords are known, so it listens on loopback only and not on %q; use quire serve", c.Host)
	}
	return c.listen(ctx, func(listener net.Listener) error {
		return c.serve(ctx, env, demoDirName, listener, demo.Seed, func(a *app.App) error { return env.print("%s", demo.Welcome(a.URL())) })
	})
}

// listen takes the port before anything slow happens, so that a port in use is reported at once.
func (s *server) listen(ctx context.Context, work func(net.Listener) error) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(s.Host, strconv.Itoa(int(s.Port))))
	if err != nil {
		return fmt.Errorf("%w; choose another address with --host and --port", err)
	}
	defer listener.Close()
	return work(listener)
}

// serve runs Quire until the context ends.
func (s *server) serve(ctx context.Context, env *environment, dirName string, listener net.Listener,
	prepare func(context.Context, *app.App) error, announce func(*app.App) error,
) error {
	return s.withDatabase(ctx, env, dirName, startPrivate, func(options app.Options) error {
		options.Listener, options.Prepare = listener, prepare
		a, err := app.Start(ctx, options)
		if err != nil {
			return err
		}
		if err = announce(a); err == nil {
			select {
			case <-ctx.Done():
			case err = <-a.Failed():
			}
		}
		draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
		defer cancel()
		return errors.Join(err, a.Stop(draining))
	})
}

func startPrivate(ctx context.Context, dir string) (*localpg.Server, error) {
	return localpg.Start(ctx, localpg.Options{Dir: dir})
}

func isLoopback(listener net.Listener) bool {
	address, ok := listener.Addr().(*net.TCPAddr)
	return ok && address.IP.IsLoopback()
}
