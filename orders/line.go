package orders

import (
	"encoding/json"

	"quire/internal/wire"
)

// Line is an order line: one title, or one package of titles.
type Line struct {
	ID                string        `json:"id" check:"uuid"`
	OrderID           string        `json:"purchaseOrderId,omitempty" check:"uuid"`
	Number            string        `json:"poLineNumber,omitempty" pattern:"^[a-zA-Z0-9]{1,22}-[0-9]{1,3}$"`
	TitleOrPackage    string        `json:"titleOrPackage" check:"required"`
	Format            Format        `json:"orderFormat" check:"required"`
	Source            Source        `json:"source" check:"required"`
	AcquisitionMethod string        `json:"acquisitionMethod" check:"required,uuid"`
	ReceiptStatus     ReceiptStatus `json:"receiptStatus" default:"Pending"`
	PaymentStatus     PaymentStatus `json:"paymentStatus" default:"Pending"`
	ReceiptDate       wire.Time     `json:"receiptDate,omitzero"`
	// Independent lines do not keep their quantities in step with their pieces.
	Independent bool `json:"checkinItems"`

	InstanceID       string        `json:"instanceId,omitempty" check:"uuid"`
	SuppressInstance bool          `json:"suppressInstanceFromDiscovery"`
	IsPackage        bool          `json:"isPackage"`
	PackageLineID    string        `json:"packagePoLineId,omitempty" check:"uuid"`
	ContainerID      string        `json:"containerId,omitempty" check:"uuid,extended"`
	Contributors     []Contributor `json:"contributors"`
	Edition          *string       `json:"edition,omitempty" check:"loose"`
	Publisher        *string       `json:"publisher,omitempty"`
	PublicationDate  *string       `json:"publicationDate,omitempty" check:"loose"`
	Details          *Details      `json:"details,omitempty"`

	Cost              Cost          `json:"cost" check:"required"`
	Shares            []Share       `json:"fundDistribution"`
	MemberShares      []MemberShare `json:"memberShares,omitzero" check:"extended"`
	MultiYearPayment  *bool         `json:"multiYearPayment,omitempty"`
	PaymentTerms      *PaymentTerms `json:"paymentTerms,omitempty"`
	Locations         []Location    `json:"locations"`
	SearchLocationIDs []string      `json:"searchLocationIds" check:"uuid"`
	Physical          *Physical     `json:"physical,omitempty"`
	Eresource         *Eresource    `json:"eresource,omitempty"`
	VendorDetail      *VendorDetail `json:"vendorDetail,omitempty"`

	AgreementID                 string    `json:"agreementId,omitempty" check:"uuid"`
	AutomaticExport             bool      `json:"automaticExport"`
	LastEDIExportDate           wire.Time `json:"lastEDIExportDate,omitzero"`
	CancellationRestriction     *bool     `json:"cancellationRestriction,omitempty"`
	CancellationRestrictionNote *string   `json:"cancellationRestrictionNote,omitempty"`
	Claims                      []Claim   `json:"claims"`
	ClaimingActive              bool      `json:"claimingActive"`
	ClaimingInterval            *int      `json:"claimingInterval,omitempty"`
	Collection                  bool      `json:"collection"`
	Description                 *string   `json:"description,omitempty"`
	LineDescription             *string   `json:"poLineDescription,omitempty"`
	Donor                       *string   `json:"donor,omitempty"`
	DonorOrganizationIDs        []string  `json:"donorOrganizationIds" check:"uuid"`
	RenewalNote                 *string   `json:"renewalNote,omitempty"`
	Requester                   *string   `json:"requester,omitempty"`
	Rush                        bool      `json:"rush"`
	Selector                    *string   `json:"selector,omitempty"`
	Tags                        *Tags     `json:"tags,omitempty"`

	// Alerts are stored apart from the line. Nil means that the client left them out.
	Alerts       []Alert      `json:"alerts,omitzero" check:"extended"`
	CustomFields CustomFields `json:"customFields,omitzero"`
	// Metadata from a client only tells how old its copy is.
	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly,hint"`
}

// Location says how many copies go to a place.
type Location struct {
	LocationID string `json:"locationId,omitempty" check:"uuid"`
	HoldingID  string `json:"holdingId,omitempty" check:"uuid"`
	// TenantID is the library that gets the copies. Empty means the order's own tenant.
	TenantID           string `json:"tenantId,omitempty"`
	Quantity           *int   `json:"quantity,omitempty"`
	QuantityPhysical   *int   `json:"quantityPhysical,omitempty" check:"min=0"`
	QuantityElectronic *int   `json:"quantityElectronic,omitempty" check:"min=0"`
}

// Cost is a line's prices and quantities.
type Cost struct {
	Currency            string        `json:"currency" check:"required"`
	UnitPrice           *wire.Decimal `json:"listUnitPrice,omitempty"`
	UnitPriceElectronic *wire.Decimal `json:"listUnitPriceElectronic,omitempty"`
	QuantityPhysical    *int          `json:"quantityPhysical,omitempty" check:"min=0"`
	QuantityElectronic  *int          `json:"quantityElectronic,omitempty" check:"min=0"`
	Discount            *wire.Decimal `json:"discount,omitempty"`
	DiscountType        Measure       `json:"discountType" default:"percentage"`
	AdditionalCost      *wire.Decimal `json:"additionalCost,omitempty"`
	RolloverAdjustment  *wire.Decimal `json:"fyroAdjustmentAmount,omitempty"`
	ExchangeRate        *wire.Decimal `json:"exchangeRate,omitempty"`
	EstimatedPrice      *wire.Decimal `json:"poLineEstimatedPrice,omitempty"`
}

