package app

import (
	"context"

	"github.com/gofiber/fiber/v2"

	"quire/internal/api"
	"quire/internal/console"
	"quire/internal/standalone/gateway"
)

// mountConsole serves the console. It calls the API in memory, with the same checks as a request from the network.
func (a *App) mountConsole(public fiber.Router, services *api.Services) error {
	listener, transport := inMemory()
	a.serveInMemory(services, gateway.Public, listener, transport)
	pages, err := console.New(console.Options{
		Gateway: innerURL, Transport: transport, Logger: a.logger,
		Standalone: true, Libraries: a.libraries, Logins: a.options.Logins, FirstRun: a.Gateway,
	})
	if err != nil {
		return err
	}
	pages.Mount(public)
	return nil
}

// FirstRunPath returns the path of a new one-time link that sets Quire up. It is "" once there is a user, and for a
// FOLIO module.
func (a *App) FirstRunPath(ctx context.Context) (string, error) {
	if !a.config.Standalone() {
		return "", nil
	}
	key, err := a.Gateway.NewFirstRunKey(ctx)
	if key == "" {
		return "", err
	}
	return console.FirstRunPath(key), nil
}

// libraries lists the tenants that can be logged in to.
func (a *App) libraries(ctx context.Context) ([]console.Library, error) {
	all, err := a.Access.Libraries(ctx, "")
	var enabled []console.Library
	for _, library := range all {
		if library.Enabled {
			enabled = append(enabled, console.Library{ID: library.Tenant, Name: library.Name})
		}
	}
	return enabled, err
}
