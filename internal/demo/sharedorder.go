package demo

import (
	"quire/internal/wire"
	"quire/orders"
)

// SharedOrder returns a central order, without ids, for one copy of a book in each member. It costs so little that the
// demo's fund pays for a great many.
func SharedOrder(title, isbn string) (*orders.Composite, error) {
	return cheapOrder(central, title, isbn, copies{university: 1, college: 1, school: 1})
}

// OwnOrder is SharedOrder for one copy that a library buys for itself.
func OwnOrder(tenant, title, isbn string) (*orders.Composite, error) {
	return cheapOrder(tenant, title, isbn, copies{tenant: 1})
}

func cheapOrder(buyer, title, isbn string, where copies) (*orders.Composite, error) {
	order := purchase{buyer: buyer, books: []book{
		{title, "Anonymous", "Riverside Press", "2020", isbn, "0.01", where},
	}}.order(0)
	order.ID, order.Lines[0].ID = "", ""
	return order, wire.Check(order)
}
