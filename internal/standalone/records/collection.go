package records

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

// Collection is a kind of record and its rules. Every rule is optional, and sees a whole batch at once.
type Collection[T any] struct {
	Store Store
	Table jsontable.Table
	// Key names the array in a list.
	Key string
	// Versioned records can be replaced only by a writer who sends the stored _version.
	Versioned  bool
	References []Reference[T]
	// Others names the other tenants that the rules need. It runs before the transaction, so it may use the pool.
	Others func(ctx context.Context, tenantID string) ([]string, error)
	// Prepare completes or refuses records before their references are checked.
	Prepare func(context.Context, Tx, []Change[T]) error
	// Replaced passes the changes of stored records on to other records.
	Replaced func(context.Context, Tx, []Change[T]) error
	// Written hears of every record that is created, replaced or deleted.
	Written func(context.Context, Tx, []Change[T]) error
	// Deleting may refuse the deletion of a record.
	Deleting func(ctx context.Context, tx Tx, id string) error
}

// Plain returns a collection that has no rules yet.
func Plain[T any](store Store, table, key string) *Collection[T] {
	collection := &Collection[T]{Store: store, Key: key, Table: jsontable.Table{
		Table: cql.Table{Name: "{tenant}." + table}, Kind: strings.ReplaceAll(table, "_", " "),
	}}
	if slices.Contains(store.Lookups, table) {
		collection.Table.ViewOf = "{tenant}.lookup"
	}
	return collection
}

// Change is a record being written. Old is nil if it is new. Only Written sees one that is deleted, whose New is nil.
type Change[T any] struct{ Old, New *Record[T] }

// Mode says whether a write expects its records to be stored already.
type Mode int

// The modes of Save.
const (
	Create Mode = iota
	Replace
	Upsert
)

// Load returns the stored records among ids, by id.
func (k *Collection[T]) Load(ctx context.Context, conn tenant.Conn, ids []string) (map[string]*Record[T], error) {
	found, err := k.Where(ctx, conn, `id = ANY($1::uuid[])`, pq.Array(ids))
	if err != nil {
		return nil, err
	}
	return collect.IndexBy(found, func(record *Record[T]) string { return record.ID }), nil
}

// Where returns the records that meet an SQL condition.
func (k *Collection[T]) Where(ctx context.Context, conn tenant.Conn, condition string, args ...any) ([]*Record[T], error) {
	found, err := jsontable.Select[*stored[T]](ctx, conn, `SELECT doc FROM `+k.Table.Name+` WHERE `+condition, args...)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", k.Key, err)
	}
	return collect.Map(found, func(row *stored[T]) *Record[T] { return (*Record[T])(row) }), nil
}

// Save writes all records or none, in a transaction of its own.
func (k *Collection[T]) Save(ctx context.Context, caller okapi.Caller, mode Mode, batch ...*Record[T]) error {
	var others []string
	if k.Others != nil {
		var err error
		if others, err = k.Others(ctx, caller.Tenant); err != nil {
			return err
		}
	}
	return k.Store.Write(ctx, caller, func(tx Tx) error {
		tx.Others = others
		return k.SaveIn(ctx, tx, mode, batch...)
	})
}

// SaveIn writes records as part of a larger write. It gives them their ids, versions and metadata.
func (k *Collection[T]) SaveIn(ctx context.Context, tx Tx, mode Mode, batch ...*Record[T]) error {
	if len(batch) == 0 {
		return nil
	}
	for _, record := range batch {
		if record.ID == "" {
			record.ID = wire.NewID()
		}
	}
	stored, err := k.Load(ctx, tx.Conn, IDs(batch))
	if err != nil {
		return err
	}
	return k.SaveOver(ctx, tx, mode, stored, batch)
}

