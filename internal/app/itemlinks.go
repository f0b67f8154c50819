package app

import (
	"quire/consortium"
	"quire/inventoryclient"
	"quire/orders/itemlink"
)

// itemFallback returns nil if the fallback is turned off.
func (a *App) itemFallback(consortia *consortium.Service, inventory *inventoryclient.Client) *itemlink.Fallback {
	if !a.config.ItemFallback {
		return nil
	}
	return &itemlink.Fallback{DB: a.DB, Consortium: consortia, Inventory: inventory}
}

func (a *App) registerItemMigrator(inventory *inventoryclient.Client) {
	migrator := &itemlink.Migrator{
		DB: a.DB, Tenants: a.Tenants, Inventory: inventory, Logger: a.logger, Jobs: a.Jobs,
		// Its own, since it asks right after an install: requests must not be told that a tenant about to join is in no consortium.
		Consortium: consortium.New(a.Client, a.DB),
	}
	migrator.Register()
}
