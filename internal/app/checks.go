package app

import (
	"quire/orders/check"
	"quire/orders/fanout"
)

// checks builds the service of /orders/checks and registers its job.
func (a *App) checks(engine *fanout.Engine) *check.Service {
	a.Checks = &check.Service{
		DB: a.DB, Tenants: a.Tenants, Inventory: engine.Inventory, Funding: engine.Funding, Ordering: a.Ordering,
		Leased: engine.Leased, Unfinished: engine.Unfinished, Jobs: a.Jobs, Logger: a.logger,

		Consortium: engine.Consortium,
	}
	a.Checks.Register()
	return a.Checks
}
