package finance

import (
	"github.com/shopspring/decimal"

	"quire/internal/standalone/records"
	"quire/internal/wire"
	"quire/orders"
)

type transaction struct {
	Type        transactionType   `json:"transactionType" check:"required"`
	Source      transactionSource `json:"source" check:"required"`
	Amount      *wire.Decimal     `json:"amount" check:"required"`
	Currency    string            `json:"currency" check:"required"`
	YearID      string            `json:"fiscalYearId" check:"required,uuid"`
	FromFundID  string            `json:"fromFundId,omitempty" check:"uuid"`
	ToFundID    string            `json:"toFundId,omitempty" check:"uuid"`
	ClassID     string            `json:"expenseClassId,omitempty" check:"uuid"`
	Encumbrance *encumbrance      `json:"encumbrance,omitempty"`

	// These belong to the transactions of an invoice.
	InvoiceID         string           `json:"sourceInvoiceId,omitempty" check:"uuid"`
	InvoiceLineID     string           `json:"sourceInvoiceLineId,omitempty" check:"uuid"`
	Awaiting          *awaitingPayment `json:"awaitingPayment,omitempty"`
	PaidEncumbranceID string           `json:"paymentEncumbranceId,omitempty" check:"uuid"`
	Cancelled         bool             `json:"invoiceCancelled,omitempty"`
	Voided            *wire.Decimal    `json:"voidedAmount,omitempty"`
}

type awaitingPayment struct {
	EncumbranceID string `json:"encumbranceId,omitempty" check:"uuid"`
	Releases      bool   `json:"releaseEncumbrance"`
}

// encumbranceID returns the encumbrance that an invoice's transaction draws on, or "".
func (t *transaction) encumbranceID() string {
	if t.Awaiting != nil {
		return t.Awaiting.EncumbranceID
	}
	return t.PaidEncumbranceID
}

type encumbrance struct {
	Initial      wire.Decimal      `json:"initialAmountEncumbered"`
	Awaiting     wire.Decimal      `json:"amountAwaitingPayment"`
	Expended     wire.Decimal      `json:"amountExpended"`
	Credited     wire.Decimal      `json:"amountCredited"`
	Status       encumbranceStatus `json:"status" default:"Unreleased"`
	OrderType    orders.OrderType  `json:"orderType" check:"required"`
	OrderStatus  orders.Workflow   `json:"orderStatus" default:"Open"`
	Subscription *bool             `json:"subscription" check:"required"`
	ReEncumber   *bool             `json:"reEncumber" check:"required"`
	OrderID      string            `json:"sourcePurchaseOrderId" check:"required,uuid"`
	LineID       string            `json:"sourcePoLineId" check:"required,uuid"`
}

type (
	transactionType   string
	transactionSource string
	encumbranceStatus string
)

const (
	allocationType       transactionType = "Allocation"
	encumbranceType      transactionType = "Encumbrance"
	pendingPaymentType   transactionType = "Pending payment"
	paymentType          transactionType = "Payment"
	creditType           transactionType = "Credit"
	rolloverTransferType transactionType = "Rollover transfer"

	unreleased encumbranceStatus = "Unreleased"
	released   encumbranceStatus = "Released"
	pending    encumbranceStatus = "Pending"
)

func (transactionType) Values() []string {
	return []string{
		string(allocationType), string(encumbranceType), string(pendingPaymentType), string(paymentType), string(creditType), string(rolloverTransferType),
	}
}

func (transactionSource) Values() []string { return []string{"User", "PoLine", "Invoice"} }

func (encumbranceStatus) Values() []string {
	return []string{string(unreleased), string(released), string(pending)}
}

func (f *Finance) newTransactions() *records.Collection[transaction] {
	transactions := versioned[transaction](f.store, "transaction", "transactions")
	transactions.Table.Keys = map[string]string{
		"fiscalYearId": "fiscal_year_id", "fromFundId": "from_fund_id", "toFundId": "to_fund_id", "expenseClassId": "expense_class_id",
		"encumbrance.sourcePurchaseOrderId": "order_id", "encumbrance.sourcePoLineId": "line_id", "sourceInvoiceId": "invoice_id",
		"paymentEncumbranceId": "paid_encumbrance_id", "awaitingPayment.encumbranceId": "awaited_encumbrance_id",
	}
	transactions.References = []records.Reference[transaction]{
		records.Refers("expenseClassId", "expense_class", func(t *transaction) string { return t.ClassID }),
	}
	return transactions
}

// replace gives an encumbrance that replaces old the amounts that FOLIO would store, and returns how much more its
// budget has encumbered.
func (t *transaction) replace(old *transaction) decimal.Decimal {
	from, to := old.Encumbrance.Status, t.Encumbrance.Status
	switch {
	case from == released && to != unreleased:
		return decimal.Zero
	case from != unreleased && to == unreleased:
		t.Amount = wire.Number(t.revivedAmount(old))
		return t.Amount.Decimal
	case from == unreleased && to == pending:
		t.Amount, t.Encumbrance.Initial = wire.Number(decimal.Zero), wire.Decimal{}
	case to == released:
		t.Amount = wire.Number(decimal.Zero)
	case !t.fitsInitial():
		t.Amount = wire.Number(decimal.Min(t.Amount.Decimal, old.Encumbrance.Initial.Decimal))
	}
	return t.Amount.Sub(old.Amount.Decimal)
}

// revivedAmount is what an encumbrance holds when it becomes Unreleased: the part of its initial amount not yet spent.
func (t *transaction) revivedAmount(old *transaction) decimal.Decimal {
	sent, spending := t.Encumbrance, t.Encumbrance
	if old.Encumbrance.Status == pending {
		spending = old.Encumbrance
	} else if !t.fitsInitial() {
		return sent.Initial.Decimal
	}
	unspent := sent.Initial.Sub(spending.Awaiting.Decimal).Sub(spending.Expended.Decimal).Add(sent.Credited.Decimal)
	return decimal.Min(atLeastZero(unspent), sent.Initial.Decimal)
}

// unspent is the amount of an Unreleased encumbrance. Credits never raise it above the initial amount.
func (e *encumbrance) unspent() decimal.Decimal {
	return decimal.Min(atLeastZero(e.Initial.Sub(e.Awaiting.Decimal).Sub(e.Expended.Decimal).Add(e.Credited.Decimal)), e.Initial.Decimal)
}

func (t *transaction) fitsInitial() bool {
	return t.Encumbrance.Initial.IsPositive() && t.Amount.LessThanOrEqual(t.Encumbrance.Initial.Decimal)
}
