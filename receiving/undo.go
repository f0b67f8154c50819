package receiving

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
	"quire/orders/ordering"
	"quire/orders/store"
)

// Undo asks to undo the latest receipt of each of some pieces.
type Undo struct {
	PieceIDs []string `json:"pieceIds" check:"required,uuid"`
}

// UndoReceipts gives pieces the status and the description that they had before they were received, all or none.
// A piece that the same user added by receiving it is deleted.
func (s *Service) UndoReceipts(ctx context.Context, request ordering.Request, undo *Undo) (*fanout.Preview, error) {
	ids := collect.Distinct(undo.PieceIDs)
	if err := orders.CheckPieceCount(len(ids)); err != nil {
		return nil, err
	}
	return s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		edits, err := loadAllEdits(ctx, w, ids)
		if err != nil {
			return err
		}
		receipts, err := store.LastReceipts(ctx, w.Conn(), ids)
		if err != nil {
			return err
		}
		for _, e := range edits {
			if err := e.undoReceipt(ctx, w, receipts[e.id()]); err != nil {
				return err
			}
		}
		w.Pieces = orders.ReceivesPieces
		return (&planner{Work: w, edits: edits}).plan(ctx)
	})
}

// undoReceipt takes back the changes of a receipt, which are nil if the piece's history has none.
func (e *edit) undoReceipt(ctx context.Context, w *ordering.Work, receipt []orders.FieldChange) error {
	piece, made := e.After, wire.Value(e.Before.Metadata)
	if err := w.Guard.Allow(ctx, orders.Update, e.title.UnitIDs); err != nil {
		return err
	}
	switch {
	case piece.Status != orders.Received:
		return problem.Invalid("pieceNotReceived", "The piece is not received, so there is no receipt to undo").With("pieceId", piece.ID)
	case piece.IsBound:
		return problem.Invalid("pieceIsBound", "The piece is bound. Remove it from its volume first").With("pieceId", piece.ID)
	}
	if err := restore(piece, receipt); err != nil {
		return err
	}
	if piece.ReceivedDate = (wire.Time{}); piece.Status == orders.Received {
		piece.Status = orders.Expected
	}
	if receipt != nil || !made.CreatedDate.Equal(e.Before.ReceivedDate.Time) || made.CreatedDate.IsZero() || made.CreatedByUserID != w.Caller.UserID {
		return nil
	}
	if w.Records.At.Sub(made.CreatedDate.Time) > 24*time.Hour { // No longer a slip, so deleting it needs that permission.
		return nil
	}
	if err := w.Guard.Allow(ctx, orders.Delete, e.title.UnitIDs); err != nil {
		return err
	}
	e.undone = true
	return e.remove(w)
}

// restore gives a piece back the status and description that a receipt changed, except what has changed again since.
func restore(piece *orders.Piece, receipt []orders.FieldChange) error {
	texts := map[string]**string{
		"barcode": &piece.Barcode, "accessionNumber": &piece.AccessionNumber, "callNumber": &piece.CallNumber, "copyNumber": &piece.CopyNumber,
		"displaySummary": &piece.DisplaySummary, "enumeration": &piece.Enumeration, "chronology": &piece.Chronology, "comment": &piece.Comment,
	}
	flags := map[string]**bool{"damaged": &piece.Damaged, "supplement": &piece.Supplement, "discoverySuppress": &piece.DiscoverySuppress}
	for _, change := range receipt {
		var err error
		switch field := change.Field; {
		case field == "receivingStatus":
			err = json.Unmarshal(change.From, &piece.Status)
		case field == "receiptDate" && piece.ExpectedDate.IsZero() && change.From != nil:
			err = json.Unmarshal(change.From, &piece.ExpectedDate)
		case texts[field] != nil:
			err = revert(texts[field], change)
		case flags[field] != nil:
			err = revert(flags[field], change)
		}
		if err != nil {
			return fmt.Errorf("read the former %s of piece %s: %w", change.Field, piece.ID, err)
		}
	}
	return nil
}

// revert gives a field the value from before a change, if it still has the value from after it.
func revert[T comparable](field **T, change orders.FieldChange) error {
	var sides [2]*T
	for i, side := range []json.RawMessage{change.From, change.To} {
		if side == nil {
			continue
		}
		if err := json.Unmarshal(side, &sides[i]); err != nil {
			return err
		}
	}
	if wire.Value(*field) == wire.Value(sides[1]) {
		*field = sides[0]
	}
	return nil
}

// onlyReceived reports whether nothing has happened to an item but the receipt of its piece.
func onlyReceived(item inventoryclient.WholeItem, piece orders.Piece) bool {
	if item.Status.Name != orders.ItemInProcess {
		return false
	}
	item.Status.Name, piece.Status = orders.ItemOnOrder, orders.Expected
	return inventoryplan.Untouched(item, &piece)
}
