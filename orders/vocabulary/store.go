// Package vocabulary keeps the plain lists that orders refer to, such as acquisition methods, units and settings.
// One generic Store serves them all.
package vocabulary

import (
	"context"
	"fmt"
	"strings"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// Store reads and writes one vocabulary. Table and ID are required. The checks run in the write's transaction with
// the stored record locked, so they must make no HTTP call.
type Store[T any] struct {
	jsontable.Table
	// ID points to a record's id.
	ID func(*T) *string
	// Metadata points to a record's metadata, if it has any.
	Metadata func(*T) **wire.Metadata
	// Violations are the refusals for the table's constraints, by name. A taken id needs none.
	Violations map[string]*problem.Error
	// BeforeSave may refuse or complete a record. stored is nil for a new one.
	BeforeSave func(ctx context.Context, conn tenant.Conn, stored, record *T) error
	// BeforeDelete may refuse a deletion.
	BeforeDelete func(ctx context.Context, conn tenant.Conn, stored *T) error
	// Retire makes Delete keep the record, and marks it as deleted.
	Retire func(*T)
	// Hide, if set, hides records from a search.
	Hide func(jsontable.Search) (jsontable.Narrowing, error)
}

// Create stores a new record for a user, and completes it in place.
func (s Store[T]) Create(ctx context.Context, conn tenant.Conn, userID string, record *T) error {
	if id := s.ID(record); *id == "" {
		*id = wire.NewID()
	}
	return conn.Tx(ctx, func(tx tenant.Conn) error { return s.save(ctx, tx, userID, nil, record) })
}

// Update replaces the record with the given id. The record's own id may be empty.
func (s Store[T]) Update(ctx context.Context, conn tenant.Conn, userID, id string, record *T) error {
	if own := *s.ID(record); own != "" && own != id {
		return orders.IDMismatch()
	}
	*s.ID(record) = id
	return s.locked(ctx, conn, id, func(tx tenant.Conn, stored *T) error { return s.save(ctx, tx, userID, stored, record) })
}

// Delete removes or retires a record.
func (s Store[T]) Delete(ctx context.Context, conn tenant.Conn, userID, id string) error {
	return s.locked(ctx, conn, id, func(tx tenant.Conn, stored *T) error {
		if s.BeforeDelete != nil {
			if err := s.BeforeDelete(ctx, tx, stored); err != nil {
				return err
			}
		}
		if s.Retire != nil {
			retired := *stored
			s.Retire(&retired)
			return s.save(ctx, tx, userID, stored, &retired)
		}
		err := s.Table.Delete(ctx, tx, id)
		if _, referenced := jsontable.Violation(err); referenced {
			return inUse(s.Kind)
		}
		return err
	})
}

func (s Store[T]) locked(ctx context.Context, conn tenant.Conn, id string, fn func(tx tenant.Conn, stored *T) error) error {
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		found, err := jsontable.Select[T](ctx, tx, `SELECT doc FROM `+s.Name+` WHERE id = $1 FOR UPDATE`, id)
		if err != nil {
			return fmt.Errorf("lock %s %s: %w", s.Kind, id, err)
		}
		if len(found) == 0 {
			return problem.NotFound(s.Kind, id)
		}
		return fn(tx, &found[0])
	})
}

func (s Store[T]) save(ctx context.Context, tx tenant.Conn, userID string, stored, record *T) error {
	if stored != nil {
		wire.KeepExtended(record, stored)
	}
	if s.BeforeSave != nil {
		if err := s.BeforeSave(ctx, tx, stored, record); err != nil {
			return err
		}
	}
	if s.Metadata != nil {
		var former *wire.Metadata
		if stored != nil {
			former = *s.Metadata(stored)
		}
		*s.Metadata(record) = former.Stamp(userID, wire.Now())
	}
	doc, err := wire.Marshal(record)
	if err != nil {
		return err
	}
	if stored == nil {
		return s.explain(s.Insert(ctx, tx, doc))
	}
	return s.explain(s.Table.Update(ctx, tx, doc))
}

func (s Store[T]) explain(err error) error {
	constraint, _ := jsontable.Violation(err)
	if refusal, ok := s.Violations[constraint]; ok {
		return refusal
	}
	if strings.HasSuffix(constraint, "_pkey") {
		return taken(s.Kind, "id")
	}
	return err
}

// named returns the store of a table in which the index TABLE_name_key keeps one field unique.
func named[T any](table, kind, field string, id func(*T) *string) Store[T] {
	return Store[T]{
		Table:      jsontable.Table{Table: cql.Table{Name: "{tenant}." + table}, Kind: kind},
		ID:         id,
		Violations: map[string]*problem.Error{table + "_name_key": taken(kind, field)},
	}
}

func taken(kind, field string) *problem.Error {
	return problem.Invalid(problem.Generic, "The %s's %s already exists", kind, field).With("field", field).With(problem.DuplicateField, field)
}

func inUse(kind string) *problem.Error {
	return problem.BadRequest("forbiddenDeleteUsedValue", "The %s is in use, so it cannot be deleted", kind)
}

// refuseIfUsed returns the refusal if any record uses the value.
func refuseIfUsed(ctx context.Context, conn tenant.Conn, use store.Use, value string, refusal error) error {
	used, err := use.Exists(ctx, conn, value)
	if used {
		return refusal
	}
	return err
}
