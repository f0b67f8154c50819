package orders

import "quire/internal/wire"

// Piece is one copy or issue that is expected or has arrived.
type Piece struct {
	ID             string          `json:"id" check:"uuid"`
	LineID         string          `json:"poLineId" check:"required,uuid"`
	TitleID        string          `json:"titleId" check:"required,uuid"`
	Format         PieceFormat     `json:"format" check:"required"`
	Status         ReceivingStatus `json:"receivingStatus" default:"Expected"`
	SequenceNumber int             `json:"sequenceNumber,omitempty" check:"min=1"`

	// TenantID is the library that receives the piece. Empty means the order's own tenant.
	TenantID   string `json:"receivingTenantId,omitempty"`
	LocationID string `json:"locationId,omitempty" check:"uuid"`
	HoldingID  string `json:"holdingId,omitempty" check:"uuid"`
	ItemID     string `json:"itemId,omitempty" check:"uuid"`

	IsBound          bool   `json:"isBound"`
	BindItemID       string `json:"bindItemId,omitempty" check:"uuid"`
	BindItemTenantID string `json:"bindItemTenantId,omitempty"`

	DisplaySummary    *string `json:"displaySummary,omitempty" check:"loose"`
	Enumeration       *string `json:"enumeration,omitempty" check:"loose"`
	Chronology        *string `json:"chronology,omitempty" check:"loose"`
	CopyNumber        *string `json:"copyNumber,omitempty" check:"loose"`
	Barcode           *string `json:"barcode,omitempty" check:"loose"`
	AccessionNumber   *string `json:"accessionNumber,omitempty" check:"loose"`
	CallNumber        *string `json:"callNumber,omitempty" check:"loose"`
	Comment           *string `json:"comment,omitempty"`
	Supplement        *bool   `json:"supplement,omitempty"`
	DiscoverySuppress *bool   `json:"discoverySuppress,omitempty"`
	DisplayOnHolding  bool    `json:"displayOnHolding"`
	DisplayToPublic   bool    `json:"displayToPublic"`

	// Damaged says that the copy came damaged, whether or not it was received. Its line then has an alert.
	Damaged *bool `json:"damaged,omitempty" check:"extended"`

	// ExpectedDate is when the piece is due.
	ExpectedDate      wire.Time `json:"receiptDate,omitzero"`
	ReceivedDate      wire.Time `json:"receivedDate,omitzero"`
	StatusUpdatedDate wire.Time `json:"statusUpdatedDate,omitzero"`
	ClaimingInterval  *int      `json:"claimingInterval,omitempty"`
	InternalNote      *string   `json:"internalNote,omitempty"`
	ExternalNote      *string   `json:"externalNote,omitempty"`

	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Share lets the piece use one copy of the texts that the other pieces of its line repeat.
func (p *Piece) Share() {
	wire.Share(&p.LineID, &p.TitleID, (*string)(&p.Format), (*string)(&p.Status), &p.TenantID, &p.LocationID, &p.HoldingID)
}

// Copy returns a piece that can be edited without changing p. The two share their metadata, which is only ever replaced.
func (p *Piece) Copy() *Piece {
	c := *p
	detach(&c.DisplaySummary, &c.Enumeration, &c.Chronology, &c.CopyNumber, &c.Barcode, &c.AccessionNumber, &c.CallNumber,
		&c.Comment, &c.InternalNote, &c.ExternalNote)
	detach(&c.Supplement, &c.DiscoverySuppress)
	detach(&c.ClaimingInterval)
	return &c
}

func detach[T any](fields ...**T) {
	for _, field := range fields {
		if *field != nil {
			*field = new(**field)
		}
	}
}
