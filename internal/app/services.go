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
	"quire/orders/membercopies"
	"quire/orders/membercost"
	"quire/orders/ordering"
	"quire/orders/rollover"
	"quire/orders/vendors"
	"quire/receiving"
)

// services builds the use cases, the same in both modes, and registers their background work.
func (a *App) services() *api.Services {
	consortia, lookups := consortium.New(a.Client, a.DB), directory.New(a.Client)
	inventory := inventoryclient.New(a.Client)
	inventory.TitleWordsIndexed = a.config.Standalone()
	engine := &fanout.Engine{
		DB: a.DB, Tenants: a.Tenants, Consortium: consortia, Limiter: a.limiter, Logger: a.logger,
		Inventory: inventory, Funding: funding.New(financeclient.New(a.Client), lookups),
		Exports: exportclient.New(a.Client), Audit: a.announce, LeaseTTL: a.config.LeaseTTL, LeaseWait: a.config.LeaseWait,
	}
	engine.Register(a.Jobs)
	a.loop(func(ctx context.Context) { engine.Patrol(ctx, a.Jobs) })

	a.Ordering = ordering.New(engine, lookups)
	receivingService := &receiving.Service{
		Ordering: a.Ordering, DB: a.DB, Tenants: a.Tenants, Consortium: consortia, Inventory: engine.Inventory,
		Directory: lookups, Exports: engine.Exports, Leased: engine.Leased, Logger: a.logger,
	}
	a.Events.Subscribe(exporthistory.Subscription(a.Ordering, a.DB))
	a.registerItemMigrator(engine.Inventory)
	a.followInventory(consortia)
	imports := dataimport.New(dataimport.Dependencies{
		Ordering: a.Ordering, Receiving: receivingService, DB: a.DB, Consortium: consortia, Directory: lookups, Limiter: a.limiter, Logger: a.logger,
	}, a.Client, a.Jobs)
	imports.Subscribe(a.Events)
	rollovers := &rollover.Service{
		DB: a.DB, Engine: engine, Ordering: a.Ordering, Funding: engine.Funding, Finance: financeclient.New(a.Client), Jobs: a.Jobs, Logger: a.logger,
	}
	rollovers.Register()
	return &api.Services{
		DB:           a.DB,
		Tenants:      a.Tenants,
		Consortium:   consortia,
		Directory:    lookups,
		Ordering:     a.Ordering,
		Receiving:    receivingService,
		Rollover:     rollovers,
		Events:       a.Events,
		ItemFallback: a.itemFallback(consortia, engine.Inventory),
		Jobs:         a.Jobs,
		Checks:       a.checks(engine),
		Imports:      imports,
		Duplicates:   &duplicates.Finder{Ordering: a.Ordering, Tenants: a.Tenants, Consortium: consortia, Inventory: engine.Inventory, Gateway: a.Client},
		Copies:       &membercopies.Service{Ordering: a.Ordering, Directory: lookups, Inventory: inventory, Gateway: a.Client},
		MemberCosts:  &membercost.Service{Ordering: a.Ordering, Funding: engine.Funding},
		Extended:     a.config.Extended,
		Logger:       a.logger,
		Vendors: &vendors.Service{
			DB: a.DB, Ordering: a.Ordering, Consortium: consortia, Inventory: inventory, Directory: lookups, Gateway: a.Client,
			TakesInvoices: a.config.Standalone(),
		},
	}
}
