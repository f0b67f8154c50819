package mirror

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/switchover"
)

// mostVersionSteps bounds the updates that bring a _version up to Quire's.
const mostVersionSteps = 1000

// write changes FOLIO's rows and its order counter. A record that the database refuses holds up no other.
func (b *batch) write(ctx context.Context) error {
	due := b.pick("", func(r *record) bool { return r.action != keep })
	refused, err := b.writeAll(ctx, due)
	if err != nil {
		return err
	}
	if err := b.exchangeNames(ctx, refused); err != nil {
		return err
	}
	for _, t := range b.tables {
		if err := b.readBack(ctx, t); err != nil {
			return fmt.Errorf("read back each %s: %w", t.Kind, err)
		}
	}
	switch {
	case b.layout.Has(switchover.CounterTable):
		_, err = b.folio.Exec(ctx, `UPDATE {tenant}.order_number SET last_number = $1 WHERE last_number < $1`, b.lastNumber)
	case b.layout.Has(switchover.CounterSequence):
		_, err = b.folio.Exec(ctx, `SELECT setval(tableoid::regclass, $1::bigint) FROM {tenant}.po_number WHERE last_value - (NOT is_called)::int < $1::bigint`, b.lastNumber)
	}
	if err != nil {
		return fmt.Errorf("set FOLIO's order counter: %w", err)
	}
	return nil
}

// writeAll returns the records that are refused. It tries again while any gets through, as that may free a key.
func (b *batch) writeAll(ctx context.Context, records []*record) (refused []*record, err error) {
	for len(records) > 0 {
		if refused, err = b.writeOnce(ctx, records); err != nil || len(refused) == len(records) {
			break
		}
		records = refused
	}
	return refused, err
}

// writeOnce deletes first, so that names and numbers are free again, and keeps to the order of the foreign keys.
func (b *batch) writeOnce(ctx context.Context, records []*record) (refused []*record, err error) {
	for _, r := range records {
		r.refusal = ""
	}
	attempt := func(t *switchover.Table, removals bool, change func(context.Context, *switchover.Table, []*record) error) error {
		some := slices.DeleteFunc(slices.Clone(records), func(r *record) bool { return r.table != t || (r.action == remove) != removals })
		refuse := func(r *record, cause string) { r.refusal, refused = cause, append(refused, r) }
		some = slices.DeleteFunc(some, func(r *record) bool {
			parent := b.missingParent(r)
			if parent != nil {
				refuse(r, fmt.Sprintf("FOLIO lacks its %s %s", parent.table.Kind, parent.id))
			}
			return parent != nil
		})
		if err := switchover.Attempt(ctx, b.folio, some, refuse, func(some []*record) error { return change(ctx, t, some) }); err != nil {
			return fmt.Errorf("write each %s to FOLIO: %w", t.Kind, err)
		}
		return nil
	}
	for _, t := range slices.Backward(b.tables) {
		if err := attempt(t, true, b.delete); err != nil {
			return nil, err
		}
	}
	for _, t := range b.tables {
		if err := attempt(t, false, b.put); err != nil {
			return nil, err
		}
	}
	return refused, nil
}

// missingParent spares the database the records that its keys are sure to refuse.
func (b *batch) missingParent(r *record) *record {
	for _, key := range r.table.Keys {
		if parent := b.records[key.Parent][r.field(key.Field)]; parent != nil && !parent.inFolio() && !parent.inStep() {
			return parent
		}
	}
	return nil
}

// exchangeNames deals with records that have swapped their names or numbers, so that neither can be written first.
// They get their ids as names for a moment. That is undone for any that is still refused.
func (b *batch) exchangeNames(ctx context.Context, refused []*record) error {
	renamed := slices.DeleteFunc(slices.Clone(refused), func(r *record) bool { return r.action != update || r.table.Unique == "" })
	for kept := false; !kept && len(renamed) > 1; {
		refusals := make([]string, len(refused))
		for i, r := range refused {
			refusals[i] = r.refusal
		}
		err := switchover.Tentatively(ctx, b.folio, func() (bool, error) {
			err := switchover.Attempt(ctx, b.folio, renamed, func(*record, string) {}, func(some []*record) error { return b.unname(ctx, some) })
			if err == nil {
				_, err = b.writeAll(ctx, refused)
			}
			tried := len(renamed)
			renamed = slices.DeleteFunc(renamed, func(r *record) bool { return r.refusal != "" })
			kept = len(renamed) == tried
			return kept, err
		})
		if err != nil {
			return err
		}
		if !kept {
			for i, r := range refused {
				r.refusal = refusals[i]
			}
		}
	}
	return nil
}

