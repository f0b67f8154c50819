package receiving

import (
	"cmp"
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/orders/store"
)

// CreatePieces adds pieces to one title, all or none, and returns them as they are stored. A member adds only its
// own, and only on a line whose quantity does not follow them.
func (s *Service) CreatePieces(ctx context.Context, request ordering.Request, pieces []*orders.Piece, options Options,
) (created []*orders.Piece, preview *fanout.Preview, err error) {
	if err := checkBatch(pieces); err != nil || len(pieces) == 0 {
		return nil, nil, err
	}
	preview, err = s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		owners, err := loadParents(ctx, w, pieces[0])
		if err != nil {
			return err
		}
		edits, err := owners.newEdits(w, pieces, options)
		if err != nil {
			return err
		}
		if err := w.Guard.Allow(ctx, orders.Create, owners.title.UnitIDs); err != nil {
			return err
		}
		if options.Receive {
			w.Pieces = orders.ReceivesPieces
			if err := w.Guard.Allow(ctx, orders.Update, owners.title.UnitIDs); err != nil {
				return err
			}
		}
		if err := checkNewIDs(ctx, w, pieces); err != nil {
			return err
		}
		err = (&planner{Work: w, edits: edits, options: options}).plan(ctx)
		created = collect.Map(edits, func(e *edit) *orders.Piece { return e.working })
		return err
	})
	return created, preview, err
}

func checkBatch(pieces []*orders.Piece) error {
	if slices.ContainsFunc(pieces, func(p *orders.Piece) bool { return p.LineID != pieces[0].LineID || p.TitleID != pieces[0].TitleID }) {
		return problem.Invalid("allPiecesMustHaveTheSamePoLineIdAndTitleId", "All pieces in the batch should have the same titleId and poLineId")
	}
	return orders.CheckPieceCount(len(pieces))
}

// checkNewIDs refuses an id that is taken before any money moves, which the table's key would do only afterwards.
func checkNewIDs(ctx context.Context, w *ordering.Work, pieces []*orders.Piece) error {
	ids := slices.DeleteFunc(orders.IDs(pieces), func(id string) bool { return id == "" })
	taken, err := store.PieceOwners(ctx, w.Conn(), ids)
	if len(taken) > 0 || len(collect.Distinct(ids)) < len(ids) {
		return problem.BadRequest(problem.Generic, "Another piece already has this id")
	}
	return err
}

func (f parents) newEdits(w *ordering.Work, pieces []*orders.Piece, options Options) ([]*edit, error) {
	edits := make([]*edit, len(pieces))
	numbers := map[int]bool{}
	for i, given := range pieces {
		piece := new(*given)
		piece.ID = cmp.Or(piece.ID, wire.NewID())
		if w.Member != "" {
			piece.TenantID = cmp.Or(piece.TenantID, w.Member)
			if err := piece.CheckMemberAddition(w.Member, f.dossier.Status(), f.line, f.title); err != nil {
				return nil, err
			}
		}
		faults := f.line.CheckPiece(piece, f.dossier.Status(), options.CreateItem)
		if number := piece.SequenceNumber; number != 0 && (numbers[number] || !f.title.CanNumber(number, len(pieces))) {
			faults.Add(f.title.BadSequenceNumber(len(pieces)))
		}
		if err := faults.Err(); err != nil {
			return nil, err
		}
		numbers[piece.SequenceNumber] = true
		edits[i] = &edit{Change: orders.Change[orders.Piece]{After: piece}, parents: f, createItem: options.CreateItem && piece.ItemID == ""}
		if options.Receive {
			piece.Status, piece.ReceivedDate, edits[i].itemStatus = orders.Received, w.Records.At, orders.ItemInProcess
		}
	}
	return edits, nil
}
