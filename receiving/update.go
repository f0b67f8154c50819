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

// UpdatePiece replaces a piece. Its item follows it, also to another tenant.
func (s *Service) UpdatePiece(ctx context.Context, request ordering.Request, id string, given *orders.Piece, options Options) (*fanout.Preview, error) {
	if given.ID != "" && given.ID != id {
		return nil, orders.IDMismatch()
	}
	return s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		e, err := loadEdit(ctx, w, id, orders.Update)
		if err != nil {
			return err
		}
		*e.After, e.createItem = *given, options.CreateItem
		e.After.ID = id
		wire.KeepExtended(e.After, e.Before)
		w.Records.Resaved.Add(e.Before)
		if err := e.checkReplacement(ctx, w); err != nil {
			return err
		}
		return (&planner{Work: w, edits: []*edit{e}, options: options}).plan(ctx)
	})
}

func (e *edit) checkReplacement(ctx context.Context, w *ordering.Work) error {
	if e.After.ItemID == "" && e.Before.ItemID != "" && e.line.Synchronized() {
		e.After.ItemID, e.itemLeftOut = e.Before.ItemID, true
	}
	if w.Member != "" {
		e.After.TenantID, e.After.ItemID = cmp.Or(e.After.TenantID, e.Before.TenantID), cmp.Or(e.After.ItemID, e.Before.ItemID)
		if err := e.After.CheckMemberEdit(e.Before); err != nil {
			return err
		}
	}
	if e.After.LineID != e.Before.LineID || e.After.TitleID != e.Before.TitleID {
		if err := e.reparent(ctx, w); err != nil {
			return err
		}
	}
	faults := e.line.CheckPiece(e.After, e.dossier.Status(), e.createItem)
	faults.Add(e.former.title.CheckRenumbering(e.Before.SequenceNumber, e.After.SequenceNumber)...)
	if len(faults) > 0 {
		return faults.Err()
	}
	return e.After.CheckMove(e.Before, w.Home)
}

// reparent takes the piece to the other line or title that it is to have.
func (e *edit) reparent(ctx context.Context, w *ordering.Work) (err error) {
	if e.parents, err = loadParents(ctx, w, e.After); err != nil {
		return err
	}
	if e.dossier != e.former.dossier {
		return problem.BadRequest("piecePolMismatch", "A piece cannot move to a line of another order")
	}
	from, to := e.former.title.InstanceID, e.title.InstanceID
	if from != "" && to != from && e.After.HoldingID != "" && e.After.HoldingID == e.Before.HoldingID {
		return problem.Invalid("holdingUnderOtherInstance",
			"The piece's new title has another instance, so give the piece a locationId, or a holdingId of that instance").With("holdingId", e.After.HoldingID)
	}
	if e.line != e.former.line {
		if err := e.former.line.CheckPieceRemoval(); err != nil {
			return err
		}
	}
	return w.Guard.Allow(ctx, orders.Update, e.title.UnitIDs)
}

// DeletePiece deletes a piece, and its item if nobody has touched that.
func (s *Service) DeletePiece(ctx context.Context, request ordering.Request, id string, options Options) (*fanout.Preview, error) {
	return s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		e, err := loadEdit(ctx, w, id, orders.Delete)
		if err != nil {
			return err
		}
		if err := e.remove(w); err != nil {
			return err
		}
		return (&planner{Work: w, edits: []*edit{e}, options: options}).plan(ctx)
	})
}

// remove makes the edit one that deletes its piece.
func (e *edit) remove(w *ordering.Work) error {
	if w.Member != "" {
		if err := e.After.CheckMemberRemoval(e.line); err != nil {
			return err
		}
	}
	e.After = nil
	return e.line.CheckPieceRemoval()
}
