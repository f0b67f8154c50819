package ordering

import (
	"context"

	"quire/internal/wire"
	"quire/orders/customfield"
)

// checkCustomValues holds the orders and lines that are to be saved to the tenant's custom fields.
func (w *Work) checkCustomValues(ctx context.Context) error {
	var edits []customfield.Edit
	for _, order := range w.Records.Orders {
		edits = append(edits, customfield.Edit{Before: wire.Value(order.Before).CustomFields, After: wire.Value(order.After).CustomFields})
	}
	for _, line := range w.Records.Lines {
		edits = append(edits, customfield.Edit{Before: wire.Value(line.Before).CustomFields, After: wire.Value(line.After).CustomFields})
	}
	return customfield.Check(ctx, w.Conn(), edits...)
}
