package finance

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/bojanz/currency"
	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
)

// rollover carries one ledger's budgets and encumbrances into another fiscal year.
type rollover struct {
	LedgerID             string            `json:"ledgerId" check:"required,uuid"`
	FromYearID           string            `json:"fromFiscalYearId" check:"required,uuid"`
	ToYearID             string            `json:"toFiscalYearId" check:"required,uuid"`
	Type                 rolloverType      `json:"rolloverType" default:"Commit"`
	CloseBudgets         *bool             `json:"needCloseBudgets" default:"true"`
	RestrictEncumbrance  bool              `json:"restrictEncumbrance"`
	RestrictExpenditures bool              `json:"restrictExpenditures"`
	BudgetRules          []budgetRule      `json:"budgetsRollover"`
	EncumbranceRules     []encumbranceRule `json:"encumbrancesRollover"`
	// Digits is how many decimals the currency has.
	Digits int32 `json:"currencyFactor" check:"readonly"`
}

type rolloverType string

func (rolloverType) Values() []string { return []string{"Preview", "Commit"} }

func (r *rollover) commits() bool { return r.Type == "Commit" }

// progress says how far a rollover has come. The orders module ends that of a Commit.
type progress struct {
	RolloverID string         `json:"ledgerRolloverId" check:"required,uuid"`
	Overall    rolloverStatus `json:"overallRolloverStatus" default:"Not Started"`
	Closing    rolloverStatus `json:"budgetsClosingRolloverStatus" default:"Not Started"`
	Financial  rolloverStatus `json:"financialRolloverStatus" default:"Not Started"`
	Orders     rolloverStatus `json:"ordersRolloverStatus" default:"Not Started"`
}

type rolloverStatus string

const (
	notStarted rolloverStatus = "Not Started"
	inProgress rolloverStatus = "In Progress"
	succeeded  rolloverStatus = "Success"
	failed     rolloverStatus = "Error"
)

func (rolloverStatus) Values() []string {
	return []string{string(notStarted), string(inProgress), string(succeeded), string(failed)}
}

// rolloverError is something that a rollover could not do.
type rolloverError struct {
	RolloverID string        `json:"ledgerRolloverId" check:"required,uuid"`
	Type       errorType     `json:"errorType" check:"required"`
	Action     string        `json:"failedAction" check:"required"`
	Message    string        `json:"errorMessage" check:"required"`
	Details    *errorDetails `json:"details,omitempty"`
}

type errorType string

func (errorType) Values() []string {
	return []string{"Fund", "Order", "Order rollover", "Financial rollover", "Other"}
}

type errorDetails struct {
	OrderID    string             `json:"purchaseOrderId,omitempty" check:"uuid"`
	LineID     string             `json:"poLineId,omitempty" check:"uuid"`
	LineNumber string             `json:"polNumber,omitempty"`
	FundID     string             `json:"fundId,omitempty" check:"uuid"`
	FundCode   string             `json:"fundCode,omitempty"`
	Amount     *wire.Decimal      `json:"amount,omitempty"`
	Rest       records.Properties `json:"-" check:"rest"`
}

// rollovers are the collections that a rollover writes.
type rollovers struct {
	runs     *records.Collection[rollover]
	progress *records.Collection[progress]
	errors   *records.Collection[rolloverError]
	budgets  *records.Collection[budgetReport]
}

func (f *Finance) newRollovers() rollovers {
	r := rollovers{
		runs:     records.Plain[rollover](f.store, "rollover", "ledgerFiscalYearRollovers"),
		progress: records.Plain[progress](f.store, "rollover_progress", "ledgerFiscalYearRolloverProgresses"),
		errors:   records.Plain[rolloverError](f.store, "rollover_error", "ledgerFiscalYearRolloverErrors"),
		budgets:  records.Plain[budgetReport](f.store, "rollover_budget", "ledgerFiscalYearRolloverBudgets"),
	}
	r.runs.Table.Keys = map[string]string{"ledgerId": "ledger_id", "fromFiscalYearId": "from_year_id", "toFiscalYearId": "to_year_id"}
	r.runs.References = []records.Reference[rollover]{records.Refers("ledgerId", "ledger", func(r *rollover) string { return r.LedgerID })}
	r.progress.Table.Keys = map[string]string{"ledgerRolloverId": "rollover_id"}
	r.progress.Prepare = func(_ context.Context, _ records.Tx, changes []records.Change[progress]) error {
		for _, change := range changes {
			if change.Old != nil && change.Old.Fields.RolloverID != change.New.Fields.RolloverID {
				return problem.Invalid(problem.Generic, "The ledgerRolloverId of a progress record cannot be changed")
			}
		}
		return nil
	}
	r.errors.Table.Keys = map[string]string{"ledgerRolloverId": "rollover_id", "details.purchaseOrderId": "order_id"}
	r.errors.References = []records.Reference[rolloverError]{
		records.Refers("ledgerRolloverId", "rollover", func(e *rolloverError) string { return e.RolloverID }),
	}
	r.budgets.Table.Keys = r.progress.Table.Keys
	return r
}

