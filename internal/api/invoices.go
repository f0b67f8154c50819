package api

import (
	"quire/internal/web/route"
	"quire/orders/vocabulary"
)

func (s *Services) invoiceInterfaces() []route.Interface {
	return serveAt(vocabularyOf(s, vocabulary.InvoiceLinks(), "orderInvoiceRelationships"),
		address{path: "/orders-storage/order-invoice-relns", id: "orders-storage.order-invoice-relationships", version: "1.0"})
}
