package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/console"
	"quire/internal/folio/okapi"
	"quire/internal/web"
	"quire/tenant"
)

type consoleCommand struct {
	Gateway *url.URL `required:"" placeholder:"URL" help:"The address of FOLIO's gateway."`
	Tenant  []string `placeholder:"ID[=NAME]" sep:"none" help:"A tenant to offer on the login page; repeat it for more. Without any, users type their tenant's id."`
	Host    string   `default:"127.0.0.1" help:"The address to listen on. 0.0.0.0 is every one."`
	Port    uint16   `default:"8082" help:"The port to listen on. 0 picks a free one."`
}

func (c *consoleCommand) Run(ctx context.Context, env *environment) error {
	server, err := c.server(slog.New(web.LogHandler(slog.NewTextHandler(env.stderr, nil))))
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(c.Host, strconv.Itoa(int(c.Port))))
	if err != nil {
		return fmt.Errorf("%w; choose another address with --host and --port", err)
	}
	defer listener.Close()
	if err := env.print("The Quire console is listening on http://%s", listener.Addr()); err != nil {
		return err
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Listener(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return server.ShutdownWithTimeout(drainTime)
	}
}

func (c *consoleCommand) server(logger *slog.Logger) (*fiber.App, error) {
	if g := c.Gateway; g.Scheme != "http" && g.Scheme != "https" || g.Host == "" || g.User != nil || g.RawQuery+g.Fragment != "" {
		return nil, fmt.Errorf("--gateway must be an address such as https://folio.example.org, not %q", g.Redacted())
	}
	var libraries []console.Library
	for _, given := range c.Tenant {
		id, name, named := strings.Cut(given, "=")
		if err := tenant.CheckID(id); err != nil {
			return nil, fmt.Errorf("--tenant: %w", err)
		}
		if !named {
			name = id
		}
		libraries = append(libraries, console.Library{ID: id, Name: name})
	}
	pages, err := console.New(console.Options{
		Gateway: c.Gateway.String(), Transport: okapi.NewTransport(), Logger: logger,
		Libraries: func(context.Context) ([]console.Library, error) { return libraries, nil },
	})
	if err != nil {
		return nil, err
	}
	server := web.NewApp(logger)
	server.Get(web.HealthPath, func(c *fiber.Ctx) error { return c.SendString("OK") })
	pages.Mount(server)
	return server, nil
}
