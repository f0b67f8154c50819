// Package rollover is the orders' part of a fiscal year's end. Finance makes the new year's budgets and encumbrances; a job
// then gives the lines their new prices and links, and ReEncumber makes up for an order that finance had to leave out.
package rollover

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/db/jobs"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/tenant"
)

// Service rolls orders over. Fill in its fields and call Register.
type Service struct {
	DB       *tenant.DB
	Engine   *fanout.Engine
	Ordering *ordering.Service
	Funding  *funding.Service
	Finance  *financeclient.Client
	Jobs     *jobs.Queue
	Logger   *slog.Logger
}

// Register adds the job to its queue, which must not have started yet.
func (s *Service) Register() { jobs.Register(s.Jobs, s.work) }

// Request is a ledger's rollover as finance sends it. Its rules and other settings concern only finance.
type Request struct {
	ID       string                     `json:"id" check:"required,uuid"`
	LedgerID string                     `json:"ledgerId" check:"required,uuid"`
	ToYearID string                     `json:"toFiscalYearId" check:"required,uuid"`
	Metadata *wire.Metadata             `json:"metadata,omitempty" check:"readonly,hint"`
	Rest     map[string]json.RawMessage `json:"-" check:"rest"`
}

// Start marks the rollover as in progress and queues its job, which replaces that of an earlier request for it.
//
// It calls finance as the system user, as the job will. A job that could never end the progress record is so refused
// here, and finance ends the record itself.
func (s *Service) Start(ctx context.Context, caller okapi.Caller, request *Request) error {
	ctx = context.WithoutCancel(ctx)
	first := state{UserID: cmp.Or(caller.UserID, wire.Value(request.Metadata).CreatedByUserID), Year: funding.NewYear{ID: request.ToYearID}}
	if !wire.IsUUID(first.UserID) {
		first.UserID = ""
	}
	j := job{Tenant: caller.Tenant, RolloverID: request.ID, RunID: wire.NewID()}
	r := s.newRun(j, first)
	progress, err := r.progress(ctx)
	if err != nil {
		return err
	}
	if err := checkCommitted(ctx, r.finance, request); err != nil {
		return err
	}
	funds, err := r.finance.FundsOfLedger(ctx, request.LedgerID)
	if err != nil {
		return fmt.Errorf("read the ledger's funds: %w", err)
	}
	if len(funds) == 0 {
		return r.end(ctx)
	}
	r.FundIDs = collect.DistinctBy(funds, func(fund financeclient.Fund) string { return fund.ID })
	progress.Orders, progress.Overall = financeclient.InProgress, financeclient.InProgress
	if err := r.finance.SetProgress(ctx, progress); err != nil {
		return fmt.Errorf("mark the rollover as in progress: %w", err)
	}
	return r.stored.Conn.Tx(ctx, func(tx tenant.Conn) error {
		if err := (store.RolloverRun{Conn: tx, RolloverID: j.RolloverID, RunID: j.RunID}).Begin(ctx, r.state); err != nil {
			return err
		}
		return s.Jobs.Enqueue(ctx, tx, j)
	})
}

// checkCommitted refuses a request that would take the lines into another year than their money is in.
func checkCommitted(ctx context.Context, finance financeclient.Finance, request *Request) error {
	commits, err := finance.Commits(ctx, []string{request.LedgerID})
	switch {
	case err != nil:
		return fmt.Errorf("read the ledger's rollovers: %w", err)
	case !slices.ContainsFunc(commits, func(c financeclient.Rollover) bool { return c.ID == request.ID && c.ToYearID == request.ToYearID }):
		return problem.Invalid("rolloverNotCommitted",
			"Finance has no committed rollover with this id, ledgerId and toFiscalYearId. A preview changes no order")
	case slices.ContainsFunc(commits, func(c financeclient.Rollover) bool { return c.ID != request.ID && c.FromYearID == request.ToYearID }):
		return problem.New(http.StatusConflict, "rolloverSuperseded", "The ledger has been rolled over into a later fiscal year since")
	}
	return nil
}
