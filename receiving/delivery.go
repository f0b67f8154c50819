package receiving

import (
	"context"
	"errors"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// delivery is a request in which each piece succeeds or fails by itself. It is one plan if all goes well. A plan that
// a piece spoils is dropped or undone whole, and made again without that piece.
type delivery struct {
	service *Service
	request ordering.Request
	options Options

	lines   []lineEntries
	preview *fanout.Preview
	// attempts counts the plans that were tried, and splits those that were parted in search of a culprit.
	attempts, splits int
}

type lineEntries struct {
	lineID  string
	entries []*entry
}

// entry is one piece of a delivery.
type entry struct {
	lineID, pieceID string
	// apply says in the edit what is to become of the piece.
	apply func(*ordering.Work, *edit) error
	// failure is why it did not happen.
	failure error
}

func (d *delivery) addLine(id string) { d.lines = append(d.lines, lineEntries{lineID: id}) }

// addPiece adds a piece to the last line.
func (d *delivery) addPiece(id string, apply func(*ordering.Work, *edit) error) {
	line := &d.lines[len(d.lines)-1]
	line.entries = append(line.entries, &entry{lineID: line.lineID, pieceID: id, apply: apply})
}

// run returns an error only if its first plan fails and no piece is to blame. Later failures are those of the pieces.
func (d *delivery) run(ctx context.Context, totalRecords int) (*Results, *fanout.Preview, error) {
	var entries []*entry
	listed := map[[2]string]bool{}
	for _, line := range d.lines {
		for _, s := range line.entries {
			key := [2]string{s.lineID, s.pieceID}
			if listed[key] {
				s.failure = problem.Invalid("pieceUpdateFailed", "The request lists the piece more than once, and only the first counts")
			}
			entries, listed[key] = append(entries, s), true
		}
	}
	if err := orders.CheckPieceCount(len(entries)); err != nil {
		return nil, nil, err
	}
	if d.request.DryRun {
		// The plan of a delivery whose pieces all fail.
		d.preview = &fanout.Preview{}
	}
	if err := d.carryOut(ctx, entries); err != nil {
		return nil, nil, err
	}
	return d.results(ctx, totalRecords), d.preview, nil
}

// carryOut sees to it that each of the entries is carried out or has its failure.
func (d *delivery) carryOut(ctx context.Context, entries []*entry) error {
	entries = slices.DeleteFunc(slices.Clone(entries), func(s *entry) bool { return s.failure != nil })
	if len(entries) == 0 {
		return nil
	}
	d.attempts++
	var last attempt
	preview, err := d.service.do(ctx, d.request, func(ctx context.Context, w *ordering.Work) error {
		last = attempt{Work: w, entries: map[string]*entry{}, refused: map[*entry]error{}}
		return d.prepare(ctx, &last, entries)
	})
	for s, refusal := range last.refused {
		s.failure = refusal
	}
	if err == nil {
		d.preview = preview
		return nil
	}
	if rejected, ok := errors.AsType[rejectedError](err); ok {
		for _, r := range rejected {
			last.entries[r.pieceID].failure = r.cause
		}
		return d.carryOut(ctx, entries)
	}
	return d.isolate(ctx, &last, entries, err)
}

// attempt is what one run of a delivery's plan worked on.
type attempt struct {
	*ordering.Work
	// refused holds the entries that were left out at once; entries holds the others, by piece.
	refused map[*entry]error
	entries map[string]*entry
	edits   []*edit
}

func (d *delivery) prepare(ctx context.Context, a *attempt, entries []*entry) error {
	found, err := loadEdits(ctx, a.Work, collect.Map(entries, func(s *entry) string { return s.pieceID }))
	if err != nil {
		return err
	}
	for _, s := range entries {
		e := found[s.pieceID]
		switch err := s.admit(ctx, a.Work, e); {
		case err == nil:
			a.edits, a.entries[s.pieceID] = append(a.edits, e), s
		case problem.StatusOf(err) == 0:
			return err
		default:
			a.refused[s] = err
		}
	}
	a.Pieces = orders.ReceivesPieces
	return (&planner{Work: a.Work, edits: a.edits, options: d.options}).plan(ctx)
}

// admit makes the entry's edit, which is nil if there is no such piece.
func (s *entry) admit(ctx context.Context, w *ordering.Work, e *edit) error {
	switch {
	case e == nil:
		return problem.Invalid("pieceNotFound", "The piece record is not found")
	case e.line.ID != s.lineID:
		return problem.Invalid("piecePolMismatch", "The piece does not correspond to PO line")
	}
	if err := w.Guard.Allow(ctx, orders.Update, e.title.UnitIDs); problem.StatusOf(err) != 0 {
		return problem.Forbidden("userHasNoPermission", "User does not have permissions - operation is restricted").With("cause", err.Error())
	} else if err != nil {
		return err
	}
	return s.apply(w, e)
}

func (d *delivery) results(ctx context.Context, totalRecords int) *Results {
	results := &Results{TotalRecords: totalRecords}
	for _, line := range d.lines {
		result := LineResult{LineID: line.lineID}
		for _, s := range line.entries {
			piece := PieceResult{PieceID: s.pieceID}
			if s.failure == nil {
				piece.Status.Type = "success"
				result.Succeeded++
			} else {
				piece.Status.Type, piece.Status.Error = "failure", d.causeOf(ctx, s)
				result.Failed++
			}
			result.Pieces = append(result.Pieces, piece)
		}
		results.Lines = append(results.Lines, result)
	}
	return results
}

// causeOf returns an entry's failure as the client gets it. One that is no problem is logged and masked.
func (d *delivery) causeOf(ctx context.Context, s *entry) *problem.Cause {
	refusal, ok := errors.AsType[*problem.Error](recoded(s.failure, "pieceUpdateFailed"))
	if !ok {
		d.service.Logger.ErrorContext(ctx, "piece not updated", "piece", s.pieceID, "error", s.failure)
		refusal = problem.Invalid("pieceUpdateFailed", "The piece could not be updated. The server's log has the cause")
	}
	return &refusal.Causes[0]
}
