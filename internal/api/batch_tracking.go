package api

import (
	"cmp"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web/route"
	"quire/internal/wire"
)

// trackedBatch announces that mod-orders is about to change so many items for one line.
type trackedBatch struct {
	ID             string         `json:"id" check:"uuid"`
	ProcessedCount int            `json:"processedCount" check:"min=0"`
	TotalRecords   int            `json:"totalRecords" check:"required,min=1"`
	CreatedDate    wire.Time      `json:"createdDate,omitzero"`
	Version        int            `json:"_version,omitempty"`
	Metadata       *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// batchTrackingInterface is required by FOLIO's mod-orders, so without it a platform could not upgrade or roll back the
// two modules one after the other. A batch only merges audit events there and can never be read, so Quire keeps none.
func batchTrackingInterface() route.Interface {
	return interfaceAt(route.Resource[trackedBatch]{
		Create: func(_ *fiber.Ctx, batch *trackedBatch) (string, any, error) {
			batch.ID, batch.CreatedDate = cmp.Or(batch.ID, wire.NewID()), wire.Now()
			return batch.ID, batch, nil
		},
		Delete: func(*fiber.Ctx, string) (any, error) { return nil, nil }, // There is no plan.
	}, inStorage("batch-tracking", "1.0"))
}
