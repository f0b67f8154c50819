package financeclient

import (
	"context"
	"fmt"
	"net/http"
	"net/url"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
)

const (
	progressPath, progressKey = "/finance/ledger-rollovers-progress", "ledgerFiscalYearRolloverProgresses"
	errorsPath, errorsKey     = "/finance/ledger-rollovers-errors", "ledgerFiscalYearRolloverErrors"
)

// Rollover carries one ledger from a fiscal year into the next.
type Rollover struct {
	ID         string            `json:"id"`
	LedgerID   string            `json:"ledgerId"`
	FromYearID string            `json:"fromFiscalYearId"`
	ToYearID   string            `json:"toFiscalYearId"`
	Rules      []EncumbranceRule `json:"encumbrancesRollover"`
}

// EncumbranceRule says what the orders of one type encumber in the new year.
type EncumbranceRule struct {
	// OrderType is One-time, Ongoing or Ongoing-Subscription.
	OrderType string `json:"orderType"`
	// BasedOn is InitialAmount, Remaining or Expended.
	BasedOn string `json:"basedOn"`
	// IncreaseBy is a percentage.
	IncreaseBy wire.Decimal `json:"increaseBy"`
}

// RolloverStatus is how a rollover, or a part of it, stands.
type RolloverStatus string

// The values of RolloverStatus that orders sets.
const (
	InProgress RolloverStatus = "In Progress"
	Succeeded  RolloverStatus = "Success"
	Failed     RolloverStatus = "Error"
)

// Progress is a rollover's progress record. It keeps the properties that are not named here.
type Progress struct {
	ID         string         `json:"id"`
	RolloverID string         `json:"ledgerRolloverId"`
	Orders     RolloverStatus `json:"ordersRolloverStatus"`
	Overall    RolloverStatus `json:"overallRolloverStatus"`
	rest       foreign
}

type plainProgress Progress

// UnmarshalJSON reads the whole record.
func (p *Progress) UnmarshalJSON(data []byte) error { return p.rest.decode(data, (*plainProgress)(p)) }

// MarshalJSON writes the whole record.
func (p Progress) MarshalJSON() ([]byte, error) { return p.rest.encode(plainProgress(p)) }

// RolloverError is something that a rollover could not do.
type RolloverError struct {
	ID         string       `json:"id"`
	RolloverID string       `json:"ledgerRolloverId"`
	Type       string       `json:"errorType"`
	Action     string       `json:"failedAction"`
	Message    string       `json:"errorMessage"`
	Details    ErrorDetails `json:"details,omitzero"`
}

// ErrorDetails name the order that a RolloverError is about.
type ErrorDetails struct {
	OrderID     string `json:"purchaseOrderId"`
	OrderNumber string `json:"poNumber,omitempty"`
}

// Commits returns the ledgers' rollovers, without the previews.
func (f Finance) Commits(ctx context.Context, ledgerIDs []string) ([]Rollover, error) {
	return f.commitsBy(ctx, "ledgerId", ledgerIDs)
}

func (f Finance) commitsBy(ctx context.Context, index string, ids []string) ([]Rollover, error) {
	return okapi.FindAll[Rollover](ctx, f.gateway, f.caller, "/finance/ledger-rollovers", "ledgerFiscalYearRollovers", index, ids, "rolloverType==Commit")
}

// RolledOver returns, by ledger id, each of the ledgers' rollovers into a fiscal year that has been committed and is over.
func (f Finance) RolledOver(ctx context.Context, ledgerIDs []string, fiscalYearID string) (map[string]Rollover, error) {
	commits, err := f.Commits(ctx, ledgerIDs)
	if err != nil {
		return nil, err
	}
	byID := map[string]Rollover{}
	for _, r := range commits {
		if r.ToYearID == fiscalYearID {
			byID[r.ID] = r
		}
	}
	progresses, err := f.Progresses(ctx, collect.SortedKeys(byID)...)
	over := map[string]Rollover{}
	for _, p := range progresses {
		if r := byID[p.RolloverID]; p.Overall == Succeeded || p.Overall == Failed {
			over[r.LedgerID] = r
		}
	}
	return over, err
}

