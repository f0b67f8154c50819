package app

import (
	"cmp"

	"quire/internal/switchover/mirror"
)

// FolioDSN names the database that has mod-orders-storage's schemas.
func (o Options) FolioDSN() string { return cmp.Or(o.Config.AdoptSource.Reveal(), o.DSN) }

func (a *App) runMirror() {
	m := &mirror.Mirror{DB: a.DB, FolioDSN: a.options.FolioDSN(), Logger: a.logger}
	a.loop(m.Run)
	a.metrics.Register(m)
}
