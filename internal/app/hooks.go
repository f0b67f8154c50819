package app

import (
	"context"
	"strings"

	"quire/internal/events"
	"quire/internal/standalone"
	"quire/internal/standalone/catalogue"
	"quire/internal/standalone/finance"
	"quire/orders/fanout"
	"quire/orders/vocabulary"
	"quire/tenant"
)

const (
	lineLimitKey = "poLines-limit"
	// standaloneLineLimit replaces FOLIO's default of one line an order.
	standaloneLineLimit = "999"
)

// hooks returns what follows a tenant's install, in order. Access is nil when Quire is a FOLIO module.
func hooks(db *tenant.DB, access *standalone.Store) []tenant.Hook {
	always := []tenant.Hook{fanout.Hook(db), events.Hook(db)}
	if access == nil {
		return always
	}
	return append(always, catalogue.Hook(db), finance.Hook(db), lineLimitHook(db), access.Hook())
}

func lineLimitHook(db *tenant.DB) tenant.Hook {
	return tenant.Hook{Installed: func(ctx context.Context, install tenant.Install) error {
		if !install.LoadReference {
			return nil
		}
		conn := db.In(install.Tenant)
		settings, err := vocabulary.Settings(ctx, conn)
		if _, set := settings[strings.ToLower(lineLimitKey)]; set || err != nil {
			return err
		}
		return vocabulary.SettingStore().Create(ctx, conn, "", &vocabulary.Setting{Key: lineLimitKey, Value: standaloneLineLimit})
	}}
}
