package receiving

import (
	"cmp"
	"context"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// CheckIn receives pieces, or takes their receipt back if their items are to be On order. Each piece succeeds or fails
// by itself.
func (s *Service) CheckIn(ctx context.Context, request ordering.Request, body *CheckIn, options Options) (*Results, *fanout.Preview, error) {
	shipment := &delivery{service: s, request: request, options: options}
	for _, line := range body.Lines {
		shipment.addLine(line.LineID)
		for _, piece := range line.Pieces {
			shipment.addPiece(piece.ID, piece.apply)
		}
	}
	return shipment.run(ctx, body.TotalRecords)
}

func (p CheckInPiece) apply(w *ordering.Work, e *edit) error {
	piece := e.After
	piece.TenantID = cmp.Or(p.TenantID, piece.TenantID)
	piece.ExpectedDate, piece.Supplement, piece.DiscoverySuppress = p.ExpectedDate, p.Supplement, p.DiscoverySuppress
	piece.Barcode, piece.AccessionNumber, piece.CallNumber = p.Barcode, p.AccessionNumber, p.CallNumber
	e.createItem = p.CreateItem
	if p.ItemStatus == orders.ItemOrderClosed {
		// FOLIO's UI sends the status that the item has.
		p.ItemStatus = orders.ItemInProcess
	}
	return p.Receipt.apply(w, e)
}

// Receive is CheckIn without new items or tenants, which FOLIO's UI uses to take a receipt back. It clears no barcode,
// accession number or call number.
func (s *Service) Receive(ctx context.Context, request ordering.Request, body *Receive, options Options) (*Results, *fanout.Preview, error) {
	shipment := &delivery{service: s, request: request, options: options}
	for _, line := range body.Lines {
		shipment.addLine(line.LineID)
		for _, given := range line.Pieces {
			shipment.addPiece(given.ID, given.receive)
		}
	}
	return shipment.run(ctx, body.TotalRecords)
}

func (r Receipt) receive(w *ordering.Work, e *edit) error {
	piece := e.After
	piece.Barcode = cmp.Or(r.Barcode, piece.Barcode)
	piece.AccessionNumber = cmp.Or(r.AccessionNumber, piece.AccessionNumber)
	piece.CallNumber = cmp.Or(r.CallNumber, piece.CallNumber)
	return r.apply(w, e)
}

func (r Receipt) apply(w *ordering.Work, e *edit) error {
	piece, undoes := e.After, orders.Waiting(string(r.ItemStatus))
	if piece.Status == orders.Received && !undoes {
		return alreadyReceived()
	}
	piece.Status, piece.ReceivedDate, e.itemStatus = orders.Received, w.Records.At, string(r.ItemStatus)
	if undoes {
		piece.Status, piece.ReceivedDate = orders.Expected, wire.Time{}
	}
	piece.DisplaySummary, piece.Enumeration, piece.Chronology, piece.CopyNumber = r.DisplaySummary, r.Enumeration, r.Chronology, r.CopyNumber
	piece.Comment, piece.DisplayOnHolding, piece.DisplayToPublic = r.Comment, r.DisplayOnHolding, r.DisplayToPublic
	piece.SequenceNumber, piece.Damaged = cmp.Or(r.SequenceNumber, piece.SequenceNumber), cmp.Or(r.Damaged, piece.Damaged)
	if w.Member != "" {
		if err := piece.CheckMemberEdit(e.Before); err != nil {
			return err
		}
	}
	if err := piece.CheckMove(e.Before, w.Home); err != nil {
		return err
	}
	if faults := e.title.CheckRenumbering(e.Before.SequenceNumber, piece.SequenceNumber); len(faults) > 0 {
		return faults.Err()
	}
	return r.relocate(e, w.Home)
}

// relocate gives the piece the place that the receipt names. As in FOLIO, a receipt on a line with holdings must name
// one. Otherwise the piece may stay where it is.
func (r Receipt) relocate(e *edit, home string) error {
	piece := e.After
	if e.changesTenant(home) {
		piece.HoldingID, piece.LocationID = "", ""
	}
	unreceived := e.Before.Status == orders.Received
	switch {
	case r.HoldingID != "":
		piece.HoldingID, piece.LocationID = r.HoldingID, ""
	case r.LocationID != "" && (piece.HoldingID == "" || !unreceived && e.kind().Creates.Holding()):
		piece.HoldingID, piece.LocationID = "", r.LocationID
	case !piece.Placed() && e.Before.Placed() || !unreceived && e.kind().Creates.Holding():
		return problem.Invalid("locNotProvided", "The request must give the piece a holdingId or a locationId in the tenant %s", piece.Tenant(home))
	}
	return nil
}

// Expect makes pieces Expected that are claimed, late or unreceivable.
func (s *Service) Expect(ctx context.Context, request ordering.Request, body *Expect) (*Results, *fanout.Preview, error) {
	shipment := &delivery{service: s, request: request}
	for _, line := range body.Lines {
		shipment.addLine(line.LineID)
		for _, given := range line.Pieces {
			shipment.addPiece(given.ID, func(_ *ordering.Work, e *edit) error {
				if e.Before.Status == orders.Received {
					return alreadyReceived()
				}
				e.After.Status, e.After.ReceivedDate, e.After.Comment, e.statusOnly = orders.Expected, wire.Time{}, given.Comment, true
				return nil
			})
		}
	}
	return shipment.run(ctx, body.TotalRecords)
}

func alreadyReceived() error {
	return problem.Invalid("pieceAlreadyReceived", "The piece record is already received")
}
