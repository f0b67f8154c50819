package app

import (
	"context"

	"quire/consortium"
	"quire/internal/api"
	"quire/internal/dataimport"
	"quire/internal/folio/directory"
	"quire/internal/folio/exportclient"
	"quire/internal/folio/financeclient"
	"quire/inventoryclient"
	"quire/orders/duplicates"
	"quire/orders/exporthistory"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/ordering"
	"quire/receiving"
)

// services builds the use cases, the same in both modes, and registers their background work.
func (a *App) services() *api.Services {
	consortia, lookups := consortium.New(a.Client, a.DB), directory.New(a.Client)
	engine := &fanout.Engine{
		DB: a.DB, Tenants: a.Tenants, Consortium: consortia, Limiter: a.limiter, Logger: a.logger,
		Inventory: inventoryclient.New(a.Client), Funding: funding.New(financeclient.New(a.Client), lookups),
		Exports: exportclient.New(a.Client), Audit: a.Events.Audit, LeaseTTL: a.config.LeaseTTL, LeaseWait: a.config.LeaseWait,
	}
	engine.Register(a.Jobs)
	a.loop(func(ctx context.Context) { engine.Patrol(ctx, a.Jobs) })

	orderService := &ordering.Service{Engine: engine, Directory: lookups}
	a.Events.Subscribe(exporthistory.Subscription(orderService))
	a.registerItemMigrator(engine.Inventory)
	a.followInventory(orderService)
	imports := dataimport.New(orderService, a.Client, a.Jobs)
	imports.Subscribe(a.Events)
	return &api.Services{
		DB:           a.DB,
		Tenants:      a.Tenants,
		Consortium:   consortia,
		Ordering:     orderService,
		Receiving:    &receiving.Service{Ordering: orderService},
		Events:       a.Events,
		ItemFallback: a.itemFallback(consortia, engine.Inventory),
		Jobs:         a.Jobs,
		Imports:      imports,
		Duplicates:   &duplicates.Finder{Ordering: orderService, Gateway: a.Client},
		Extended:     a.config.Extended,
		Logger:       a.logger,
	}
}
