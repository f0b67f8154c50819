package demo

import (
	"quire/internal/wire"
	"quire/orders"
)

// SharedOrder returns a central order, without ids, for one copy of a book in each member. It costs so little that the
// demo's fund pays for a great many.
func SharedOrder(title, isbn string) (*orders.Composite, error) {
	order := purchase{buyer: central, books: []book{
		{title, "Anonymous", "Riverside Press", "2020", isbn, "0.03", copies{university: 1, college: 1, school: 1}},
	}}.order(0)
	order.ID, order.Lines[0].ID = "", ""
	return order, wire.Check(order)
}
