package orders

import "quire/internal/problem"

// MissingOrderID is the refusal of a line that names no order.
func MissingOrderID() error {
	return problem.Invalid("orderIdRequired", "The line needs a purchaseOrderId")
}

// TooManyLines is the refusal of an order with more lines than the limit.
func TooManyLines(limit int) *problem.Error {
	return problem.Invalid("polLimitExceeded", "An order may have %d lines at most (the setting poLines-limit, up to %d)", limit, MaxLines)
}

// IDMismatch is the refusal of a body that has another id than the record it is to replace.
func IDMismatch() *problem.Error {
	return problem.Invalid("idMismatch", "The id in the body is not the one in the path")
}

// IDTaken is the refusal of a new record, of a kind such as "order line", with the id of another.
func IDTaken(kind string) *problem.Error {
	return problem.BadRequest(problem.Generic, "Another %s already has this id", kind)
}

// NumberTaken is the refusal of an order with the number of another.
func NumberTaken(number string) error {
	return problem.BadRequest("poNumberNotUnique", "Another order already has the number %s", number)
}

// OtherOrder is the refusal to move a line or piece to another order.
func OtherOrder(kind, id string) error {
	return problem.Invalid("orderIdMismatch", "The %s %s belongs to another order, and cannot be moved", kind, id)
}

// OtherLine is the refusal to move a title to another line.
func OtherLine() error {
	return problem.Invalid("poLineIdMismatch", "The title belongs to another line, and cannot be moved")
}

// SecondTitle is the refusal of a further title on a line that is not a package.
func SecondTitle(line *Line) error {
	return problem.Invalid("titleExist", "Line %s is not a package, and already has its one title", line.Number)
}

// Invoiced is the refusal to delete what an invoice bills for, such as "Line 10000-1".
func Invoiced(subject string) error {
	return problem.BadRequest("orderRelatesToInvoice", "%s cannot be deleted, because an invoice refers to it", subject)
}

// Refusals says which of the orders of one use case cannot go on, and why. As an error it is the first of them, so only
// a use case that goes on without those orders needs to know of it.
type Refusals struct { //nolint:errname // orders.Refusals says it.
	ByOrder map[string]error
	first   error
}

// Add notes the refusal of an order.
func (r *Refusals) Add(orderID string, refusal error) {
	if r.first == nil {
		r.first, r.ByOrder = refusal, map[string]error{}
	}
	r.ByOrder[orderID] = refusal
}

// Err returns the refusals as an error, or nil if there are none.
func (r *Refusals) Err() error {
	if r.first == nil {
		return nil
	}
	return r
}

func (r *Refusals) Error() string { return r.first.Error() }
func (r *Refusals) Unwrap() error { return r.first }

// EachOrder takes a step that does no I/O for every dossier, and returns the Refusals of those for which it fails.
func EachOrder(dossiers []*Dossier, step func(*Dossier) error) error {
	var refusals Refusals
	for _, d := range dossiers {
		if err := step(d); err != nil {
			refusals.Add(Change[Order]{Before: d.Stored.Order, After: d.Order}.Latest().ID, err)
		}
	}
	return refusals.Err()
}
