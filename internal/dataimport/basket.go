package dataimport

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/dataimport/mapping"
	"quire/internal/formats/marc"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
)

// entry is one record on its way to becoming lines.
type entry struct {
	position int
	// cohort numbers the records of a job that may share orders. An upload has only one.
	cohort int
	drafts []mapping.Draft
	// fault, if set, is why the record gives no line.
	fault *problem.Error
	// skipped says that an earlier attempt has made the record's lines.
	skipped bool
}

// read maps a record. The error is a look-up's: what is wrong with the record goes into the entry.
func (p *profileAtWork) read(ctx context.Context, record marc.Record, position int) (*entry, error) {
	drafts, err := p.mapper.Map(ctx, record)
	return entryOf(drafts, position, err)
}

func entryOf(drafts []mapping.Draft, position int, err error) (*entry, error) {
	if fault := recordsFault(err); fault != nil {
		return &entry{position: position, fault: fault}, nil //nolint:nilerr // The fault is the answer to the record.
	}
	return &entry{position: position, drafts: drafts}, err
}

// basket groups lines into orders within one transaction. An order is filled up to the line limit, with the lines of
// records that agree in all of the order's own fields but its notes.
type basket struct {
	ordering.Intake
	job string
	// filling holds, for each likeness, the order that its next line goes to.
	filling map[string]*orders.Dossier
	// filled are the orders that have taken lines, in the order of their first.
	filled []*filledOrder
	byID   map[string]*filledOrder
}

type filledOrder struct {
	*orders.Dossier
	likeness string
	cohort   int
	added    []addedLine
}

// fill takes the entries' lines in hand, in the given order, and notes the fault of each entry that is refused.
func fill(ctx context.Context, w *ordering.Work, job string, entries []*entry) (*basket, error) {
	b := &basket{Intake: ordering.Intake{Work: w}, job: job, filling: map[string]*orders.Dossier{}, byID: map[string]*filledOrder{}}
	likenesses := make([][]string, len(entries))
	var lines []*orders.Line
	for i, e := range entries {
		for j := range e.drafts {
			draft := &e.drafts[j]
			draft.Order.Approved = draft.Order.Approved && mayApprove(w)
			likeness, err := likenessOf(draft.Order, e.cohort)
			if err != nil {
				return nil, err
			}
			likenesses[i], lines = append(likenesses[i], likeness), append(lines, draft.Line)
		}
	}
	if err := b.resume(ctx, entries, collect.Distinct(slices.Concat(likenesses...))); err != nil {
		return nil, err
	}
	if err := b.Preload(ctx, lines); err != nil {
		return nil, err
	}
	for i, e := range entries {
		if err := b.put(ctx, e, likenesses[i]); err != nil {
			if e.fault = recordsFault(err); e.fault == nil {
				return nil, err
			}
		}
	}
	dossiers := make([]*orders.Dossier, len(b.filled))
	for i, order := range b.filled {
		dossiers[i] = order.Dossier
	}
	return b, w.Number(ctx, dossiers...)
}

// mayApprove reports whether the caller's orders can be approved. As in FOLIO, others are imported unapproved.
func mayApprove(w *ordering.Work) bool {
	return !w.Settings.ApprovalRequired || w.Caller.Holds(ordering.MayApprove)
}

func likenessOf(order orders.Order, cohort int) (string, error) {
	order.Notes = nil
	doc, err := wire.Marshal(order)
	digest := sha256.Sum256(doc)
	return fmt.Sprintf("%d %x", cohort, digest[:16]), err
}

// resume takes up the orders that earlier transactions have left with room.
func (b *basket) resume(ctx context.Context, entries []*entry, likenesses []string) error {
	if b.DryRun {
		return nil
	}
	keys := make([]string, len(entries))
	for i, e := range entries {
		keys[i] = fmt.Sprint("import ", b.Home, " ", b.job, " ", e.cohort)
	}
	if err := b.Lease(ctx, keys...); err != nil {
		return err
	}
	likenessByID, err := ordersWithRoom(ctx, b.Conn(), b.job, likenesses)
	if err != nil {
		return err
	}
	// AdmitLine checks the units, for each record by itself.
	dossiers, err := b.Orders(ctx, ordering.Unguarded, slices.Collect(maps.Keys(likenessByID))...)
	for _, d := range dossiers {
		b.filling[likenessByID[d.Order.ID]] = d
	}
	return err
}

// hasRoom also looks at what staff may have done to the order since its last line came.
func (b *basket) hasRoom(d *orders.Dossier) bool {
	if d == nil || d.Status() != orders.Pending {
		return false
	}
	numbered := max(wire.Value(d.Stored.Order).NextLineNumber-1, 0) + len(d.Lines) - len(d.Stored.Lines)
	return len(d.Lines) < b.Settings.LineLimit && numbered < orders.MaxLines
}

// put takes all of an entry's lines, or none.
func (b *basket) put(ctx context.Context, e *entry, likenesses []string) error {
	var homes []*orders.Dossier
	begun := map[string]*orders.Dossier{}
	for i, draft := range e.drafts {
		d, ok := begun[likenesses[i]]
		if !ok {
			d = b.filling[likenesses[i]]
		}
		d, err := b.admit(ctx, d, draft)
		if err != nil {
			for _, home := range homes {
				b.WithdrawLastLine(home)
			}
			if refusal := recordsFault(err); refusal != nil {
				// The use case remembers its refusals, so other records may get this one too.
				explained := &problem.Error{Status: refusal.Status, Causes: slices.Clone(refusal.Causes)}
				draft.Explain(explained)
				return explained
			}
			return err
		}
		homes, begun[likenesses[i]] = append(homes, d), d
	}
	maps.Copy(b.filling, begun)
	for i, draft := range e.drafts {
		b.note(homes[i], likenesses[i], draft, e)
	}
	return nil
}

// admit adds the draft's line to an order if that has room, and else to a new one. It returns the line's order.
func (b *basket) admit(ctx context.Context, d *orders.Dossier, draft mapping.Draft) (*orders.Dossier, error) {
	if b.hasRoom(d) {
		return d, b.AdmitLine(ctx, d, draft.Line)
	}
	return b.Admit(ctx, &orders.Composite{Order: draft.Order, Lines: []*orders.Line{draft.Line}})
}

func (b *basket) note(d *orders.Dossier, likeness string, draft mapping.Draft, e *entry) {
	order := b.byID[d.Order.ID]
	if order == nil {
		order = &filledOrder{Dossier: d, likeness: likeness, cohort: e.cohort}
		b.byID[d.Order.ID], b.filled = order, append(b.filled, order)
	}
	order.added = append(order.added, addedLine{ID: draft.Line.ID, Position: e.position, Barcodes: draft.Barcodes})
	if len(draft.Barcodes) > 0 {
		d.Order.Manual = new(true) // The vendor has delivered, so it must not be sent the order.
	}
	for _, note := range draft.Order.Notes {
		if !slices.Contains(d.Order.Notes, note) {
			d.Order.Notes = append(d.Order.Notes, note)
		}
	}
}

// lines returns those that the basket has taken.
func (b *basket) lines() []*orders.Line {
	var lines []*orders.Line
	for _, order := range b.filled {
		lines = append(lines, order.Lines[len(order.Stored.Lines):]...)
	}
	return lines
}

// newOrders returns how many orders the basket has begun.
func (b *basket) newOrders() (count int) {
	for _, order := range b.filled {
		if order.Stored.Order == nil {
			count++
		}
	}
	return count
}
