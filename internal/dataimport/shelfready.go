package dataimport

import (
	"context"
	"slices"

	"quire/internal/collect"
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

// receive checks in, as one delivery, the copies for which the records of open orders have barcodes. It is safe to repeat.
func (s *Service) receive(ctx context.Context, request ordering.Request, opened []*opening) error {
	if err := s.findPieces(ctx, request, opened); err != nil {
		return err
	}
	var arrivals []*arrival
	for _, o := range opened {
		arrivals = append(arrivals, o.arrivals...)
	}
	due := slices.DeleteFunc(arrivals, func(a *arrival) bool {
		return a.piece == nil || a.piece.Status == orders.Received && wire.Value(a.piece.Barcode) == a.barcode
	})
	if len(due) == 0 {
		return nil
	}
	results, _, err := s.Receiving.CheckIn(ctx, request, checkInOf(due), receiving.Options{})
	if refusal := final(err); refusal != nil && (refusal.Code() != store.PieceLimitExceeded || len(opened) == 1) {
		for _, a := range due {
			a.fault = &refusal.Causes[0]
		}
		return nil
	}
	if err != nil {
		return err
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
	return nil
}

// findPieces gives each opening its arrivals.
func (s *Service) findPieces(ctx context.Context, request ordering.Request, opened []*opening) error {
	ctx, release := s.Limiter.Join(ctx, request.Caller.Tenant)
	defer release()
	conn := s.DB.In(request.Caller.Tenant)
	dossiers, err := store.Dossiers(ctx, conn, collect.Map(opened, (*opening).orderID))
	if err != nil {
		return err
	}
	var lineIDs []string
	for _, d := range dossiers {
		lineIDs = append(lineIDs, orders.IDs(d.Lines)...)
	}
	if err := store.LoadPieces(ctx, conn, dossiers, lineIDs); err != nil {
		return err
	}
	byID := collect.IndexBy(opened, (*opening).orderID)
	for _, d := range dossiers {
		byID[d.Order.ID].arrivals = arrivalsOf(byID[d.Order.ID].Lines, d.PiecesByLine())
	}
	return nil
}

// arrivalsOf pairs each line's barcodes with its physical pieces, which opening has made in the order of its locations.
func arrivalsOf(lines []addedLine, byLine map[string][]*orders.Piece) (arrivals []*arrival) {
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
	return arrivals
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
