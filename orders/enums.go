package orders

// Workflow is where an order stands.
type Workflow string

// The values of Workflow.
const (
	Pending Workflow = "Pending"
	Open    Workflow = "Open"
	Closed  Workflow = "Closed"
)

// Values lists what a client may send.
func (Workflow) Values() []string {
	return names(Pending, Open, Closed)
}

// OrderType tells a single purchase from a continuing one.
type OrderType string

// The values of OrderType.
const (
	OneTime      OrderType = "One-Time"
	OngoingOrder OrderType = "Ongoing"
)

// Values lists what a client may send.
func (OrderType) Values() []string {
	return names(OneTime, OngoingOrder)
}

// Format is what a line orders.
type Format string

// The values of Format.
const (
	FormatPhysical   Format = "Physical Resource"
	FormatElectronic Format = "Electronic Resource"
	FormatMix        Format = "P/E Mix"
	FormatOther      Format = "Other"
)

// Values lists what a client may send.
func (Format) Values() []string {
	return names(FormatPhysical, FormatElectronic, FormatMix, FormatOther)
}

// Source is how a line was entered.
type Source string

// The values of Source.
const (
	SourceUser     Source = "User"
	SourceAPI      Source = "API"
	SourceEDI      Source = "EDI"
	SourceMARC     Source = "MARC"
	SourceEBSCONET Source = "EBSCONET"
)

// Values lists what a client may send.
func (Source) Values() []string {
	return names(SourceUser, SourceAPI, SourceEDI, SourceMARC, SourceEBSCONET)
}

// Inventory is what opening a line creates in the catalogue.
type Inventory string

// The values of Inventory.
const (
	CreateNothing  Inventory = "None"
	CreateInstance Inventory = "Instance"
	CreateHolding  Inventory = "Instance, Holding"
	CreateItem     Inventory = "Instance, Holding, Item"
)

// Values lists what a client may send.
func (Inventory) Values() []string {
	return names(CreateNothing, CreateInstance, CreateHolding, CreateItem)
}

// ReceiptStatus is how much of a line has arrived.
type ReceiptStatus string

// The values of ReceiptStatus.
const (
	ReceiptPending     ReceiptStatus = "Pending"
	AwaitingReceipt    ReceiptStatus = "Awaiting Receipt"
	PartiallyReceived  ReceiptStatus = "Partially Received"
	FullyReceived      ReceiptStatus = "Fully Received"
	ReceiptNotRequired ReceiptStatus = "Receipt Not Required"
	ReceiptOngoing     ReceiptStatus = "Ongoing"
	ReceiptCancelled   ReceiptStatus = "Cancelled"
)

// Values lists what a client may send.
func (ReceiptStatus) Values() []string {
	return names(ReceiptPending, AwaitingReceipt, PartiallyReceived, FullyReceived, ReceiptNotRequired, ReceiptOngoing, ReceiptCancelled)
}

// PaymentStatus is how much of a line has been paid.
type PaymentStatus string

// The values of PaymentStatus.
const (
	PaymentPending     PaymentStatus = "Pending"
	AwaitingPayment    PaymentStatus = "Awaiting Payment"
	PartiallyPaid      PaymentStatus = "Partially Paid"
	FullyPaid          PaymentStatus = "Fully Paid"
	PaymentNotRequired PaymentStatus = "Payment Not Required"
	PaymentOngoing     PaymentStatus = "Ongoing"
	PaymentCancelled   PaymentStatus = "Cancelled"
)

// Values lists what a client may send.
func (PaymentStatus) Values() []string {
	return names(PaymentPending, AwaitingPayment, PartiallyPaid, FullyPaid, PaymentNotRequired, PaymentOngoing, PaymentCancelled)
}

// Measure says whether a discount or share is money or a percentage.
type Measure string

// The values of Measure.
const (
	Amount     Measure = "amount"
	Percentage Measure = "percentage"
)

// Values lists what a client may send.
func (Measure) Values() []string {
	return names(Amount, Percentage)
}

// PieceFormat is the kind of a copy.
type PieceFormat string

// The values of PieceFormat.
const (
	PiecePhysical   PieceFormat = "Physical"
	PieceElectronic PieceFormat = "Electronic"
	PieceOther      PieceFormat = "Other"
)

// Values lists what a client may send.
func (PieceFormat) Values() []string {
	return names(PiecePhysical, PieceElectronic, PieceOther)
}

// ReceivingStatus is where a piece stands.
type ReceivingStatus string

// The values of ReceivingStatus.
const (
	Expected     ReceivingStatus = "Expected"
	Late         ReceivingStatus = "Late"
	ClaimDelayed ReceivingStatus = "Claim delayed"
	ClaimSent    ReceivingStatus = "Claim sent"
	Received     ReceivingStatus = "Received"
	Unreceivable ReceivingStatus = "Unreceivable"
)

// Values lists what a client may send.
func (ReceivingStatus) Values() []string {
	return names(Expected, Late, ClaimDelayed, ClaimSent, Received, Unreceivable)
}

// ReferenceType is the kind of a vendor's reference number.
type ReferenceType string

// Values lists what a client may send.
func (ReferenceType) Values() []string {
	return []string{
		"Vendor continuation reference number", "Vendor order reference number", "Vendor subscription reference number",
		"Vendor internal number", "Vendor title number",
	}
}

// ReferenceSource is where a vendor's reference number was entered.
type ReferenceSource string

// Values lists what a client may send.
func (ReferenceSource) Values() []string { return []string{"OrderLine", "InvoiceLine"} }

func names[T ~string](values ...T) []string {
	list := make([]string, len(values))
	for i, value := range values {
		list[i] = string(value)
	}
	return list
}
