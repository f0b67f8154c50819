package itemlink

import (
	"context"

	"quire/orders/store"
	"quire/tenant"
)

// State is how a migration stands.
type State string

// A migration has Failed while every tenant that is left keeps refusing its calls. An outage leaves it Running.
const (
	Running State = "running"
	Done    State = "done"
	Failed  State = "failed"
)

// maxRefusals is how many refusals in a row count as lasting.
const maxRefusals = 5

// Progress is how far a tenant's migration has come.
type Progress struct {
	State   State            `json:"state"`
	Tenants []TenantProgress `json:"tenants"`
}

// TenantProgress counts the items that name a line, in one tenant's inventory.
type TenantProgress struct {
	TenantID string `json:"tenantId"`
	Scanned  int    `json:"scanned"`
	Linked   int    `json:"linked"`
	// Skipped counts the identifiers that are no UUID, or name no line here.
	Skipped int  `json:"skipped"`
	Done    bool `json:"done"`
	// Error says why the last attempt failed, if it did.
	Error string `json:"error,omitempty"`
}

// ProgressOf returns the progress of a tenant's latest migration.
func ProgressOf(ctx context.Context, conn tenant.Conn) (Progress, error) {
	scans, err := store.Scans(ctx, conn)
	progress := Progress{State: Done}
	for _, scan := range scans {
		progress.Tenants = append(progress.Tenants, TenantProgress{
			TenantID: scan.TenantID, Scanned: scan.Scanned, Linked: scan.Linked, Skipped: scan.Scanned - scan.Linked,
			Done: scan.Done, Error: scan.Error,
		})
		switch {
		case scan.Done:
		case scan.Refusals < maxRefusals:
			progress.State = Running
		case progress.State == Done:
			progress.State = Failed
		}
	}
	return progress, err
}
