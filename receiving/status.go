package receiving

import (
	"context"

	"quire/internal/collect"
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

// SetStatus changes the status of all the pieces or of none. Of their items only the status follows.
func (s *Service) SetStatus(ctx context.Context, request ordering.Request, change *StatusChange, options Options) (*fanout.Preview, error) {
	ids := collect.Distinct(change.PieceIDs)
	if err := orders.CheckPieceCount(len(ids)); err != nil {
		return nil, err
	}
	return s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		edits, err := loadAllEdits(ctx, w, ids)
		if err != nil {
			return err
		}
		if err := setStatus(ctx, w, edits, change); err != nil {
			return err
		}
		return forEach(edits, options.check)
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
	return (&planner{Work: w, edits: edits}).plan(ctx)
}