// Progresses returns the progress records of those of the rollovers that exist.
func (f Finance) Progresses(ctx context.Context, rolloverIDs ...string) ([]Progress, error) {
	return okapi.FindAll[Progress](ctx, f.gateway, f.caller, progressPath, progressKey, "ledgerRolloverId", rolloverIDs, "")
}

// SetProgress replaces a progress record.
func (f Finance) SetProgress(ctx context.Context, progress Progress) error {
	return f.gateway.Write(ctx, f.caller, http.MethodPut, progressPath+"/"+url.PathEscape(progress.ID), progress, nil)
}

// RolloverErrorsOfOrder returns the errors that rollovers have left on an order, and whether any is more than a preview's.
func (f Finance) RolloverErrorsOfOrder(ctx context.Context, orderID string) (failures []RolloverError, committed bool, err error) {
	failures, err = okapi.FindAll[RolloverError](ctx, f.gateway, f.caller, errorsPath, errorsKey, "details.purchaseOrderId", []string{orderID}, "")
	if err != nil {
		return nil, false, err
	}
	commits, err := f.commitsBy(ctx, "id", collect.DistinctBy(failures, func(failure RolloverError) string { return failure.RolloverID }))
	return failures, len(commits) > 0, err
}

// RolloverErrors returns at most limit of a rollover's errors. If any actions are given, they are errors of those.
func (f Finance) RolloverErrors(ctx context.Context, rolloverID string, limit int, actions ...string) ([]RolloverError, error) {
	query := "ledgerRolloverId==" + cql.Quote(rolloverID)
	if len(actions) > 0 {
		query += " and " + cql.AnyOf("failedAction", actions)
	}
	return findSome[RolloverError](ctx, f, errorsPath, errorsKey, query, limit)
}

// AddRolloverError stores an error. Finance refuses an id that it has already.
func (f Finance) AddRolloverError(ctx context.Context, failure RolloverError) error {
	return f.gateway.Write(ctx, f.caller, http.MethodPost, errorsPath, failure, nil)
}

// DeleteRolloverErrors deletes those of the errors that still exist. Finance has no batch for this.
func (f Finance) DeleteRolloverErrors(ctx context.Context, failures []RolloverError) error {
	return okapi.Each(ctx, failures, func(ctx context.Context, failure RolloverError) error {
		if err := f.gateway.Delete(ctx, f.caller, errorsPath+"/"+url.PathEscape(failure.ID), nil); !okapi.NotFound(err) {
			return err
		}
		return nil
	})
}

// namedOnly is a transaction without the properties that Quire does not know, which take most of the time to decode.
type namedOnly struct {
	plainTransaction
	Encumbrance plainEncumbrance `json:"encumbrance"`
}

// rangeLimit is the most encumbrances that EncumbrancesIn takes in one answer.
const rangeLimit = 10000

// EncumbrancesIn returns the encumbrances that the orders have in one fiscal year. They are for reading, not for sending back.
// A URL holds only some 75 ids, so more are asked for as the range from the first to the last: they must be sorted, with
// few other orders between them.
func (f Finance) EncumbrancesIn(ctx context.Context, fiscalYearID string, orderIDs []string) ([]Transaction, error) {
	const index = "encumbrance.sourcePurchaseOrderId"
	inYear := "transactionType==Encumbrance and fiscalYearId==" + cql.Quote(fiscalYearID)
	var found []namedOnly
	var err error
	byID := len(okapi.Queries(transactionsPath, index, orderIDs, inYear)) <= 1
	if !byID {
		query := fmt.Sprintf("%[1]s>=%[2]s and %[1]s<=%[3]s and %[4]s", index, cql.Quote(orderIDs[0]), cql.Quote(orderIDs[len(orderIDs)-1]), inYear)
		found, err = findSome[namedOnly](ctx, f, transactionsPath, "transactions", query, rangeLimit)
	}
	if byID || len(found) == rangeLimit {
		found, err = okapi.FindAll[namedOnly](ctx, f.gateway, f.caller, transactionsPath, "transactions", index, orderIDs, inYear)
	}
	var encumbrances []Transaction
	wanted := collect.Set(orderIDs)
	for _, t := range found {
		if wanted[t.Encumbrance.OrderID] {
			t.plainTransaction.Encumbrance = Encumbrance(t.Encumbrance)
			encumbrances = append(encumbrances, Transaction(t.plainTransaction))
		}
	}
	return encumbrances, err
}
