package receiving

import (
	"context"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// StatusChange gives pieces one status, claiming interval and pair of notes.
type StatusChange struct {
	PieceIDs         []string               `json:"pieceIds" check:"required,uuid"`
	Status           orders.ReceivingStatus `json:"receivingStatus" check:"required"`
	ClaimingInterval *int                   `json:"claimingInterval,omitempty"`
	InternalNote     *string                `json:"internalNote,omitempty"`
	ExternalNote     *string                `json:"externalNote,omitempty"`
}

// SetStatus changes the status of all the pieces or of none. Their items stay as they are.
func (s *Service) SetStatus(ctx context.Context, request ordering.Request, change *StatusChange) (*fanout.Preview, error) {
	ids := collect.Distinct(change.PieceIDs)
	if err := orders.CheckPieceCount(len(ids)); err != nil {
		return nil, err
	}
	return s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		found, err := loadEdits(ctx, w, ids)
		if err != nil {
			return err
		}
		if missing := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return found[id] != nil }); len(missing) > 0 {
			return problem.BadRequest("pieceNotFound", "The piece record is not found").With("pieceIds", "["+strings.Join(missing, ", ")+"]")
		}
		return setStatus(ctx, w, collect.Map(ids, func(id string) *edit { return found[id] }), change)
	})
}

func setStatus(ctx context.Context, w *ordering.Work, edits []*edit, change *StatusChange) error {
	for _, e := range edits {
		if err := w.Guard.Allow(ctx, orders.Update, e.title.UnitIDs); err != nil {
			return err
		}
		e.After.Status, e.After.ClaimingInterval, e.statusOnly = change.Status, change.ClaimingInterval, true
		e.After.InternalNote, e.After.ExternalNote = change.InternalNote, change.ExternalNote
	}
	if err := (&planner{Work: w, edits: edits}).plan(ctx); err != nil {
		return err
	}
	followEdits(w, edits)
	return nil
}

// followEdits has lines and orders follow the pieces whose status has changed. A synchronized line that is still
// being received follows any edit, since adding or deleting a piece leaves its status as it was.
func followEdits(w *ordering.Work, edits []*edit) {
	edits = slices.DeleteFunc(slices.Clone(edits), func(e *edit) bool {
		receiving := e.line.Synchronized() && e.dossier.Status() == orders.Open && e.line.ReceiptStatus != orders.ReceiptNotRequired
		return e.Before.Status == e.After.Status && !receiving
	})
	followStatuses(edits, func(line *orders.Line, pieces []*orders.Piece) { line.FollowPieces(pieces, w.Records.At) })
	for _, dossier := range dossiersOf(edits) {
		dossier.FollowLines()
	}
}

// followStatuses has follow set the receipt status of each of the edits' lines from its pieces.
func followStatuses(edits []*edit, follow func(line *orders.Line, pieces []*orders.Piece)) {
	edited := collect.GroupBy(edits, func(e *edit) *orders.Line { return e.line })
	for _, dossier := range dossiersOf(edits) {
		pieces := dossier.PiecesByLine()
		for _, line := range dossier.Lines {
			if edited[line] != nil {
				follow(line, pieces[line.ID])
			}
		}
	}
}
