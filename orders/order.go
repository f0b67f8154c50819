// Package orders holds the records of acquisitions and their rules. It does no I/O.
package orders

import (
	"encoding/json"

	"quire/internal/wire"
)

// Order is a purchase order without its lines, as it is stored.
type Order struct {
	ID             string       `json:"id" check:"uuid"`
	Number         string       `json:"poNumber,omitempty" check:"loose" pattern:"^[a-zA-Z0-9]{1,22}$"`
	NumberPrefix   *string      `json:"poNumberPrefix,omitempty" check:"loose"`
	NumberSuffix   *string      `json:"poNumberSuffix,omitempty" check:"loose"`
	Type           OrderType    `json:"orderType,omitempty" check:"required"`
	Status         Workflow     `json:"workflowStatus" default:"Pending"`
	Vendor         string       `json:"vendor,omitempty" check:"required,uuid"`
	Approved       bool         `json:"approved"`
	ApprovedByID   string       `json:"approvedById,omitempty" check:"uuid"`
	ApprovalDate   wire.Time    `json:"approvalDate,omitzero"`
	AssignedTo     string       `json:"assignedTo,omitempty" check:"uuid"`
	BillTo         string       `json:"billTo,omitempty" check:"uuid"`
	ShipTo         string       `json:"shipTo,omitempty" check:"uuid"`
	CloseReason    *CloseReason `json:"closeReason,omitempty"`
	OpenedByID     string       `json:"openedById,omitempty" check:"uuid"`
	DateOrdered    wire.Time    `json:"dateOrdered,omitzero"`
	Manual         *bool        `json:"manualPo,omitempty"`
	Notes          []string     `json:"notes"`
	ReEncumber     bool         `json:"reEncumber"`
	Ongoing        *Ongoing     `json:"ongoing,omitempty"`
	Template       string       `json:"template,omitempty" check:"uuid"`
	UnitIDs        []string     `json:"acqUnitIds" check:"uuid"`
	NextLineNumber int          `json:"nextPolNumber,omitempty" check:"readonly"`
	FiscalYearID   string       `json:"fiscalYearId,omitempty" check:"uuid"`
	Tags           *Tags        `json:"tags,omitempty"`

	// NumAlerts is counted for an answer, and never stored.
	NumAlerts    *int           `json:"numAlerts,omitempty" check:"readonly,extended"`
	CustomFields CustomFields   `json:"customFields,omitzero"`
	Metadata     *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Composite is an order with its lines and totals, as clients send and read it.
type Composite struct {
	Order
	Lines []*Line `json:"poLines" alias:"compositePoLines"`

	TotalEstimatedPrice *wire.Decimal `json:"totalEstimatedPrice,omitempty" check:"readonly"`
	TotalItems          int           `json:"totalItems" check:"readonly"`
	TotalEncumbered     *wire.Decimal `json:"totalEncumbered,omitempty" check:"readonly"`
	TotalExpended       *wire.Decimal `json:"totalExpended,omitempty" check:"readonly"`
	TotalCredited       *wire.Decimal `json:"totalCredited,omitempty" check:"readonly"`
	NeedReEncumber      *bool         `json:"needReEncumber,omitempty" check:"readonly"`
}

// CloseReason says why an order was closed.
type CloseReason struct {
	Reason string  `json:"reason,omitempty"`
	Note   *string `json:"note,omitempty"`
}

// Ongoing holds the terms of a subscription or standing order.
type Ongoing struct {
	Interval       *int      `json:"interval,omitempty"`
	IsSubscription bool      `json:"isSubscription"`
	ManualRenewal  bool      `json:"manualRenewal"`
	Notes          *string   `json:"notes,omitempty"`
	ReviewPeriod   *int      `json:"reviewPeriod,omitempty"`
	RenewalDate    wire.Time `json:"renewalDate,omitzero"`
	ReviewDate     wire.Time `json:"reviewDate,omitzero"`
}

// Tags are a record's labels.
type Tags struct {
	List []string `json:"tagList"`
}

// CustomFields are a tenant's own fields, which pass through untouched.
type CustomFields map[string]json.RawMessage
