package storageapi

import (
	"cmp"
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
)

// AddPieces adds pieces, and returns them as they will be stored. One without a sequence number takes its title's next.
func (s Storage) AddPieces(ctx context.Context, bodies ...*orders.Piece) ([]*orders.Piece, error) {
	index, err := s.piecesOfLines(ctx, linesNamedBy(bodies))
	if err != nil {
		return nil, err
	}
	added := make([]*orders.Piece, len(bodies))
	for i, body := range bodies {
		if index.pieces[body.ID] != nil {
			return nil, orders.IDTaken(store.Pieces.Kind)
		}
		piece, err := orders.Clone(body)
		if err != nil {
			return nil, err
		}
		piece.ID, piece.StatusUpdatedDate = cmp.Or(piece.ID, wire.NewID()), cmp.Or(piece.StatusUpdatedDate, s.w.Records.At)
		if err := index.fitToTitle(piece); err != nil {
			return nil, err
		}
		d := index.dossiers[piece.LineID]
		added[i], index.pieces[piece.ID], d.Pieces = piece, piece, append(d.Pieces, piece)
	}
	return added, nil
}

// ReplacePieces replaces the pieces with the bodies' ids. A piece may move within its order.
func (s Storage) ReplacePieces(ctx context.Context, bodies ...*orders.Piece) error {
	index, err := s.piecesBeside(ctx, orders.IDs(bodies), linesNamedBy(bodies))
	if err != nil {
		return err
	}
	for _, body := range bodies {
		current, err := s.piece(index, body.ID)
		if err != nil {
			return err
		}
		piece, err := orders.Clone(body)
		if err != nil {
			return err
		}
		wire.KeepExtended(piece, current)
		piece.SequenceNumber = cmp.Or(piece.SequenceNumber, current.SequenceNumber)
		piece.StatusUpdatedDate = cmp.Or(piece.StatusUpdatedDate, current.StatusUpdatedDate)
		if piece.Status != current.Status && piece.StatusUpdatedDate.Equal(current.StatusUpdatedDate.Time) {
			piece.StatusUpdatedDate = s.w.Records.At
		}
		if err := index.fitToTitle(piece); err != nil {
			return err
		}
		if index.dossiers[piece.LineID] != index.dossiers[current.LineID] {
			return orders.OtherOrder(store.Pieces.Kind, piece.ID)
		}
		s.w.Records.Resaved.Add(new(*current))
		*current = *piece
	}
	return nil
}

// DeletePiece removes a piece. Its item stays.
func (s Storage) DeletePiece(ctx context.Context, id string) error {
	index, err := s.piecesBeside(ctx, []string{id}, nil)
	if err != nil {
		return err
	}
	piece, err := s.piece(index, id)
	if err != nil {
		return err
	}
	d := index.dossiers[piece.LineID]
	d.Pieces = slices.DeleteFunc(d.Pieces, func(other *orders.Piece) bool { return other == piece })
	return nil
}

// pieceIndex finds the titles and pieces of some lines by their ids, and the dossiers by the lines' ids.
type pieceIndex struct {
	dossiers map[string]*orders.Dossier
	titles   map[string]*orders.Title
	pieces   map[string]*orders.Piece
}

func (s Storage) piece(index pieceIndex, id string) (*orders.Piece, error) {
	piece := index.pieces[id]
	if piece == nil {
		return nil, problem.NotFound(store.Pieces.Kind, id)
	}
	return piece, s.w.Guard.CheckRevision(index.dossiers[piece.LineID], id)
}

// piecesBeside is piecesOfLines for the lines of stored pieces and some more.
func (s Storage) piecesBeside(ctx context.Context, pieceIDs, moreLineIDs []string) (pieceIndex, error) {
	owners, err := store.PieceOwners(ctx, s.w.Conn(), collect.Distinct(pieceIDs))
	if err != nil {
		return pieceIndex{}, err
	}
	for _, owner := range owners {
		moreLineIDs = append(moreLineIDs, owner.LineID)
	}
	return s.piecesOfLines(ctx, collect.Distinct(moreLineIDs))
}

func (s Storage) piecesOfLines(ctx context.Context, lineIDs []string) (index pieceIndex, err error) {
	if index.dossiers, err = s.dossiersOfLines(ctx, lineIDs); err != nil {
		return index, err
	}
	if err := s.w.LoadTitles(ctx, lineIDs...); err != nil {
		return index, err
	}
	if err := s.w.LoadPieces(ctx, lineIDs...); err != nil {
		return index, err
	}
	var titles []*orders.Title
	var pieces []*orders.Piece
	for _, d := range s.w.Dossiers() {
		titles, pieces = append(titles, d.Titles...), append(pieces, d.Pieces...)
	}
	index.titles, index.pieces = orders.ByID(titles), orders.ByID(pieces)
	return index, nil
}

// fitToTitle checks the piece's keys, and keeps its title's counter ahead of its sequence number.
func (index pieceIndex) fitToTitle(piece *orders.Piece) error {
	title := index.titles[piece.TitleID]
	switch {
	case index.dossiers[piece.LineID] == nil:
		return problem.BadRequest(problem.Generic, "The poLineId %s names no order line", piece.LineID)
	case title == nil || title.LineID != piece.LineID:
		return problem.BadRequest(problem.Generic, "The titleId %s names no title of the piece's line", piece.TitleID)
	}
	piece.SequenceNumber = cmp.Or(piece.SequenceNumber, title.NextSequenceNumber)
	title.NextSequenceNumber = max(title.NextSequenceNumber, piece.SequenceNumber+1)
	return nil
}

func linesNamedBy(pieces []*orders.Piece) []string {
	return collect.DistinctBy(pieces, func(piece *orders.Piece) string { return piece.LineID })
}
