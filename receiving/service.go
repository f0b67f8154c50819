// Package receiving holds the use cases of pieces: create, edit, delete, check in, receive, expect, claim and bind.
//
// A use case says what is to become of each piece as an edit, and a planner works out what the edits mean for inventory and
// for their lines. Check-in, receive and expect go through a delivery, in which each piece succeeds or fails by itself.
package receiving

import (
	"context"
	"log/slog"

	"quire/consortium"
	"quire/internal/folio/directory"
	"quire/internal/folio/exportclient"
	"quire/inventoryclient"
	"quire/orders/ordering"
	"quire/tenant"
)

// Service runs the use cases.
type Service struct {
	Ordering   *ordering.Service
	DB         *tenant.DB
	Tenants    *tenant.Registry
	Consortium *consortium.Service
	Inventory  *inventoryclient.Client
	Directory  *directory.Client
	Exports    *exportclient.Client
	// Leased returns those of the keys that a plan holds now.
	Leased func(ctx context.Context, keys []string) ([]string, error)
	Logger *slog.Logger
}