func (f *Finance) rolloverRoutes() []route.Route {
	const path, stem = "/finance/ledger-rollovers", "finance.ledger-rollovers"
	logs := records.Plain[struct{}](f.store, "rollover_log", "ledgerFiscalYearRolloverLogs")
	logs.Table.Keys = map[string]string{"ledgerRolloverId": "id", "ledgerId": "ledger_id"}
	return slices.Concat(
		f.rollovers.runs.ReadRoutes(path, stem),
		[]route.Route{{Method: http.MethodPost, Path: path, Required: stem + ".item.post", Handler: f.postRollover}},
		except(f.rollovers.progress.Routes(path+"-progress", stem+"-progress"), http.MethodPost, http.MethodDelete),
		except(f.rollovers.errors.Routes(path+"-errors", stem+"-errors"), http.MethodPut),
		f.rollovers.budgets.ReadRoutes(path+"-budgets", stem+"-budgets"),
		logs.ReadRoutes(path+"-logs", stem+"-logs"),
	)
}

func except(routes []route.Route, methods ...string) []route.Route {
	return slices.DeleteFunc(routes, func(r route.Route) bool { return slices.Contains(methods, r.Method) })
}

// postRollover answers when finance has done its part, as FOLIO does, unless that takes long.
func (f *Finance) postRollover(c *fiber.Ctx) error {
	const patience, poll = 15 * time.Second, 50 * time.Millisecond
	r, err := web.Body[records.Record[rollover]](c)
	if err != nil {
		return err
	}
	ctx, caller := web.Context(c), web.Caller(c)
	if err := f.store.Write(ctx, caller, func(tx records.Tx) error { return f.startRollover(ctx, tx, r) }); err != nil {
		return err
	}
	for start := time.Now(); time.Since(start) < patience; time.Sleep(poll) {
		// The rollover has started, so a failure to look at it is no reason for another answer.
		if stage, err := stageOf(ctx, f.store.In(caller.Tenant), r.ID); err != nil || stage == doneStage {
			break
		}
	}
	return web.Created(c, r.ID, r)
}

// startRollover stores a rollover, rolls its budgets, and leaves the rest to its job.
func (f *Finance) startRollover(ctx context.Context, tx records.Tx, r *records.Record[rollover]) error {
	if err := r.Fields.checkRules(); err != nil {
		return err
	}
	to, err := f.checkYears(ctx, tx, &r.Fields)
	if err != nil {
		return err
	}
	digits, _ := currency.GetDigits(to.Currency)
	r.Fields.Digits = int32(digits)
	if err := f.rollovers.runs.SaveIn(ctx, tx, records.Create, r); err != nil {
		return err
	}
	started := progress{RolloverID: r.ID, Overall: inProgress, Closing: succeeded, Financial: inProgress, Orders: notStarted}
	if err := f.rollovers.progress.SaveIn(ctx, tx, records.Create, &records.Record[progress]{Fields: started}); err != nil {
		return err
	}
	if err := f.rollBudgets(ctx, tx, r, to); err != nil {
		return fmt.Errorf("roll the budgets over: %w", err)
	}
	if err := planBatches(ctx, tx, r); err != nil {
		return err
	}
	return f.queue.Enqueue(ctx, tx.Conn, rolloverJob{Tenant: tx.Tenant, ID: r.ID})
}

func (r *rollover) checkRules() error {
	switch {
	case len(collect.GroupBy(r.BudgetRules, func(rule budgetRule) string { return rule.FundTypeID })) < len(r.BudgetRules):
		return problem.Invalid(problem.Generic, "budgetsRollover can have only one rule for each fund type")
	case len(collect.GroupBy(r.EncumbranceRules, func(rule encumbranceRule) orderKind { return rule.Kind })) < len(r.EncumbranceRules):
		return problem.Invalid(problem.Generic, "encumbrancesRollover can have only one rule for each order type")
	}
	return nil
}

// checkYears returns the year that a rollover leads into.
func (f *Finance) checkYears(ctx context.Context, tx records.Tx, r *rollover) (*fiscalYear, error) {
	years, err := f.years.Load(ctx, tx.Conn, []string{r.FromYearID, r.ToYearID})
	if err != nil {
		return nil, err
	}
	for _, id := range []string{r.FromYearID, r.ToYearID} {
		if years[id] == nil {
			return nil, refuse("There is no fiscal year with the id %s", id)
		}
	}
	from, to := &years[r.FromYearID].Fields, &years[r.ToYearID].Fields
	switch {
	case r.FromYearID == r.ToYearID, to.End.Before(from.End.Time):
		return nil, problem.Invalid(problem.Generic, "A rollover must lead into a later fiscal year, and %s does not come after %s", to.Code, from.Code)
	case from.Currency != to.Currency:
		return nil, problem.Invalid(problem.Generic, "%s is kept in %s and %s in %s, so amounts cannot be carried over",
			from.Code, from.Currency, to.Code, to.Currency)
	}
	done, err := exists(ctx, tx, `rollover WHERE commits AND ledger_id = $1 AND from_year_id = $2`, r.LedgerID, r.FromYearID)
	if err == nil && done && r.commits() {
		return nil, problem.New(http.StatusConflict, "conflict", "This ledger has been rolled over from %s already", from.Code)
	}
	return to, err
}
