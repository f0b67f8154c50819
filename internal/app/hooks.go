package app

import (
	"context"
	"strings"

	"quire/internal/dataimport"
	"quire/internal/folio/events"
	"quire/internal/standalone/catalogue"
	"quire/internal/standalone/finance"
	"quire/orders/fanout"
	"quire/orders/itemlink"
	"quire/orders/vocabulary"
	"quire/tenant"
)

const (
	lineLimitKey = "poLines-limit"
	// standaloneLineLimit replaces FOLIO's default of one line an order.
	standaloneLineLimit = "999"
)

// hooks returns what follows a tenant's install, in order.
func (b *Base) hooks() []tenant.Hook {
	hooks := []tenant.Hook{fanout.Hook(b.DB), events.Hook(b.DB), dataimport.Hook(b.DB)}
	if b.Access != nil {
		hooks = append(hooks, catalogue.Hook(b.DB), finance.Hook(b.DB), lineLimitHook(b.DB), b.Access.Hook())
	}
	// Last, since its job needs the tenant whole.
	return append(hooks, itemlink.Hook(b.DB, b.Jobs))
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
