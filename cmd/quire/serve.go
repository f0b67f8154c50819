package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"quire/internal/app"
	"quire/internal/console"
	"quire/internal/db/localpg"
	"quire/internal/demo"
	"quire/internal/standalone/gateway"
	"quire/tenant"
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
	return c.serve(ctx, env, flavour{
		dirName: serveDirName,
		vet:     c.keepDemoPrivate,
		welcome: c.welcome,
	})
}

// welcome says where Quire listens and, while it has no user, how to set it up.
func (c *serveCommand) welcome(ctx context.Context, a *app.App) (string, error) {
	listening, base := "Quire is listening on "+a.URL(), a.URL()
	path, err := a.FirstRunPath(ctx)
	if path == "" {
		return listening, err
	}
	if c.Host == "" || net.ParseIP(c.Host).IsUnspecified() {
		// A browser cannot open the address that stands for all.
		base = "http://localhost" + base[strings.LastIndex(base, ":"):]
	}
	return fmt.Sprintf("%s\n\nIt has no user yet. To make the first administrator and the central tenant, open:\n\n  %s%s\n\n"+
		"Keep the link to yourself. It works once, within %.0f hours.", listening, base, path, gateway.FirstRunKeyLife.Hours()), nil
}

func (c *serveCommand) keepDemoPrivate(ctx context.Context, options app.Options) error {
	if c.onLoopback() {
		return nil
	}
	db, err := tenant.Open(ctx, tenant.Settings{DSN: options.DSN})
	if err != nil {
		return err
	}
	isDemo, err := demo.IsDemo(ctx, db)
	if isDemo {
		err = errors.New("this database holds the demo, whose passwords are known: serve it on loopback only, or use another")
	}
	return errors.Join(err, db.Close())
}

type demoCommand struct{ server }

func (c *demoCommand) Run(ctx context.Context, env *environment) error {
	if env.getenv("OKAPI_URL") != "" {
		return errors.New("the demo runs standalone: unset OKAPI_URL")
	}
	if !c.onLoopback() {
		return fmt.Errorf("the demo's passwords are known, so it listens on loopback only and not on %q; use quire serve", c.Host)
	}
	welcome := func(_ context.Context, a *app.App) (string, error) { return demo.Welcome(a.URL()), nil }
	return c.serve(ctx, env, flavour{dirName: demoDirName, prepare: demo.Seed, logins: demo.Logins(), welcome: welcome})
}

// flavour is how demo and serve differ.
type flavour struct {
	dirName string
	// vet, if set, runs before the port is opened, and prepare before the first request is served.
	vet     func(context.Context, app.Options) error
	prepare func(context.Context, *app.App) error
	welcome func(context.Context, *app.App) (string, error)
	logins  []console.Login
}

func (s *server) onLoopback() bool { return s.Host == "localhost" || net.ParseIP(s.Host).IsLoopback() }

// serve runs Quire until the context ends, or the private database does.
func (s *server) serve(ctx context.Context, env *environment, as flavour) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	if env.getenv("GOGC") == "" {
		paceCollector(usualGrowth)
	}
	startPrivate := func(ctx context.Context, dir string) (*localpg.Server, error) {
		database, err := localpg.Start(ctx, localpg.Options{Dir: dir})
		if err == nil {
			go func() {
				<-database.Ended()
				end()
			}()
		}
		return database, err
	}
	return s.withDatabase(ctx, env, as.dirName, startPrivate, func(options app.Options) error {
		a, err := s.start(ctx, options, as)
		if err != nil {
			return err
		}
		welcome, err := as.welcome(ctx, a)
		if err == nil {
			err = env.print("%s", welcome)
		}
		if err == nil {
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

func (s *server) start(ctx context.Context, options app.Options, as flavour) (*app.App, error) {
	if as.vet != nil {
		if err := as.vet(ctx, options); err != nil {
			return nil, err
		}
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(s.Host, strconv.Itoa(int(s.Port))))
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --host and --port", err)
	}
	options.Listener, options.Prepare, options.Logins = listener, as.prepare, as.logins
	return app.Start(ctx, options)
}
