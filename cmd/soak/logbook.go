package main

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"

	"quire/internal/folio/okapi"
	"quire/orders"
)

// state is what the clients' writes decide about an order. The zero value is that of an order that does not exist.
type state struct {
	Status      orders.Workflow
	Description string
	Received    int
}

// history is what a client knows of its order.
type history struct {
	id           string
	acknowledged state
	// possible are the states that a last write without a certain outcome may have led to.
	possible []state
}

// logbook is what all the clients were told.
type logbook struct {
	mu       sync.Mutex
	orders   []*history
	outcomes map[string]int
	writes   int
	faults   []error
}

func (b *logbook) begin(id string) *history {
	b.mu.Lock()
	defer b.mu.Unlock()
	h := &history{id: id}
	b.orders = append(b.orders, h)
	return h
}

// note counts a request, and returns its error. An outage explains no answer, 409, 503 and FOLIO's codes for a
// module that failed. Any other failure is a fault.
func (b *logbook) note(what string, err error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	outcome, expected := "ok", err == nil
	if failure, ok := errors.AsType[*okapi.Failure](err); ok {
		outcome = "no answer"
		if failure.Status != 0 {
			outcome = fmt.Sprint(failure.Status, " ", failure.Causes()[0].Code)
		}
		expected = slices.Contains([]int{0, http.StatusConflict, http.StatusServiceUnavailable}, failure.Status) ||
			slices.Contains([]string{"itemCreationFailed", "itemUpdateFailed", "vendorIssue"}, failure.Causes()[0].Code)
	} else if errors.Is(err, errPieceRefused) {
		outcome, expected = "piece refused", true
	}
	if !expected {
		b.faults = append(b.faults, fmt.Errorf("%s: %w", what, err))
	}
	b.outcomes[what+": "+outcome]++
	return err
}

// write makes a change that takes an order to the next state, and notes what can be said of the order afterwards.
func (b *logbook) write(h *history, what string, next state, change func() error) error {
	err := b.note(what, change())
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case err == nil:
		h.acknowledged = next
		b.writes++
	case !okapi.Refused(err):
		h.possible = append(h.possible, next)
	}
	return err
}

// neverDone returns a fault for each kind of request that always failed, since the run then says nothing about it.
func (b *logbook) neverDone() (faults []error) {
	for outcome := range b.outcomes {
		if what, _, _ := strings.Cut(outcome, ": "); b.outcomes[what+": ok"] == 0 {
			faults = append(faults, fmt.Errorf("%s, and never a success", outcome))
		}
	}
	return faults
}

func (b *logbook) acknowledged() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.writes
}
