package tenant

import (
	"context"
	"strings"
)

// Retention is what the disabling of a module asks for the tenant's data.
type Retention int

const (
	// KeepData deletes nothing, and cancels an earlier DeleteData that had to wait.
	KeepData Retention = iota
	// DeleteData purges the tenant, unless another module is still enabled.
	DeleteData
	// DeleteDataIfAsked is the purge of a module that owns no data. It only completes a DeleteData that had to wait for it.
	DeleteDataIfAsked
)

// EnableModule is Install for FOLIO's platform, which may know Quire as several modules. It notes the name of the module
// that is enabled, in place of the former one's, which may be empty.
func (r *Registry) EnableModule(ctx context.Context, install Install, former, module string) error {
	install.Tenant = strings.Clone(install.Tenant)
	return r.change(ctx, "install", install.Tenant, func() error {
		if err := r.install(ctx, install); err != nil {
			return err
		}
		_, err := r.shared.Exec(ctx, `
			UPDATE quire.tenant SET purge_asked = false, modules = array_remove(array_remove(modules, $2), $3) || $3::text
			WHERE id = $1`, install.Tenant, former, module)
		return err
	})
}

// DisableModule takes one module away. The tenant is served, and keeps its data, until the last one goes. It is safe to repeat.
func (r *Registry) DisableModule(ctx context.Context, id, module string, retention Retention) error {
	return r.change(ctx, "disable", id, func() error {
		var rows []struct {
			InUse bool `db:"in_use"`
			Purge bool `db:"purge_asked"`
		}
		err := r.shared.Select(ctx, &rows, `
			UPDATE quire.tenant SET modules = array_remove(modules, $2), purge_asked = $3 OR $4 AND purge_asked
			WHERE id = $1 RETURNING modules <> '{}' AS in_use, purge_asked`,
			id, module, retention == DeleteData, retention == DeleteDataIfAsked)
		switch {
		case err != nil || len(rows) == 0 || rows[0].InUse:
			return err
		case rows[0].Purge:
			return r.purge(ctx, id)
		}
		return r.disable(ctx, id)
	})
}
