package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/child"
	"quire/orders/check"
)

const (
	checksPath = "/orders/checks"
	// checksMeanwhile is about how many checks start during the load.
	checksMeanwhile = 4
)

// checkMeanwhile starts a check from time to time until the shift ends. Like any request, that may fail.
func (s *site) checkMeanwhile(ctx context.Context, shift <-chan struct{}, admin okapi.Caller, every time.Duration) {
	for {
		select {
		case <-shift:
			return
		case <-time.After(every):
		}
		if err := s.replicas[0].client().Write(ctx, admin, http.MethodPost, checksPath, nil, nil); err != nil {
			s.progress.Printf("a check did not start: %v", err)
		}
	}
}

// checkInvariants runs a last check, and returns the number of all checks and what any of them has found.
// Only those that ran during the load may have left something unchecked.
func (s *site) checkInvariants(ctx context.Context, admin okapi.Caller) (count int, faults []error, err error) {
	client := s.replicas[0].client()
	var last check.Check
	if err := client.Write(ctx, admin, http.MethodPost, checksPath, nil, &last); err != nil {
		return 0, nil, err
	}
	var checks []check.Check
	err = child.Await(ctx, "the checks", time.Second, func() (ended bool, err error) {
		checks, err = okapi.Find[check.Check](ctx, client, admin, checksPath, "checks", allRecords)
		return !slices.ContainsFunc(checks, func(c check.Check) bool { return c.State == check.Running }), err
	})
	if err != nil {
		return 0, nil, err
	}
	for _, c := range checks {
		findings, err := okapi.Find[check.Finding](ctx, client, admin, checksPath+"/"+c.ID+"/findings", "findings", allRecords)
		if err != nil {
			return 0, nil, err
		}
		faults = append(faults, faultsOf(c, findings, c.ID == last.ID)...)
	}
	return len(checks), faults, nil
}

func faultsOf(c check.Check, findings []check.Finding, atRest bool) (faults []error) {
	if atRest && c.State != check.Done {
		faults = append(faults, fmt.Errorf("the last check has failed: %s", c.Error))
	}
	for _, finding := range findings {
		if atRest || finding.Kind != check.Unchecked {
			faults = append(faults, fmt.Errorf("check %s found %s in %s: %s", c.ID, finding.Kind, finding.TenantID, finding.Message))
		}
	}
	return faults
}
