package dataimport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
	"quire/tenant"
)

// batchLines ends a transaction early where records give several lines each.
const batchLines = 1000

var errOvertaken = errors.New("another replica has imported these records meanwhile")

// createLines imports the next batch of records, or its first part.
func (r *run) createLines(ctx context.Context) error {
	profile, err := r.service.mappers.Get(ctx, r.ID, func(ctx context.Context) (*profileAtWork, error) {
		profile, err := r.service.apply(ctx, r.Profile, r.caller, r.Metadata.CreatedDate.Time)
		if err == nil {
			profile.mapper.DateOrder = r.DateOrder
		}
		return profile, err
	})
	if err != nil {
		return err
	}
	records, err := nextBatch(ctx, r.conn, r.ID, r.Processed)
	if err != nil {
		return err
	}
	// A fault that shows only when a whole transaction is saved is narrowed down to its record.
	for ; ; records = records[:len(records)/2] {
		err := r.take(ctx, profile, records)
		fault := recordsFault(err)
		if fault == nil {
			return err
		}
		if len(records) == 1 {
			return r.advance(ctx, r.conn, []Result{r.resultOf(records[0], &entry{fault: fault})}, 0, false)
		}
	}
}

// take creates the lines of the records, and stores the records' results, in one transaction.
func (r *run) take(ctx context.Context, profile *profileAtWork, records []fileRecord) error {
	var filled *basket
	var entries []*entry
	var results []Result
	ordered, err := r.orderedBefore(ctx, records)
	if err != nil {
		return err
	}
	request := ordering.Request{Caller: r.caller, DryRun: r.DryRun}
	_, err = r.service.Ordering.Do(ctx, request, func(ctx context.Context, w *ordering.Work) (err error) {
		w.Settings.LineLimit = cmp.Or(profile.LineLimit, w.Settings.LineLimit)
		if profile.Status == orders.Open && !profile.KnowsItems() {
			dropItemDefaults(&w.Settings)
		}
		if entries, err = readAll(ctx, profile, records, ordered); err != nil {
			return err
		}
		if filled, err = fill(ctx, w, r.ID, entries); err != nil {
			return err
		}
		results = make([]Result, len(entries))
		for i, e := range entries {
			results[i] = r.resultOf(records[i], e)
		}
		w.AtCommit = func(ctx context.Context, tx tenant.Conn) error {
			toOpen := profile.Status == orders.Open
			if err := r.advance(ctx, tx, results, filled.newOrders(), toOpen); err != nil {
				return err
			}
			return filled.remember(ctx, tx, toOpen)
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case r.DryRun:
		obstacles, err := r.obstaclesToOpening(ctx, profile, entries)
		if err != nil {
			return err
		}
		for i, e := range entries {
			results[i].Warnings = slices.Concat(results[i].Warnings, obstacles[e], profile.Ignored)
		}
		return r.advance(ctx, r.conn, results, 0, false)
	}
	r.service.Ordering.RegisterTags(ctx, request, filled.lines())
	return nil
}

// dropItemDefaults makes None of each default createInventory that asks for items. FOLIO's Open profiles leave items to
// other actions of their job, so they map no material type, and under such a default none of their orders would open.
func dropItemDefaults(settings *orders.Settings) {
	for _, creates := range []*orders.Inventory{&settings.Creates.Physical, &settings.Creates.Eresource, &settings.Creates.Other} {
		if creates.Item() {
			*creates = orders.CreateNothing
		}
	}
}

// readAll maps records until they have given batchLines.
func readAll(ctx context.Context, profile *profileAtWork, records []fileRecord, ordered map[string]bool) (entries []*entry, err error) {
	lines := 0
	for _, record := range records {
		e := &entry{position: record.Position}
		switch {
		case ordered[record.Key]:
			e.skipped = true
		case record.Damage != "":
			e.fault = problem.Invalid("damagedRecord", "%s", record.Damage)
		case record.Row != nil:
			drafts, mapErr := profile.mapper.MapRow(ctx, *record.Row)
			e, err = entryOf(drafts, record.Position, mapErr)
		default:
			e, err = profile.read(ctx, record.Record, record.Position)
		}
		if err != nil {
			return nil, err
		}
		entries, lines = append(entries, e), lines+len(e.drafts)
		if lines >= batchLines {
			break
		}
	}
	return entries, nil
}

func (r *run) resultOf(record fileRecord, e *entry) Result {
	result := Result{ID: wire.NewID(), Position: record.Position, Row: wire.Value(record.Row).Number, Key: record.Key, Title: record.title(), Status: Created}
	for _, doubt := range record.Record.Doubts {
		result.Warnings = append(result.Warnings, problem.Invalid("textGuessed", "%s", doubt).Causes...)
	}
	for _, draft := range e.drafts {
		result.Warnings = append(result.Warnings, draft.Warnings...)
		result.unused = draft.Unused
		result.UnitIDs = collect.Distinct(append(result.UnitIDs, draft.Order.UnitIDs...))
	}
	switch {
	case e.skipped:
		result.Status = Skipped
	case e.fault != nil:
		// Whoever sent the record must be able to read that its units refused it.
		result.Status, result.Errors, result.UnitIDs = Refused, e.fault.Causes, nil
	case r.DryRun:
		result.Status = Valid
		for _, draft := range e.drafts {
			proposal := Proposal{draft.Order, *draft.Line}
			proposal.Order.ID, proposal.Line.Number = proposal.Line.OrderID, ""
			result.Preview = append(result.Preview, proposal)
		}
	default:
		for _, draft := range e.drafts {
			result.Lines = append(result.Lines, LineName{draft.Line.ID, draft.Line.OrderID, draft.Line.Number})
		}
	}
	return result
}

// noteUnused warns, once for the file, of each column of a spreadsheet that gave nothing.
func (i *Import) noteUnused(headings []string) {
	const mostWarnings = 50
	for _, heading := range headings {
		message := fmt.Sprintf("The column %q was not used", heading)
		if len(i.Warnings) < mostWarnings && !slices.ContainsFunc(i.Warnings, func(c problem.Cause) bool { return c.Message == message }) {
			i.Warnings = append(i.Warnings, problem.Invalid("columnLeftOut", "%s", message).Causes...)
		}
	}
}

// advance moves the import past the records of the results. As it refuses to do so twice, each line is created once.
func (r *run) advance(ctx context.Context, conn tenant.Conn, results []Result, newOrders int, toOpen bool) error {
	return change(ctx, conn, r.ID, func(tx tenant.Conn, i *Import) error {
		if i.Processed != r.Processed || i.State != Running {
			return errOvertaken
		}
		i.Processed += len(results)
		for _, result := range results {
			i.Lines += len(result.Lines)
			switch result.Status {
			case Created:
				i.Created++
			case Refused:
				i.Failed++
			case Skipped:
				i.Skipped++
			}
			i.noteUnused(result.unused)
		}
		if i.Orders += newOrders; toOpen {
			i.ToOpen += newOrders
		}
		if err := saveResults(ctx, tx, i.ID, results); err != nil {
			return err
		}
		return dropBatches(ctx, tx, i.ID, i.Processed)
	})
}
