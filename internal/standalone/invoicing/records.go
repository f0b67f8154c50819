package invoicing

import (
	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// invoice is a vendor's bill.
type invoice struct {
	Number        string        `json:"folioInvoiceNo" check:"readonly"`
	VendorID      string        `json:"vendorId" check:"required,uuid"`
	VendorNumber  string        `json:"vendorInvoiceNo" check:"required,loose" pattern:"(?s).*\\S.*"`
	Status        status        `json:"status" check:"required"`
	Source        source        `json:"source" default:"User"`
	Date          wire.Time     `json:"invoiceDate" check:"required"`
	BatchGroupID  string        `json:"batchGroupId" check:"uuid" default:"2a2cb998-1437-41d1-88ad-01930aaeadd5"`
	YearID        string        `json:"fiscalYearId,omitempty" check:"uuid"`
	UnitIDs       []string      `json:"acqUnitIds" check:"uuid"`
	Currency      string        `json:"currency" check:"required"`
	ExchangeRate  *wire.Decimal `json:"exchangeRate,omitempty"`
	OperationMode operationMode `json:"operationMode,omitempty"`
	Adjustments   []adjustment  `json:"adjustments"`
	// LockTotal is the total on the vendor's paper, which the lines must reach before approval.
	LockTotal *wire.Decimal `json:"lockTotal,omitempty"`

	PaymentMethod      string    `json:"paymentMethod" check:"required"`
	PaymentTerms       string    `json:"paymentTerms,omitempty"`
	PaymentDue         wire.Time `json:"paymentDue,omitzero"`
	PaymentDate        wire.Time `json:"paymentDate,omitzero"`
	AccountingCode     string    `json:"accountingCode,omitempty" check:"loose"`
	ExportToAccounting bool      `json:"exportToAccounting"`
	EnclosureNeeded    bool      `json:"enclosureNeeded"`
	Note               string    `json:"note,omitempty"`
	CancellationNote   string    `json:"cancellationNote,omitempty"`

	ApprovedBy       string       `json:"approvedBy,omitempty" check:"readonly"`
	ApprovalDate     wire.Time    `json:"approvalDate,omitzero" check:"readonly"`
	SubTotal         wire.Decimal `json:"subTotal" check:"readonly"`
	AdjustmentsTotal wire.Decimal `json:"adjustmentsTotal" check:"readonly"`
	Total            wire.Decimal `json:"total" check:"readonly"`
	OrderNumbers     []string     `json:"poNumbers" check:"readonly"`
	NextLineNumber   int          `json:"nextInvoiceLineNumber" check:"readonly"`
	// Warnings are worked out on reading, and never stored.
	Warnings []warning `json:"warnings,omitempty" check:"readonly"`
}

type warning struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// line is one entry of an invoice. A negative total makes it a credit.
type line struct {
	InvoiceID   string `json:"invoiceId" check:"required,uuid"`
	Number      string `json:"invoiceLineNumber" check:"readonly"`
	Status      status `json:"invoiceLineStatus" check:"readonly"`
	OrderLineID string `json:"poLineId,omitempty" check:"uuid"`
	Description string `json:"description" check:"required"`
	// Quantity does not multiply SubTotal.
	Quantity         int          `json:"quantity" check:"required,min=0"`
	SubTotal         wire.Decimal `json:"subTotal" check:"required"`
	Adjustments      []adjustment `json:"adjustments"`
	Shares           []share      `json:"fundDistributions"`
	Releases         *bool        `json:"releaseEncumbrance" default:"true"`
	AdjustmentsTotal wire.Decimal `json:"adjustmentsTotal" check:"readonly"`
	Total            wire.Decimal `json:"total" check:"readonly"`
}

// adjustment is a charge, a tax or a discount, on an invoice or on a line.
type adjustment struct {
	ID string `json:"id,omitempty" check:"uuid"`
	// PartOf marks a line's part of one of the invoice's prorated adjustments.
	PartOf             string         `json:"adjustmentId,omitempty" check:"uuid"`
	Description        string         `json:"description" check:"required"`
	Type               adjustmentType `json:"type" check:"required"`
	Value              wire.Decimal   `json:"value" check:"required"`
	Prorate            prorating      `json:"prorate" default:"Not prorated"`
	Relation           relation       `json:"relationToTotal" default:"In addition to"`
	ExportToAccounting bool           `json:"exportToAccounting"`
	Shares             []share        `json:"fundDistributions"`
	Amount             wire.Decimal   `json:"totalAmount" check:"readonly"`
}

// share is the part of a line or an adjustment that one fund pays.
type share struct {
	FundID        string         `json:"fundId" check:"required,uuid"`
	Code          string         `json:"code,omitempty" check:"loose"`
	ClassID       string         `json:"expenseClassId,omitempty" check:"uuid"`
	EncumbranceID string         `json:"encumbrance,omitempty" check:"uuid"`
	LineID        string         `json:"invoiceLineId,omitempty" check:"uuid"`
	Type          orders.Measure `json:"distributionType" default:"percentage"`
	Value         wire.Decimal   `json:"value" check:"required"`
}

// asOrdered returns what counts of shares: neither their codes nor their links.
func asOrdered(shares []share) []orders.Share {
	return collect.Map(shares, func(s share) orders.Share {
		return orders.Share{FundID: s.FundID, ExpenseClassID: s.ClassID, Type: s.Type, Value: s.Value}
	})
}

// batchGroup is an accounts office, or a part of one, to which invoices go.
type batchGroup struct {
	Name string `json:"name" check:"required" pattern:"(?s).*\\S.*"`
}

type (
	status         string
	source         string
	operationMode  string
	adjustmentType string
	prorating      string
	relation       string
)

const (
	approved  status = "Approved"
	paid      status = "Paid"
	cancelled status = "Cancelled"

	multiply operationMode = "MULTIPLY"
	divide   operationMode = "DIVIDE"

	percentage adjustmentType = "Percentage"
	amount     adjustmentType = "Amount"

	byAmount    prorating = "By amount"
	byQuantity  prorating = "By quantity"
	notProrated prorating = "Not prorated"

	inAddition relation = "In addition to"
	included   relation = "Included in"
	separate   relation = "Separate from"
)

func (status) Values() []string {
	return []string{"Open", "Reviewed", string(approved), string(paid), string(cancelled)}
}

func (source) Values() []string         { return []string{"User", "API", "EDI"} }
func (operationMode) Values() []string  { return []string{string(multiply), string(divide)} }
func (adjustmentType) Values() []string { return []string{string(percentage), string(amount)} }
func (relation) Values() []string {
	return []string{string(inAddition), string(included), string(separate)}
}

func (prorating) Values() []string {
	return []string{"By line", string(byAmount), string(byQuantity), string(notProrated)}
}

// draft reports whether an invoice has yet to be approved.
func (s status) draft() bool { return s != approved && s != paid && s != cancelled }

// binding reports whether an invoice's money is awaited or spent.
func (s status) binding() bool { return s == approved || s == paid }

func (a adjustment) prorated() bool { return a.Prorate != notProrated }
