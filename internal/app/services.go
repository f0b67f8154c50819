package app

import (
	"quire/consortium"
	"quire/internal/api"
)

// services builds the use cases, the same in both modes. At hand are a.DB, a.Tenants, a.Client, a.config and
// a.logger. Register jobs on a.Jobs, and give a.loop what must run for as long as the App does.
func (a *App) services() *api.Services {
	return &api.Services{
		DB:         a.DB,
		Tenants:    a.Tenants,
		Consortium: consortium.New(a.Client, a.DB),
		Extended:   a.config.Extended,
		Logger:     a.logger,
	}
}
