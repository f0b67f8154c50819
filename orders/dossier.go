package orders

import (
	"slices"

	"quire/internal/collect"
)

// Records are an order and what belongs to it.
type Records struct {
	// Order is nil before the order is created and after it is deleted.
	Order *Order
	// Lines are all of the order's lines, in the order of their numbers.
	Lines []*Line
	// Titles and Pieces are those that have been loaded.
	Titles []*Title
	Pieces []*Piece
}

// Dossier is the working copy of one order. A use case edits the embedded records, and what then differs from
// Stored is what gets saved. Removing a record from its list deletes it.
type Dossier struct {
	Records
	Stored Records
	// Revisions holds the revision of each stored record, by its id.
	Revisions map[string]int64
	// InvoiceIDs are the invoices that the order is linked to.
	InvoiceIDs []string
	// SentAlerts holds, by line id, the alerts that came with a client's lines. Use TakeAlerts.
	SentAlerts map[string][]Alert
	// KeepsStatus stops the order from closing or reopening by itself. MovesByItself says that it does.
	KeepsStatus, MovesByItself bool
}

// Status returns the order's status, or "" if there is no order.
func (r *Records) Status() Workflow {
	if r.Order == nil {
		return ""
	}
	return r.Order.Status
}

// Line returns the line with the id, or nil.
func (r *Records) Line(id string) *Line { return find(r.Lines, id) }

// Title returns the loaded title with the id, or nil.
func (r *Records) Title(id string) *Title { return find(r.Titles, id) }

// Piece returns the loaded piece with the id, or nil.
func (r *Records) Piece(id string) *Piece { return find(r.Pieces, id) }

// TitlesByLine groups the loaded titles by their line's id.
func (r *Records) TitlesByLine() map[string][]*Title {
	return collect.GroupBy(r.Titles, func(title *Title) string { return title.LineID })
}

// PiecesByLine groups the loaded pieces by their line's id.
func (r *Records) PiecesByLine() map[string][]*Piece {
	return collect.GroupBy(r.Pieces, func(piece *Piece) string { return piece.LineID })
}

// Tenants returns the tenants of the lines' locations, where home is that of the order.
func (r *Records) Tenants(home string) []string {
	var tenants []string
	for _, line := range r.Lines {
		tenants = append(tenants, line.Tenants(home)...)
	}
	return collect.Distinct(tenants)
}

// RemoveLines deletes lines with their titles and pieces.
func (r *Records) RemoveLines(ids ...string) {
	r.Lines = slices.DeleteFunc(r.Lines, func(line *Line) bool { return slices.Contains(ids, line.ID) })
	r.Titles = slices.DeleteFunc(r.Titles, func(title *Title) bool { return slices.Contains(ids, title.LineID) })
	r.Pieces = slices.DeleteFunc(r.Pieces, func(piece *Piece) bool { return slices.Contains(ids, piece.LineID) })
}

// Moves reports whether the order goes from one status to another.
func (d *Dossier) Moves(from, to Workflow) bool { return d.Stored.Status() == from && d.Status() == to }

// Opens reports whether the order becomes Open and needs the checks and the work of opening: it is new or Pending,
// or it was closed while Pending.
func (d *Dossier) Opens() bool { return d.Status() == Open && !d.Stored.Opened() }

// Unopens reports whether an order that has been opened becomes Pending, also by way of Closed.
func (d *Dossier) Unopens() bool {
	return d.Moves(Open, Pending) ||
		d.Moves(Closed, Pending) && (!d.Stored.Order.DateOrdered.IsZero() || slices.ContainsFunc(d.Stored.Lines, (*Line).awaits))
}

// LineChanges pairs each line that remains with its stored state, which is nil for a new line.
func (d *Dossier) LineChanges() []Change[Line] {
	stored := ByID(d.Stored.Lines)
	pairs := make([]Change[Line], len(d.Lines))
	for i, line := range d.Lines {
		pairs[i] = Change[Line]{Before: stored[line.ID], After: line}
	}
	return pairs
}
