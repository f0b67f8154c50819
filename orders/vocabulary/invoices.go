package vocabulary

import (
	"quire/internal/problem"
	"quire/orders/store"
)

// InvoiceLink says that an invoice bills for an order.
type InvoiceLink struct {
	ID        string `json:"id" check:"uuid"`
	OrderID   string `json:"purchaseOrderId" check:"required,uuid"`
	InvoiceID string `json:"invoiceId" check:"required,uuid"`
}

// InvoiceLinks returns the store of the links between orders and invoices. Its writes take no lease on the order,
// because the invoice module makes them also while it serves a call from the lease's holder.
func InvoiceLinks() Store[InvoiceLink] {
	return Store[InvoiceLink]{
		Table: store.InvoiceLinks,
		ID:    func(link *InvoiceLink) *string { return &link.ID },
		Violations: map[string]*problem.Error{
			"order_invoice_order_fkey": problem.BadRequest(problem.Generic, "The purchaseOrderId names no order"),
			"order_invoice_key":        problem.BadRequest(problem.Generic, "A link between this order and this invoice already exists"),
		},
	}
}
