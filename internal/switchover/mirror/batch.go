package mirror

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/switchover"
	"quire/tenant"
)

const batchSize = 1000

var (
	errBusy  = errors.New("another process has a batch under way")
	errNotOn = errors.New("the mirror is not on")
)

// batch is one transaction in FOLIO's database. It holds no connection of Quire's while it waits for that one.
//
// The two databases cannot commit together. So Quire first notes what FOLIO's rows are about to become, then FOLIO
// commits, and only then do the changes leave the queue. After a crash either state of a row is known as the mirror's.
type batch struct {
	link
	number int64
	layout switchover.Layout
	tables []*switchover.Table
	// records holds the records of each table, by Quire's name for it and their id.
	records    map[string]map[string]*record
	positions  pq.Int64Array
	lastNumber int64
}

// runBatch writes the oldest changes and the order counter. It returns the conflicts that are new.
func (l link) runBatch(ctx context.Context) ([]Conflict, error) {
	b := &batch{link: l, tables: switchover.Tables(), records: map[string]map[string]*record{}}
	err := l.folio.Tx(ctx, func(tx tenant.Conn) error {
		b.folio = tx
		for _, step := range []func(context.Context) error{b.begin, b.takeChanges, b.addRelatives, b.write, b.noteIntent} {
			if err := step(ctx); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return b.finish(ctx)
}

// begin takes the tenant's lock, which FOLIO's database holds so that it lasts exactly as long as the writes.
func (b *batch) begin(ctx context.Context) error {
	// The triggers read dates in the session's time zone. The time limits free what a frozen replica holds.
	var locked bool
	err := b.folio.Get(ctx, &locked, `
		SELECT pg_try_advisory_xact_lock(hashtextextended('quire mirror batch ' || $1, 0))
		FROM set_config('TimeZone', 'UTC', true) a, set_config('jit', 'off', true) b, set_config('lock_timeout', '3s', true) c,
			set_config('idle_in_transaction_session_timeout', '60s', true) d`, b.quire.Tenant)
	if err != nil {
		return fmt.Errorf("lock the mirror: %w", err)
	}
	if !locked {
		return errBusy
	}
	if err := CheckTarget(ctx, b.quire, b.folio); err != nil {
		return err
	}
	err = b.quire.Get(ctx, &b.number, `UPDATE quire.mirror SET batch = batch + 1 WHERE tenant = $1 AND state = 'on' RETURNING batch`, b.quire.Tenant)
	if errors.Is(err, sql.ErrNoRows) {
		return errNotOn
	} else if err != nil {
		return fmt.Errorf("begin a batch: %w", err)
	}
	b.layout, err = switchover.ReadLayout(ctx, b.folio)
	return err
}

// CheckTarget fails unless FOLIO's schema is the one for which the mirror was switched on.
func CheckTarget(ctx context.Context, quire, folio tenant.Conn) error {
	found, err := identify(ctx, folio)
	if err != nil {
		return err
	}
	var target string
	err = quire.Get(ctx, &target, `SELECT target FROM quire.mirror WHERE tenant = $1 AND state = 'on'`, quire.Tenant)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return errNotOn
	case err != nil:
		return fmt.Errorf("read the mirror's state: %w", err)
	case found != target:
		return fmt.Errorf("this process does not reach the schema %s for which the mirror was switched on: give every replica "+
			"the same QUIRE_ADOPT_SOURCE, or, if the schema has been moved or made anew, run `quire mirror on` again", switchover.Schema(quire.Tenant))
	}
	return nil
}

func (b *batch) takeChanges(ctx context.Context) error {
	var changes []struct {
		Position           int64
		Kind, ID           string
		Retried, Overwrite bool
	}
	err := b.quire.Select(ctx, &changes, `SELECT position, kind, id, retried, overwrite FROM {tenant}.mirror_change ORDER BY position LIMIT $1`, batchSize)
	if err != nil {
		return fmt.Errorf("read the mirror's queue: %w", err)
	}
	for _, change := range changes {
		b.positions = append(b.positions, change.Position)
		if t := b.table(change.Kind); t != nil {
			r := b.add(t, change.ID)
			r.retried, r.overwrite = r.retried || change.Retried, r.overwrite || change.Overwrite
		}
	}
	b.lastNumber, err = lastNumber(ctx, b.quire)
	return err
}

func (b *batch) table(name string) *switchover.Table {
	if i := slices.IndexFunc(b.tables, func(t *switchover.Table) bool { return t.Quire == name }); i >= 0 {
		return b.tables[i]
	}
	return nil
}

func (b *batch) add(t *switchover.Table, id string) *record {
	if b.records[t.Quire] == nil {
		b.records[t.Quire] = map[string]*record{}
	}
	if b.records[t.Quire][id] == nil {
		b.records[t.Quire][id] = &record{table: t, id: id, quireDigest: []byte{}, folioDigest: []byte{}}
	}
	return b.records[t.Quire][id]
}

// pick returns the records of a table, or with "" of all tables, that pass a test, in order.
func (b *batch) pick(name string, test func(*record) bool) (picked []*record) {
	for _, t := range b.tables {
		if name != "" && name != t.Quire {
			continue
		}
		for _, id := range collect.SortedKeys(b.records[t.Quire]) {
			if r := b.records[t.Quire][id]; test(r) {
				picked = append(picked, r)
			}
		}
	}
	return picked
}

func idsOf(records []*record) pq.StringArray {
	return collect.Map(records, func(r *record) string { return r.id })
}

// addRelatives loads the records, and adds those without which FOLIO's keys would refuse them: the rows that refer
// to a deleted one, and the parents that FOLIO lacks. Their own changes may be further back in the queue.
func (b *batch) addRelatives(ctx context.Context) error {
	for _, t := range b.tables {
		for _, key := range t.Keys {
			deleted := b.pick(key.Parent, func(r *record) bool { return r.action == remove })
			if !b.layout.Has(t.Folio, strings.ToLower(key.Field)) {
				continue
			}
			if err := b.addFound(ctx, t, `SELECT id FROM {tenant}.`+t.Folio+` WHERE `+key.Field+` = ANY($1::uuid[])`, idsOf(deleted)); err != nil {
				return err
			}
		}
		if err := b.load(ctx, t); err != nil {
			return err
		}
	}
	for _, t := range slices.Backward(b.tables) {
		if err := b.load(ctx, t); err != nil {
			return err
		}
		written := b.pick(t.Quire, func(r *record) bool { return r.action == insert || r.action == update })
		for _, key := range t.Keys {
			parent, ids := b.table(key.Parent), collect.DistinctBy(written, func(r *record) string { return r.field(key.Field) })
			if !b.layout.Has(parent.Folio) {
				continue
			}
			if err := b.addFound(ctx, parent, `SELECT unnest($1::uuid[]) EXCEPT SELECT id FROM {tenant}.`+parent.Folio+` WHERE id = ANY($1)`, ids); err != nil {
				return err
			}
		}
	}
	return nil
}

// addFound adds the records whose ids a query in FOLIO finds for the given ones.
func (b *batch) addFound(ctx context.Context, t *switchover.Table, query string, ids pq.StringArray) error {
	if len(ids) == 0 {
		return nil
	}
	var found []string
	if err := b.folio.Select(ctx, &found, query, ids); err != nil {
		return fmt.Errorf("look for each related %s in FOLIO: %w", t.Kind, err)
	}
	for _, id := range found {
		b.add(t, id)
	}
	return nil
}

// load reads both sides of a table's records that are new to the batch, and decides on them. FOLIO's rows stay locked.
func (b *batch) load(ctx context.Context, t *switchover.Table) error {
	records := b.pick(t.Quire, func(r *record) bool { return !r.loaded })
	if len(records) == 0 {
		return nil
	}
	if err := b.loadQuire(ctx, t, idsOf(records)); err != nil {
		return fmt.Errorf("read each changed %s: %w", t.Kind, err)
	}
	if b.layout.Has(t.Folio) {
		if err := b.loadFolio(ctx, t, records); err != nil {
			return fmt.Errorf("read each %s in FOLIO: %w", t.Kind, err)
		}
	}
	for _, r := range records {
		r.loaded = true
		if r.decide(); r.action != keep && !b.layout.Has(t.Folio) {
			r.action, r.conflict = keep, "this version of mod-orders-storage has no table "+t.Folio
		}
	}
	return nil
}

func (b *batch) loadQuire(ctx context.Context, t *switchover.Table, ids pq.StringArray) error {
	var rows []struct {
		ID    string
		Doc   []byte
		Noted pq.ByteaArray
	}
	err := b.quire.Select(ctx, &rows, `
		SELECT id, (SELECT doc FROM {tenant}.`+t.Quire+` WHERE id = given.id),
			(SELECT array_remove(ARRAY[folio_digest, pending_digest], NULL) FROM {tenant}.folio_row WHERE kind = $1 AND id = given.id) AS noted
		FROM unnest($2::uuid[]) AS given (id)`, t.Quire, ids)
	if err != nil {
		return err
	}
	for _, row := range rows {
		r := b.records[t.Quire][row.ID]
		r.noted, r.quireDigest = row.Noted, switchover.Digest(row.Doc)
		if row.Doc != nil {
			if r.wanted, err = inFoliosFields(t, row.Doc); err != nil {
				return err
			}
		}
	}
	return nil
}

// loadFolio leaves out the documents of what Quire has deleted, of which a batch can have any number.
func (b *batch) loadFolio(ctx context.Context, t *switchover.Table, records []*record) error {
	var rows []struct {
		ID          string
		Doc, Digest []byte
	}
	present := slices.DeleteFunc(slices.Clone(records), func(r *record) bool { return r.wanted == nil })
	err := b.folio.Select(ctx, &rows, `
		SELECT id, CASE WHEN id = ANY($2::uuid[]) THEN jsonb END AS doc, `+switchover.DigestOf("jsonb")+` AS digest
		FROM {tenant}.`+t.Folio+` WHERE id = ANY($1::uuid[]) FOR UPDATE`, idsOf(records), idsOf(present))
	for _, row := range rows {
		r := b.records[t.Quire][row.ID]
		r.stored, r.folioDigest = row.Doc, row.Digest
	}
	return err
}

// readDigests returns the ids and digests of the rows that follow FROM, in the order of the ids.
func readDigests(ctx context.Context, folio tenant.Conn, from string, args ...any) (ids pq.StringArray, digests pq.ByteaArray, err error) {
	var rows []struct {
		ID     string
		Digest []byte
	}
	err = folio.Select(ctx, &rows, `SELECT id, `+switchover.DigestOf("jsonb")+` AS digest FROM `+from+` ORDER BY id`, args...)
	for _, row := range rows {
		ids, digests = append(ids, row.ID), append(digests, row.Digest)
	}
	return ids, digests, err
}
