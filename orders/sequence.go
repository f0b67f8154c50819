package orders

import "quire/internal/problem"

// BadSequenceNumber is the refusal of a number that a title cannot give once it has the further pieces.
func (t *Title) BadSequenceNumber(further int) *problem.Error {
	return problem.BadRequest("pieceSequenceNumberIsInvalid",
		"Each piece needs a sequenceNumber of its own, from 1 to %d", t.NextSequenceNumber-1+further)
}

// CanNumber reports whether the title will have issued a sequence number once it has the further pieces.
func (t *Title) CanNumber(number, further int) bool {
	return number >= 1 && number < t.NextSequenceNumber+further
}

// CheckRenumbering refuses to give one of the title's pieces another number than those that it has issued.
func (t *Title) CheckRenumbering(from, to int) problem.List {
	if from == to || t.CanNumber(to, 0) {
		return nil
	}
	return problem.List{t.BadSequenceNumber(0)}
}

// Enlist puts a piece last among the title's.
func (t *Title) Enlist(piece *Piece) {
	piece.SequenceNumber = t.NextSequenceNumber
	t.NextSequenceNumber++
}

// Renumber gives a piece another sequence number. Those of its title's pieces that it passes move up or down by one.
func (r *Records) Renumber(piece *Piece, to int) {
	from := piece.SequenceNumber
	if from == to {
		return
	}
	shift := -1
	if to < from {
		shift = 1
	}
	for _, other := range r.Pieces {
		if other.TitleID == piece.TitleID && other.SequenceNumber >= min(from, to) && other.SequenceNumber <= max(from, to) {
			other.SequenceNumber += shift
		}
	}
	piece.SequenceNumber = to
}