// Share is the part of a line's price that one fund pays.
type Share struct {
	FundID         string       `json:"fundId" check:"required,uuid"`
	Code           string       `json:"code,omitempty" check:"loose" pattern:"^[^:]+$"`
	ExpenseClassID string       `json:"expenseClassId,omitempty" check:"uuid"`
	EncumbranceID  string       `json:"encumbrance,omitempty" check:"uuid"`
	Type           Measure      `json:"distributionType" default:"percentage"`
	Value          wire.Decimal `json:"value" check:"required"`
}

// PaymentTerms spread a prepayment over fiscal years.
type PaymentTerms struct {
	TotalPrice           *wire.Decimal `json:"totalPrice,omitempty"`
	PrepaymentTerm       *int          `json:"prepaymentTerm,omitempty"`
	StartingFiscalYearID string        `json:"startingFiscalYearId,omitempty" check:"uuid"`
	// Years pass through, as FOLIO has not published their schema.
	Years []map[string]json.RawMessage `json:"fiscalYearDistributions"`
}

// Details describe what is ordered and how it is received.
type Details struct {
	ReceivingNote        *string     `json:"receivingNote,omitempty"`
	IsAcknowledged       bool        `json:"isAcknowledged"`
	IsBinderyActive      bool        `json:"isBinderyActive"`
	ProductIDs           []ProductID `json:"productIds"`
	SubscriptionFrom     wire.Time   `json:"subscriptionFrom,omitzero"`
	SubscriptionTo       wire.Time   `json:"subscriptionTo,omitzero"`
	SubscriptionInterval *int        `json:"subscriptionInterval,omitempty"`
}

// ProductID is an ISBN or another identifier of a title.
type ProductID struct {
	Value     string  `json:"productId,omitempty" check:"loose"`
	TypeID    string  `json:"productIdType,omitempty" check:"uuid"`
	Qualifier *string `json:"qualifier,omitempty"`
}

// Contributor is an author, editor or the like.
type Contributor struct {
	Name       string `json:"contributor,omitempty"`
	NameTypeID string `json:"contributorNameTypeId" check:"required,uuid"`
}

// Physical describes a line's physical copies.
type Physical struct {
	CreateInventory     Inventory `json:"createInventory,omitempty"`
	MaterialType        string    `json:"materialType,omitempty" check:"uuid"`
	MaterialSupplier    string    `json:"materialSupplier,omitempty" check:"uuid"`
	ExpectedReceiptDate wire.Time `json:"expectedReceiptDate,omitzero"`
	ReceiptDue          wire.Time `json:"receiptDue,omitzero"`
	Volumes             []string  `json:"volumes" check:"loose"`
}

// Eresource describes a line's electronic copies.
type Eresource struct {
	CreateInventory    Inventory `json:"createInventory,omitempty"`
	MaterialType       string    `json:"materialType,omitempty" check:"uuid"`
	AccessProvider     string    `json:"accessProvider,omitempty" check:"uuid"`
	Activated          bool      `json:"activated"`
	ActivationDue      *int      `json:"activationDue,omitempty"`
	ExpectedActivation wire.Time `json:"expectedActivation,omitzero"`
	Trial              bool      `json:"trial"`
	UserLimit          *string   `json:"userLimit,omitempty" check:"loose"`
	License            *License  `json:"license,omitempty"`
	ResourceURL        string    `json:"resourceUrl,omitempty" pattern:"(?i)^([a-z][\\w-]+:|www\\d{0,3}\\.|[a-z0-9.-]+\\.[a-z]{2,4}/)[^\\s<>]+$"`
}

// License names the terms of an electronic resource.
type License struct {
	Code        *string `json:"code,omitempty" check:"loose"`
	Description *string `json:"description,omitempty"`
	Reference   *string `json:"reference,omitempty" check:"loose"`
}

// VendorDetail is what the library and the vendor tell each other about a line.
type VendorDetail struct {
	Instructions     *string           `json:"instructions,omitempty"`
	NoteFromVendor   *string           `json:"noteFromVendor,omitempty"`
	VendorAccount    *string           `json:"vendorAccount,omitempty" check:"loose"`
	ReferenceNumbers []ReferenceNumber `json:"referenceNumbers"`
}

// ReferenceNumber is the vendor's own number for a line.
type ReferenceNumber struct {
	Number *string         `json:"refNumber,omitempty" check:"loose"`
	Type   ReferenceType   `json:"refNumberType,omitempty"`
	Source ReferenceSource `json:"vendorDetailsSource,omitempty"`
}

// Claim is FOLIO's older record of a claim, kept for the clients that still send it.
type Claim struct {
	Claimed bool      `json:"claimed"`
	Sent    wire.Time `json:"sent,omitzero"`
	Grace   *int      `json:"grace,omitempty"`
}
