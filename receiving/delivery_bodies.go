package receiving

import (
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// CheckIn asks to check in pieces.
type CheckIn struct {
	Lines        []CheckInLine `json:"toBeCheckedIn" check:"required"`
	TotalRecords int           `json:"totalRecords"`
}

// CheckInLine is one line's part of a CheckIn.
type CheckInLine struct {
	LineID string         `json:"poLineId" check:"required,uuid"`
	Count  *int           `json:"checkedIn,omitempty"`
	Pieces []CheckInPiece `json:"checkInPieces"`
}

// CheckInPiece is one piece as it is to be after its check-in.
type CheckInPiece struct {
	ID string `json:"id" check:"required,uuid"`
	Receipt
	TenantID          string    `json:"receivingTenantId,omitempty"`
	CreateItem        bool      `json:"createItem"`
	ExpectedDate      wire.Time `json:"receiptDate,omitzero"`
	Supplement        *bool     `json:"supplement,omitempty"`
	DiscoverySuppress *bool     `json:"discoverySuppress,omitempty"`

	// FOLIO accepts the rest and does nothing with it.
	MaterialTypeID      string `json:"materialTypeId,omitempty" check:"uuid"`
	ProductID           string `json:"productId,omitempty" check:"loose"`
	ProductIDType       string `json:"productIdType,omitempty" check:"uuid"`
	ItemDescription     string `json:"itemDescription,omitempty"`
	ElectronicBookplate string `json:"electronicBookplate,omitempty"`
}

// Receive asks to receive or unreceive pieces.
type Receive struct {
	Lines        []ReceiveLine `json:"toBeReceived" check:"required"`
	TotalRecords int           `json:"totalRecords"`
}

// ReceiveLine is one line's part of a Receive.
type ReceiveLine struct {
	LineID string         `json:"poLineId" check:"required,uuid"`
	Count  *int           `json:"received,omitempty"`
	Pieces []ReceivePiece `json:"receivedItems"`
}

// ReceivePiece is one piece as it is to be afterwards.
type ReceivePiece struct {
	ID string `json:"pieceId" check:"required,uuid"`
	Receipt
}

// Receipt is what both check-in and receive say of a piece.
type Receipt struct {
	ItemStatus       ItemStatus `json:"itemStatus" default:"In process"`
	LocationID       string     `json:"locationId,omitempty" check:"uuid"`
	HoldingID        string     `json:"holdingId,omitempty" check:"uuid"`
	SequenceNumber   int        `json:"sequenceNumber,omitempty" check:"min=1"`
	DisplaySummary   *string    `json:"displaySummary,omitempty" check:"loose"`
	Enumeration      *string    `json:"enumeration,omitempty" check:"loose"`
	Chronology       *string    `json:"chronology,omitempty" check:"loose"`
	CopyNumber       *string    `json:"copyNumber,omitempty" check:"loose"`
	Barcode          *string    `json:"barcode,omitempty" check:"loose"`
	AccessionNumber  *string    `json:"accessionNumber,omitempty" check:"loose"`
	CallNumber       *string    `json:"callNumber,omitempty" check:"loose"`
	Comment          *string    `json:"comment,omitempty"`
	DisplayOnHolding bool       `json:"displayOnHolding"`
	DisplayToPublic  bool       `json:"displayToPublic"`
	// Damaged stays as it is if it is left out.
	Damaged *bool `json:"damaged,omitempty" check:"extended"`
}

// ItemStatus is a status that receiving may give to an item.
type ItemStatus string

// Values lists what a client may send.
func (ItemStatus) Values() []string {
	return []string{
		orders.ItemInProcess, orders.ItemOnOrder, orders.ItemOrderClosed, "Available", "In transit", "Aged to lost", "Awaiting pickup",
		"Awaiting delivery", "Checked out", "Claimed returned", "Declared lost", "In process (non-requestable)", "Intellectual item",
		"Long missing", "Lost and paid", "Missing", "Paged", "Restricted", "Unavailable", "Unknown", "Withdrawn",
	}
}

// Expect asks to expect pieces again.
type Expect struct {
	Lines []struct {
		LineID string `json:"poLineId" check:"required,uuid"`
		Count  *int   `json:"expected,omitempty"`
		Pieces []struct {
			ID      string  `json:"id" check:"required,uuid"`
			Comment *string `json:"comment,omitempty"`
		} `json:"expectPieces"`
	} `json:"toBeExpected" check:"required"`
	TotalRecords int `json:"totalRecords"`
}

// Results say what became of each piece, in the order of the request.
type Results struct {
	Lines []LineResult `json:"receivingResults"`
	// TotalRecords is the request's.
	TotalRecords int `json:"totalRecords"`
}

// LineResult is one line's part of the Results.
type LineResult struct {
	LineID    string        `json:"poLineId"`
	Succeeded int           `json:"processedSuccessfully"`
	Failed    int           `json:"processedWithError"`
	Pieces    []PieceResult `json:"receivingItemResults"`
}

// PieceResult is what became of one piece.
type PieceResult struct {
	PieceID string `json:"pieceId"`
	Status  struct {
		// Type is "success" or "failure".
		Type  string         `json:"type"`
		Error *problem.Cause `json:"error,omitempty"`
	} `json:"processingStatus"`
}
