package orders

import "quire/internal/wire"

// WrapperPiece is a piece of a line with active claiming, with all that a claim is made from.
type WrapperPiece struct {
	VendorID string `json:"vendorId" check:"uuid"`
	Piece    Piece  `json:"piece"`
	Line     Line   `json:"poLine"`
	Title    Title  `json:"title"`
	Order    Order  `json:"purchaseOrder"`
}

// ReceivingRow is a piece in the receiving history: one flat row with fields of its line and order.
type ReceivingRow struct {
	ID                string          `json:"id" check:"uuid"`
	LineID            string          `json:"poLineId" check:"uuid"`
	Format            PieceFormat     `json:"pieceFormat"`
	Status            ReceivingStatus `json:"receivingStatus,omitempty"`
	ItemID            string          `json:"itemId,omitempty" check:"uuid"`
	LocationID        string          `json:"locationId,omitempty" check:"uuid"`
	DisplaySummary    *string         `json:"displaySummary,omitempty"`
	Enumeration       *string         `json:"enumeration,omitempty"`
	Chronology        *string         `json:"chronology,omitempty"`
	CopyNumber        *string         `json:"copyNumber,omitempty"`
	Comment           *string         `json:"comment,omitempty"`
	Supplement        *bool           `json:"supplement,omitempty"`
	DiscoverySuppress *bool           `json:"discoverySuppress,omitempty"`
	DisplayOnHolding  bool            `json:"displayOnHolding"`
	ExpectedDate      wire.Time       `json:"receiptDate,omitzero"`
	ReceivedDate      wire.Time       `json:"receivedDate,omitzero"`

	InstanceID    string        `json:"instanceId,omitempty" check:"uuid"`
	Title         string        `json:"title"`
	LineNumber    string        `json:"poLineNumber,omitempty"`
	Independent   bool          `json:"checkin"`
	ReceiptStatus ReceiptStatus `json:"poLineReceiptStatus"`
	ReceivingNote *string       `json:"receivingNote,omitempty"`
	OrderID       string        `json:"purchaseOrderId" check:"uuid"`
	DateOrdered   wire.Time     `json:"dateOrdered,omitzero"`
}
