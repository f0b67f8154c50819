package api_test

import (
	"net/http"
	"testing"

	"quire/internal/quiretest"
)

// transitions are the sweeps' requests: each takes an order with funds in three members through some statuses, and
// then asks for the last.
var transitions = map[string][]string{
	"open":   {"Pending", "Open"},
	"unopen": {"Open", "Pending"},
	"close":  {"Open", "Closed"},
	"reopen": {"Closed", "Open"},
}

func transitionRequest(admin *quiretest.Client, body quiretest.Doc, statuses []string) sweptRequest {
	from, to := statuses[0], statuses[1]
	if from != "Pending" {
		body.Set("workflowStatus", "Open")
	}
	order := admin.Create(ordersPath, body)
	if from == "Closed" {
		order = setStatus(admin, order, "Closed")
	}
	return sweptRequest{http.MethodPut, orderPath(order) + "?deleteHoldings=true", order.Set("workflowStatus", to)}
}

func TestATransitionIsNeverLeftHalfDone(t *testing.T) {
	t.Parallel()
	for name, statuses := range transitions {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sweep{readsToo: true, prepare: func(w *quiretest.World, fundID string) sweptRequest {
				line := paidFrom(withISBN(bookLine(w, "Middlemarch", w.Members...), "9780141439549"), fundID)
				return transitionRequest(w.Admin, orderOf(w, line), statuses)
			}}.run(t)
		})
	}
}
