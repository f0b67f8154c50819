package demo

import (
	"context"
	"net/http"
	"time"
)

const invoicesPath = "/invoice/invoices"

// payInvoice bills the second sample order, with shipping, and pays for it. It finishes an interrupted attempt.
func (s session) payInvoice(ctx context.Context) error {
	invoice := newRecord(invoicesPath, id(invoiceKind, 0, 1), fields{
		"vendorId": id(vendorKind, 0, 1), "vendorInvoiceNo": "HB-20417", "invoiceDate": time.Now(), "currency": "USD", "paymentMethod": "EFT", "status": "Open",
		"adjustments": []fields{{"description": "Shipping", "type": "Amount", "value": 4.5, "prorate": "By amount"}},
	})
	line := newRecord("/invoice/invoice-lines", id(invoiceLineKind, 1, 1), fields{
		"invoiceId": invoice.id, "poLineId": id(lineKind, 2, 1), "description": purchases()[1].books[0].title, "quantity": 3, "subTotal": 54,
		"fundDistributions": []fields{{"fundId": id(fundKind, 0, 1), "value": 100}},
	})
	for _, r := range []record{invoice, line} {
		if err := s.ensure(ctx, central, r); err != nil {
			return err
		}
	}
	for _, step := range []struct{ from, to string }{{"Open", "Approved"}, {"Approved", "Paid"}} {
		var stored fields
		if err := s.client.Get(ctx, s.caller, invoicesPath+"/"+invoice.id, nil, &stored); err != nil {
			return err
		}
		if stored["status"] != step.from {
			continue
		}
		stored["status"] = step.to
		if err := s.client.Write(ctx, s.caller, http.MethodPut, invoicesPath+"/"+invoice.id, stored, nil); err != nil {
			return err
		}
	}
	return nil
}
