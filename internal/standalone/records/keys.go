package records

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/tenant"
)

// ErrBrokenKey is in the chain of every refusal by a unique or foreign key. Such a refusal is a 422, and some of
// FOLIO's routes word it differently.
var ErrBrokenKey = errors.New("a unique or foreign key is broken")

// ErrDuplicate is the ErrBrokenKey of a unique key.
var ErrDuplicate = fmt.Errorf("%w: a value is taken", ErrBrokenKey)

// Reference is a field that must name a record of another table. Lookup tables share their rows, so a foreign key
// alone would take a location for a loan type.
type Reference[T any] struct {
	Field string
	Table string
	// IDs returns the field's values. Empty ones are not checked.
	IDs func(*T) []string
}

// Refers returns the reference of a field that holds one id.
func Refers[T any](field, table string, id func(*T) string) Reference[T] {
	return Reference[T]{Field: field, Table: table, IDs: func(fields *T) []string { return []string{id(fields)} }}
}

// checkReferences looks for all that a batch names with one statement.
func (k *Collection[T]) checkReferences(ctx context.Context, conn tenant.Conn, batch []*Record[T]) error {
	named := make([][]string, len(k.References))
	var selects []string
	var args []any
	for i, reference := range k.References {
		for _, record := range batch {
			named[i] = append(named[i], reference.IDs(&record.Fields)...)
		}
		if named[i] = collect.Distinct(collect.Map(named[i], strings.ToLower)); len(named[i]) > 0 {
			args = append(args, pq.Array(named[i]))
			selects = append(selects, fmt.Sprintf(`SELECT '%d ' || id FROM {tenant}.%s WHERE id = ANY($%d::uuid[])`, i, reference.Table, len(args)))
		}
	}
	if len(selects) == 0 {
		return nil
	}
	var found []string
	if err := conn.Select(ctx, &found, strings.Join(selects, " UNION ALL "), args...); err != nil {
		return fmt.Errorf("look for the records that %s name: %w", k.Key, err)
	}
	exists := collect.Set(found)
	for i, reference := range k.References {
		for _, id := range named[i] {
			if !exists[fmt.Sprint(i, " ", id)] {
				column := k.tableName() + "." + strings.ToLower(reference.Field)
				return brokenKey(column, id, "Cannot set %s = %s because it does not exist in %s.id.", column, id, reference.Table)
			}
		}
	}
	return nil
}

// explain turns PostgreSQL's refusal of a write into FOLIO's. A unique index is named table_field_key.
func (k *Collection[T]) explain(err error) error {
	failure, ok := errors.AsType[*pq.Error](err)
	if !ok {
		return err
	}
	// The detail reads: Key (columns)=(values) ...
	_, value, _ := strings.Cut(failure.Detail, ")=(")
	value = strings.TrimPrefix(value[:max(0, strings.LastIndex(value, ")"))], k.tableName()+", ")
	switch failure.Code.Name() {
	case "foreign_key_violation":
		return k.StillUsed(value, failure.Table)
	case "unique_violation":
		if strings.HasSuffix(failure.Constraint, "_pkey") {
			return k.duplicate("id", value)
		}
		field := strings.TrimSuffix(strings.TrimPrefix(failure.Constraint, failure.Table+"_"), "_key")
		return k.duplicate(fmt.Sprintf("lower(jsonb ->> '%s'::text)", field), value)
	case "program_limit_exceeded", "numeric_value_out_of_range":
		return problem.Invalid(problem.Generic, "A value of this %s is too large to store", k.Table.Kind).Because(err)
	}
	return err
}

// StillUsed returns the refusal to delete a record to which another table refers.
func (k *Collection[T]) StillUsed(id, table string) error {
	return brokenKey(k.tableName()+".id", id, "Cannot delete %s.id = %s because id is still referenced from table %s.", k.tableName(), id, table)
}

func (k *Collection[T]) duplicate(column, value string) *problem.Error {
	return brokenKey(column, value, "%s value already exists in table %s: %s", column, k.tableName(), value).Because(ErrDuplicate)
}

// brokenKey's messages are FOLIO's, since clients match on them.
func brokenKey(column, value, format string, args ...any) *problem.Error {
	return problem.Invalid("-1", format, args...).With(column, value).Because(ErrBrokenKey)
}
