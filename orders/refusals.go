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
