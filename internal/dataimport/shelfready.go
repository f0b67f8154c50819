package dataimport

import (
	"context"
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/receiving"
)

// arrival is one barcode of a shelf-ready record.
type arrival struct {
	position int
	barcode  string
	// piece is nil if the line has none for the barcode.
	piece *orders.Piece
	// fault, if set, is why the copy was not received.
	fault *problem.Cause
}

// receive checks in the copies for which the records of an open order have barcodes. It is safe to repeat.
func (s *Service) receive(ctx context.Context, request ordering.Request, order jobOrder) ([]*arrival, error) {
	lines := slices.DeleteFunc(slices.Clone(order.Lines), func(line addedLine) bool { return len(line.Barcodes) == 0 })
	if len(lines) == 0 {
		return nil, nil
	}
	arrivals, err := s.findPieces(ctx, request, order.ID, lines)
	if err != nil {
		return nil, err
	}
	due := slices.DeleteFunc(slices.Clone(arrivals), func(a *arrival) bool {
		return a.piece == nil || a.piece.Status == orders.Received && wire.Value(a.piece.Barcode) == a.barcode
	})
	if len(due) == 0 {
		return arrivals, nil
	}
	results, _, err := s.Receiving.CheckIn(ctx, request, checkInOf(due), false)
	if refusal := final(err); refusal != nil {
		for _, a := range due {
			a.fault = &refusal.Causes[0]
		}
		return arrivals, nil
	}
	if err != nil {
		return nil, err
	}
	faults := map[string]*problem.Cause{}
	for _, line := range results.Lines {
		for _, piece := range line.Pieces {
			faults[piece.PieceID] = piece.Status.Error
		}
	}
	for _, a := range due {
		if a.fault = faults[a.piece.ID]; a.fault != nil {
			a.fault = new(*a.fault)
			a.fault.Message = "The copy " + a.barcode + " was not received: " + a.fault.Message
		}
	}
	return arrivals, nil
}

// findPieces pairs each line's barcodes with its physical pieces, which opening has made in the order of its locations.
func (s *Service) findPieces(ctx context.Context, request ordering.Request, orderID string, lines []addedLine) ([]*arrival, error) {
	ctx, release := s.Limiter.Join(ctx, request.Caller.Tenant)
	defer release()
	conn := s.DB.In(request.Caller.Tenant)
	dossiers, err := store.Dossiers(ctx, conn, []string{orderID})
	if err != nil || len(dossiers) == 0 {
		return nil, err
	}
	if err := store.LoadPieces(ctx, conn, dossiers, orders.IDs(dossiers[0].Lines)); err != nil {
		return nil, err
	}
	byLine := dossiers[0].PiecesByLine()
	var arrivals []*arrival
	for _, line := range lines {
		pieces := slices.DeleteFunc(byLine[line.ID], func(piece *orders.Piece) bool { return piece.Format == orders.PieceElectronic })
		for i, barcode := range line.Barcodes {
			if barcode == "" {
				continue
			}
			a := &arrival{position: line.Position, barcode: barcode}
			if i < len(pieces) {
				a.piece = pieces[i]
			} else {
				a.fault = &problem.Invalid("pieceNotFound",
					"The line has no piece for the barcode %s. Opening makes pieces only if checkinItems is false", barcode).Causes[0]
			}
			arrivals = append(arrivals, a)
		}
	}
	return arrivals, nil
}

func checkInOf(arrivals []*arrival) *receiving.CheckIn {
	body := &receiving.CheckIn{TotalRecords: len(arrivals)}
	for i, a := range arrivals {
		if i == 0 || a.piece.LineID != arrivals[i-1].piece.LineID {
			body.Lines = append(body.Lines, receiving.CheckInLine{LineID: a.piece.LineID})
		}
		line := &body.Lines[len(body.Lines)-1]
		line.Pieces = append(line.Pieces, receiving.CheckInPiece{
			ID: a.piece.ID, ExpectedDate: a.piece.ExpectedDate,
			Receipt: receiving.Receipt{ItemStatus: orders.ItemInProcess, Barcode: &a.barcode, HoldingID: a.piece.HoldingID},
		})
	}
	return body
}
