package orders

import (
	"cmp"
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
)

// AwaitedStatuses are those of a piece that has yet to arrive.
func AwaitedStatuses() []ReceivingStatus {
	return []ReceivingStatus{Expected, Late, ClaimSent, ClaimDelayed}
}

// Sources returns the statuses from which a piece takes this one in the usual course of receiving and claiming.
func (s ReceivingStatus) Sources() []ReceivingStatus {
	return map[ReceivingStatus][]ReceivingStatus{
		Expected:     {Late, ClaimSent, ClaimDelayed, Unreceivable, Received},
		Late:         {Expected, ClaimSent, ClaimDelayed},
		ClaimSent:    {Late},
		ClaimDelayed: {Late, ClaimSent},
		Unreceivable: AwaitedStatuses(),
		Received:     append(AwaitedStatuses(), Unreceivable),
	}[s]
}

// Note returns the receiving note of a title on its line.
func (t *Title) Note(line *Line) string {
	return cmp.Or(wire.Value(t.ReceivingNote), wire.Value(wire.Value(line.Details).ReceivingNote))
}

// NeedsAcknowledgement follows FOLIO's app, where isAcknowledged means that the note has to be confirmed at each receipt.
func (t *Title) NeedsAcknowledgement(line *Line) bool {
	return t.Note(line) != "" && (t.IsAcknowledged || wire.Value(line.Details).IsAcknowledged)
}

// CheckStrictly refuses the slips in a change of a piece that FOLIO's API lets pass. Acknowledged says that the user
// has confirmed the title's receiving note.
func CheckStrictly(piece Change[Piece], line *Line, title *Title, acknowledged bool) error {
	was, now := wire.Value(piece.Before), wire.Value(piece.After)
	switch {
	case piece.After == nil && was.IsBound:
		return problem.Invalid("pieceIsBound", "A piece that is bound cannot be deleted. Remove it from its volume first")
	case piece.After == nil && was.Status == Received:
		return problem.Invalid("pieceAlreadyReceived", "A piece that has been received cannot be deleted. Unreceive it first")
	case piece.After == nil, now.Status == was.Status:
	case piece.Before != nil && !slices.Contains(now.Status.Sources(), was.Status):
		return problem.Invalid("pieceStatusNotAllowed", "A piece with the status %s cannot take the status %s", was.Status, now.Status)
	case now.Status == Received && !acknowledged && title.NeedsAcknowledgement(line):
		return problem.Invalid("receivingNoteNotAcknowledged", "Acknowledge the note before you receive the piece").
			With("titleId", title.ID).With("receivingNote", title.Note(line))
	}
	if barcode := wire.Value(now.Barcode); barcode != wire.Value(was.Barcode) {
		return CheckBarcode(barcode)
	}
	return nil
}
