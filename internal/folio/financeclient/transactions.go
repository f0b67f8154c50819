package financeclient

import (
	"context"
	"net/http"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders"
)

// Status says whether an encumbrance ties money up.
type Status string

// The values of Status. Only an Unreleased encumbrance has an amount.
const (
	Unreleased Status = "Unreleased"
	Released   Status = "Released"
	Pending    Status = "Pending"
)

// Transaction is an encumbrance, a pending payment, a payment or a credit. It keeps the properties that are not named here, and is safe to copy.
type Transaction struct {
	ID              string          `json:"id"`
	Version         int             `json:"_version,omitempty"`
	Type            string          `json:"transactionType"`
	Source          string          `json:"source"`
	Amount          wire.Decimal    `json:"amount"`
	Currency        string          `json:"currency"`
	FundID          string          `json:"fromFundId,omitempty"`
	ExpenseClassID  string          `json:"expenseClassId,omitempty"`
	FiscalYearID    string          `json:"fiscalYearId"`
	Tags            *orders.Tags    `json:"tags,omitempty"`
	Encumbrance     Encumbrance     `json:"encumbrance,omitzero"`
	AwaitingPayment AwaitingPayment `json:"awaitingPayment,omitzero"`
	// PaidEncumbranceID is the encumbrance that a payment or credit is booked on.
	PaidEncumbranceID string `json:"paymentEncumbranceId,omitempty"`
	Cancelled         bool   `json:"invoiceCancelled,omitempty"`
	rest              foreign
}

// Encumbrance is the part of a transaction that ties it to an order line.
type Encumbrance struct {
	OrderID      string           `json:"sourcePurchaseOrderId"`
	LineID       string           `json:"sourcePoLineId"`
	Status       Status           `json:"status"`
	Initial      wire.Decimal     `json:"initialAmountEncumbered"`
	Awaiting     wire.Decimal     `json:"amountAwaitingPayment"`
	Expended     wire.Decimal     `json:"amountExpended"`
	Credited     wire.Decimal     `json:"amountCredited"`
	OrderStatus  orders.Workflow  `json:"orderStatus,omitempty"`
	OrderType    orders.OrderType `json:"orderType"`
	ReEncumber   bool             `json:"reEncumber"`
	Subscription bool             `json:"subscription"`
	rest         foreign
}

// AwaitingPayment is the part of a pending payment that ties it to an encumbrance.
type AwaitingPayment struct {
	EncumbranceID string `json:"encumbranceId,omitempty"`
	rest          foreign
}

type (
	plainTransaction Transaction
	plainEncumbrance Encumbrance
	plainAwaiting    AwaitingPayment
)

// UnmarshalJSON reads the whole record.
func (t *Transaction) UnmarshalJSON(data []byte) error {
	return t.rest.decode(data, (*plainTransaction)(t))
}

// MarshalJSON writes the whole record.
func (t Transaction) MarshalJSON() ([]byte, error) { return t.rest.encode(plainTransaction(t)) }

// UnmarshalJSON reads the whole part.
func (e *Encumbrance) UnmarshalJSON(data []byte) error {
	return e.rest.decode(data, (*plainEncumbrance)(e))
}

// MarshalJSON writes the whole part.
func (e Encumbrance) MarshalJSON() ([]byte, error) { return e.rest.encode(plainEncumbrance(e)) }

// UnmarshalJSON reads the whole part.
func (a *AwaitingPayment) UnmarshalJSON(data []byte) error {
	return a.rest.decode(data, (*plainAwaiting)(a))
}

// MarshalJSON writes the whole part.
func (a AwaitingPayment) MarshalJSON() ([]byte, error) { return a.rest.encode(plainAwaiting(a)) }

// Batch is what finance does all or not at all. An update carries the Version that was read.
type Batch struct {
	Create []Transaction `json:"transactionsToCreate,omitempty"`
	Update []Transaction `json:"transactionsToUpdate,omitempty"`
	Delete []string      `json:"idsOfTransactionsToDelete,omitempty"`
}

const transactionsPath = "/finance/transactions"

// Encumbrances returns the orders' encumbrances, of every fiscal year.
func (f Finance) Encumbrances(ctx context.Context, orderIDs ...string) ([]Transaction, error) {
	return okapi.FindAll[Transaction](ctx, f.gateway, f.caller, transactionsPath, "transactions",
		"encumbrance.sourcePurchaseOrderId", orderIDs, "transactionType==Encumbrance")
}

// CancelledPayments returns the pending payments from the funds whose invoice was cancelled.
func (f Finance) CancelledPayments(ctx context.Context, fundIDs []string) ([]Transaction, error) {
	return okapi.FindAll[Transaction](ctx, f.gateway, f.caller, transactionsPath, "transactions",
		"fromFundId", fundIDs, `transactionType=="Pending payment" and invoiceCancelled==true`)
}

// PaymentsOn returns the payments and credits that are booked on the encumbrances.
func (f Finance) PaymentsOn(ctx context.Context, encumbranceIDs []string) ([]Transaction, error) {
	return okapi.FindAll[Transaction](ctx, f.gateway, f.caller, transactionsPath, "transactions", "paymentEncumbranceId", encumbranceIDs, "")
}

// Apply makes one attempt at a batch.
func (f Finance) Apply(ctx context.Context, batch Batch) error {
	if len(batch.Create)+len(batch.Update)+len(batch.Delete) == 0 {
		return nil
	}
	return f.gateway.Write(ctx, f.caller, http.MethodPost, transactionsPath+"/batch-all-or-nothing", batch, nil)
}
