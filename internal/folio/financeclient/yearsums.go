package financeclient

import (
	"context"

	"github.com/google/uuid"

	"quire/internal/db/cql"
	"quire/internal/wire"
)

// EncumberedAmount is what one encumbrance ties up.
type EncumberedAmount struct {
	ID          string       `json:"id"`
	Amount      wire.Decimal `json:"amount"`
	Currency    string       `json:"currency"`
	Encumbrance struct {
		LineID string `json:"sourcePoLineId"`
	} `json:"encumbrance"`
}

// EachEncumberedAmount passes on the Unreleased encumbrances of a fiscal year, a page at a time.
func (f Finance) EachEncumberedAmount(ctx context.Context, yearID string, take func([]EncumberedAmount) error) error {
	query := "fiscalYearId==" + cql.Quote(yearID) + " and transactionType==Encumbrance and encumbrance.status==Unreleased"
	return eachPage(ctx, f, transactionsPath, "transactions", query, func(e EncumberedAmount) string { return e.ID }, take)
}

// EachPaidInvoice passes on the Paid invoices of a fiscal year, a page at a time.
func (f Finance) EachPaidInvoice(ctx context.Context, yearID string, take func([]Invoice) error) error {
	query := "fiscalYearId==" + cql.Quote(yearID) + " and status==Paid"
	return eachPage(ctx, f, "/invoice/invoices", "invoices", query, func(i Invoice) string { return i.ID }, take)
}

// eachPage pages by id, so that a record that is added meanwhile moves no other.
func eachPage[T any](ctx context.Context, f Finance, path, key, query string, idOf func(T) string, take func([]T) error) error {
	const pageSize = 2000
	for after := uuid.Nil.String(); ; {
		page, err := findSome[T](ctx, f, path, key, query+" and id>"+cql.Quote(after)+" sortBy id", pageSize)
		if err != nil {
			return err
		}
		if err := take(page); err != nil || len(page) < pageSize {
			return err
		}
		after = idOf(page[pageSize-1])
	}
}
