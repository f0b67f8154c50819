package receiving

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/orders/store"
)

// CreatePieces adds pieces to one title, all or none, and returns them as they are stored.
func (s *Service) CreatePieces(ctx context.Context, request ordering.Request, pieces []*orders.Piece, createItems bool,
) (created []*orders.Piece, preview *fanout.Preview, err error) {
	if request.Member != "" {
		return nil, nil, centralOnly("add pieces")
	}
	if err := checkBatch(pieces); err != nil || len(pieces) == 0 {
		return nil, nil, err
	}
	preview, err = s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		filed, err := loadFiling(ctx, w, pieces[0])
		if err != nil {
			return err
		}
		edits, err := filed.newEdits(pieces, createItems)
		if err != nil {
			return err
		}
		if err := w.Allow(ctx, orders.Create, filed.title.UnitIDs); err != nil {
			return err
		}
		if err := checkNewIDs(ctx, w, pieces); err != nil {
			return err
		}
		err = (&desk{Work: w, edits: edits}).plan(ctx)
		created = make([]*orders.Piece, len(edits))
		for i, e := range edits {
			created[i] = e.working
		}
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

// loadFiling leases and loads the line and title that a piece names, with the line's pieces.
func loadFiling(ctx context.Context, w *ordering.Work, piece *orders.Piece) (filed filing, err error) {
	if filed.dossier, filed.line, err = w.Line(ctx, piece.LineID); err != nil {
		return filed, err
	}
	if err := w.LoadPieces(ctx, piece.LineID); err != nil {
		return filed, err
	}
	if err := w.LoadTitles(ctx, piece.TitleID); err != nil {
		return filed, err
	}
	if filed.title = filed.dossier.Title(piece.TitleID); filed.title == nil || filed.title.LineID != piece.LineID {
		return filed, problem.NotFound("title on this line", piece.TitleID)
	}
	return filed, nil
}

func (f filing) newEdits(pieces []*orders.Piece, createItems bool) ([]*edit, error) {
	edits := make([]*edit, len(pieces))
	numbers := map[int]bool{}
	for i, given := range pieces {
		piece := new(*given)
		piece.ID = cmp.Or(piece.ID, wire.NewID())
		faults := f.line.CheckPiece(piece, f.dossier.Status(), createItems)
		if number := piece.SequenceNumber; number != 0 && (numbers[number] || !f.title.CanNumber(number, len(pieces))) {
			faults.Add(f.title.BadSequenceNumber(len(pieces)))
		}
		if err := faults.Err(); err != nil {
			return nil, err
		}
		numbers[piece.SequenceNumber] = true
		edits[i] = &edit{Change: orders.Change[orders.Piece]{After: piece}, filing: f, createItem: createItems && piece.ItemID == ""}
	}
	return edits, nil
}

// loadEdit is loadEdits for the one piece that a request is about, which the user must be allowed to change as it is.
func loadEdit(ctx context.Context, w *ordering.Work, id string, operation orders.Operation) (*edit, error) {
	found, err := loadEdits(ctx, w, []string{id})
	if err != nil {
		return nil, err
	}
	e := found[id]
	if e == nil {
		return nil, problem.NotFound(store.Pieces.Kind, id)
	}
	if err := w.Allow(ctx, operation, e.title.UnitIDs); err != nil {
		return nil, err
	}
	return e, w.CheckRevision(e.dossier, id)
}

// UpdateOptions say what a change to a piece may do in inventory beyond moving and describing its item.
type UpdateOptions struct {
	// CreateItem gives the piece an item if it has none. DeleteHolding deletes the holding that it leaves, if abandoned.
	CreateItem, DeleteHolding bool
}

// UpdatePiece replaces a piece. Its item follows it, also to another tenant.
func (s *Service) UpdatePiece(ctx context.Context, request ordering.Request, id string, given *orders.Piece, options UpdateOptions) (*fanout.Preview, error) {
	if given.ID != "" && given.ID != id {
		return nil, problem.Invalid("idMismatch", "The id in the body differs from the one in the path")
	}
	return s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		e, err := loadEdit(ctx, w, id, orders.Update)
		if err != nil {
			return err
		}
		*e.After, e.createItem = *given, options.CreateItem
		e.After.ID = id
		if err := e.checkReplacement(ctx, w); err != nil {
			return err
		}
		edits := []*edit{e}
		if err := (&desk{Work: w, edits: edits, deleteHoldings: options.DeleteHolding}).plan(ctx); err != nil {
			return err
		}
		followEdits(w, edits)
		return nil
	})
}

func (e *edit) checkReplacement(ctx context.Context, w *ordering.Work) error {
	if w.Member != "" {
		if err := e.checkMemberEdit(); err != nil {
			return err
		}
	}
	if e.After.LineID != e.Before.LineID || e.After.TitleID != e.Before.TitleID {
		if err := e.refile(ctx, w); err != nil {
			return err
		}
	}
	faults := e.line.CheckPiece(e.After, e.dossier.Status(), e.createItem)
	if number := e.After.SequenceNumber; number != e.Before.SequenceNumber && !e.former.title.CanNumber(number, 0) {
		faults.Add(e.former.title.BadSequenceNumber(0))
	}
	return cmp.Or(faults.Err(), e.checkMove(w))
}

// refile takes the piece to the other line or title that it is to have.
func (e *edit) refile(ctx context.Context, w *ordering.Work) (err error) {
	if e.filing, err = loadFiling(ctx, w, e.After); err != nil {
		return err
	}
	if e.dossier != e.former.dossier {
		return problem.BadRequest("piecePolMismatch", "A piece cannot move to a line of another order")
	}
	if e.line != e.former.line {
		if err := e.former.line.CheckPieceRemoval(); err != nil {
			return err
		}
	}
	return w.Allow(ctx, orders.Update, e.title.UnitIDs)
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

// DeletePiece deletes a piece, and its item if that is still on order.
func (s *Service) DeletePiece(ctx context.Context, request ordering.Request, id string, deleteHolding bool) (*fanout.Preview, error) {
	return s.do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		e, err := loadEdit(ctx, w, id, orders.Delete)
		if err != nil {
			return err
		}
		if w.Member != "" {
			return centralOnly("delete pieces")
		}
		if err := e.line.CheckPieceRemoval(); err != nil {
			return err
		}
		e.After = nil
		return (&desk{Work: w, edits: []*edit{e}, deleteHoldings: deleteHolding}).plan(ctx)
	})
}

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
		edits := make([]*edit, len(ids))
		for i, id := range ids {
			edits[i] = found[id]
		}
		return setStatus(ctx, w, edits, change)
	})
}

func setStatus(ctx context.Context, w *ordering.Work, edits []*edit, change *StatusChange) error {
	for _, e := range edits {
		if err := w.Allow(ctx, orders.Update, e.title.UnitIDs); err != nil {
			return err
		}
		e.After.Status, e.After.ClaimingInterval, e.statusOnly = change.Status, change.ClaimingInterval, true
		e.After.InternalNote, e.After.ExternalNote = change.InternalNote, change.ExternalNote
	}
	if err := (&desk{Work: w, edits: edits}).plan(ctx); err != nil {
		return err
	}
	followEdits(w, edits)
	return nil
}
