package dataimport

import (
	"errors"
	"net/http"
	"slices"

	"github.com/lib/pq"

	"quire/internal/admission"
	"quire/internal/dataimport/mapping"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders/fanout"
)

// lasting returns the problem in err if trying again would not help, and else nil.
func lasting(err error) *problem.Error {
	passing := []int{http.StatusRequestTimeout, http.StatusConflict, http.StatusTooManyRequests}
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok || slices.Contains(passing, refusal.Status) {
		return nil
	}
	if refusal.Status >= http.StatusInternalServerError && refusal.Status != http.StatusNotImplemented {
		return nil
	}
	return refusal
}

// recordsFault is lasting for what is wrong with the records in hand. Another module's refusal would meet any others too.
func recordsFault(err error) *problem.Error {
	if _, ok := errors.AsType[*okapi.Failure](err); ok || errors.Is(err, mapping.ErrLists) {
		return nil
	}
	if cause, ok := unstorable(err); ok {
		return problem.Invalid("recordNotStored", "The database refuses the record: %s", cause)
	}
	return lasting(err)
}

// final returns the problem with which a use case has ended, unless it has not had its turn or its outcome is unknown.
// Another module's outage is final too: staff can open the order later, and the other orders do not wait for it.
func final(err error) *problem.Error {
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok || refusal.Code() == fanout.OutcomeUnknown || refusal.Code() == admission.Overloaded ||
		refusal.Status == http.StatusConflict && okapi.Status(err) == 0 {
		return nil
	}
	return refusal
}

// unstorable returns PostgreSQL's words if it has refused the data of a statement, such as a value too long for an index.
func unstorable(err error) (string, bool) {
	failure, ok := errors.AsType[*pq.Error](err)
	if !ok || failure.Code.Class() != "22" && failure.Code.Class() != "54" {
		return "", false
	}
	return failure.Message, true
}

// purged reports whether a statement failed because its tenant is gone.
func purged(err error) bool {
	failure, ok := errors.AsType[*pq.Error](err)
	return ok && failure.Code.Name() == "undefined_table"
}