func (b *batch) unname(ctx context.Context, records []*record) error {
	for _, r := range records {
		_, err := b.folio.Exec(ctx, `UPDATE {tenant}.`+r.table.Folio+` SET jsonb = jsonb || jsonb_build_object($2::text, id) WHERE id = $1`, r.id, r.table.Unique)
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *batch) delete(ctx context.Context, t *switchover.Table, records []*record) error {
	_, err := b.folio.Exec(ctx, `DELETE FROM {tenant}.`+t.Folio+` WHERE id = ANY($1::uuid[])`, idsOf(records))
	return err
}

// put works with FOLIO's triggers, which only a superuser could switch off. An insert takes the creation for the last
// update and sets _version to 1. An update takes the creation from the row's columns, and must give the stored
// _version, which it raises by one. So an update follows each insert, and a versioned row is made anew and counted up.
func (b *batch) put(ctx context.Context, t *switchover.Table, records []*record) error {
	columns, values := `jsonb`, `given`
	if b.layout.Stamped(t) {
		columns += `, creation_date, created_by`
		values += `, (given#>>'{metadata,createdDate}')::timestamptz AT TIME ZONE 'UTC', given#>>'{metadata,createdByUserId}'`
	}
	if t.Versioned {
		if err := b.delete(ctx, t, slices.DeleteFunc(slices.Clone(records), func(r *record) bool { return !r.inFolio() })); err != nil {
			return err
		}
	}
	added := slices.DeleteFunc(slices.Clone(records), func(r *record) bool { return r.inFolio() && !t.Versioned })
	insert := `INSERT INTO {tenant}.` + t.Folio + ` (id, ` + columns + `) SELECT (given->>'id')::uuid, ` + values + ` FROM jsonb_array_elements($1::jsonb) AS given`
	if !t.Versioned {
		// A record that is renamed frees its name for a new one.
		if _, err := b.execWithDocs(ctx, updateSQL(t, columns, values), slices.DeleteFunc(slices.Clone(records), func(r *record) bool { return !r.inFolio() })); err != nil {
			return err
		}
	}
	if _, err := b.execWithDocs(ctx, insert, added); err != nil {
		return err
	}
	if t.Versioned {
		return b.countUp(ctx, t, added)
	}
	// Only a record that was edited before FOLIO got it has an update that differs from its creation.
	_, err := b.execWithDocs(ctx, updateSQL(t, columns, values), slices.DeleteFunc(added, (*record).unedited))
	return err
}

func (r *record) unedited() bool {
	metadata, _ := r.wanted["metadata"].(switchover.Document)
	created, _ := metadata["createdDate"].(string)
	updated, _ := metadata["updatedDate"].(string)
	return created == updated
}

func updateSQL(t *switchover.Table, columns, values string) string {
	return `UPDATE {tenant}.` + t.Folio + ` SET (` + columns + `) = ROW(` + values + `) FROM jsonb_array_elements($1::jsonb) AS given
		WHERE id = (given->>'id')::uuid AND id = ANY(ARRAY(SELECT (doc->>'id')::uuid FROM jsonb_array_elements($1::jsonb) AS doc)) AND jsonb <> given`
}

// countUp updates new rows until they have Quire's document and at least its _version.
func (b *batch) countUp(ctx context.Context, t *switchover.Table, records []*record) error {
	for range mostVersionSteps {
		n, err := b.execWithDocs(ctx, `
			UPDATE {tenant}.`+t.Folio+` SET jsonb = given || jsonb_strip_nulls(jsonb_build_object('_version', jsonb->'_version'))
			FROM jsonb_array_elements($1::jsonb) AS given
			WHERE id = (given->>'id')::uuid AND (jsonb - '_version' <> given - '_version' OR jsonb->'_version' < given->'_version')`, records)
		if err != nil || n == 0 {
			return err
		}
	}
	return nil
}

func (b *batch) execWithDocs(ctx context.Context, statement string, records []*record) (int64, error) {
	if len(records) == 0 {
		return 0, nil
	}
	docs, err := docsOf(records)
	if err != nil {
		return 0, err
	}
	return b.folio.Exec(ctx, statement, docs)
}

// readBack takes the digests of the written rows as FOLIO's triggers have left them.
func (b *batch) readBack(ctx context.Context, t *switchover.Table) error {
	written := b.pick(t.Quire, func(r *record) bool { return r.action != keep && r.inStep() })
	if len(written) == 0 {
		return nil
	}
	for _, r := range written {
		r.newDigest = []byte{}
	}
	ids, digests, err := readDigests(ctx, b.folio, `{tenant}.`+t.Folio+` WHERE id = ANY($1::uuid[])`, idsOf(written))
	for i, id := range ids {
		b.records[t.Quire][id].newDigest = digests[i]
	}
	return err
}