// SaveOver is SaveIn for records with ids, where tx has loaded the stored ones already.
func (k *Collection[T]) SaveOver(ctx context.Context, tx Tx, mode Mode, stored map[string]*Record[T], batch []*Record[T]) error {
	changes, err := k.changes(tx, mode, stored, batch)
	if err != nil {
		return err
	}
	if k.Prepare != nil {
		if err := k.Prepare(ctx, tx, changes); err != nil {
			return err
		}
	}
	if err := k.checkReferences(ctx, tx.Conn, batch); err != nil {
		return err
	}
	if err := k.write(ctx, tx, changes); err != nil || k.Written == nil {
		return err
	}
	return k.Written(ctx, tx, changes)
}

func (k *Collection[T]) changes(tx Tx, mode Mode, stored map[string]*Record[T], batch []*Record[T]) ([]Change[T], error) {
	if id, repeated := Repeated(batch); repeated {
		return nil, k.duplicate("id", id)
	}
	changes := make([]Change[T], len(batch))
	for i, record := range batch {
		changes[i] = Change[T]{Old: stored[record.ID], New: record}
		if err := k.stamp(tx, mode, changes[i]); err != nil {
			return nil, err
		}
	}
	return changes, nil
}

func (k *Collection[T]) stamp(tx Tx, mode Mode, change Change[T]) error {
	var old Head
	switch record := change.New; {
	case change.Old == nil && mode == Replace:
		return problem.NotFound(k.Table.Kind, record.ID)
	case change.Old == nil:
	case mode == Create:
		return k.duplicate("id", record.ID)
	case k.Versioned && record.Version != change.Old.Version:
		return problem.Text(http.StatusConflict,
			"Cannot update record %s because it has been changed (optimistic locking): Stored _version is %d, _version of request is %d",
			record.ID, change.Old.Version, record.Version)
	default:
		old = change.Old.Head
	}
	change.New.Metadata, change.New.Version = old.Metadata.Stamp(tx.UserID, tx.Now), 0
	if k.Versioned {
		change.New.Version = old.Version + 1
	}
	return nil
}

func (k *Collection[T]) write(ctx context.Context, tx Tx, changes []Change[T]) error {
	var inserts, updates [][]byte
	var replaced []Change[T]
	for _, change := range changes {
		doc, err := wire.Marshal(change.New)
		switch {
		case err != nil:
			return err
		case change.Old == nil:
			inserts = append(inserts, doc)
		default:
			updates, replaced = append(updates, doc), append(replaced, change)
		}
	}
	if err := k.Table.Insert(ctx, tx.Conn, inserts...); err != nil {
		return k.explain(err)
	}
	if err := k.Table.Update(ctx, tx.Conn, updates...); err != nil {
		return k.explain(err)
	}
	if k.Replaced == nil || len(replaced) == 0 {
		return nil
	}
	return k.Replaced(ctx, tx, replaced)
}

// DeleteIn deletes all of the records, or none if another record refers to one.
func (k *Collection[T]) DeleteIn(ctx context.Context, tx Tx, ids ...string) error {
	if k.Written != nil {
		stored, err := k.Load(ctx, tx.Conn, ids)
		if err != nil {
			return err
		}
		changes := make([]Change[T], 0, len(stored))
		for _, old := range stored {
			changes = append(changes, Change[T]{Old: old})
		}
		if err := k.Written(ctx, tx, changes); err != nil {
			return err
		}
	}
	return k.explain(k.Table.Delete(ctx, tx.Conn, ids...))
}

func (k *Collection[T]) tableName() string { return strings.TrimPrefix(k.Table.Name, "{tenant}.") }

// IDs returns the ids of the records.
func IDs[T any](batch []*Record[T]) []string {
	return collect.Map(batch, func(record *Record[T]) string { return record.ID })
}

// Repeated returns an id that two of the records have.
func Repeated[T any](batch []*Record[T]) (id string, repeated bool) {
	seen := make(map[string]bool, len(batch))
	for _, record := range batch {
		if seen[record.ID] {
			return record.ID, true
		}
		seen[record.ID] = true
	}
	return "", false
}
