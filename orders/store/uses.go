package store

import (
	"context"
	"fmt"

	"quire/tenant"
)

// Use is a query for the records that refer to a value of a vocabulary, which is $1.
type Use string

// The values of Use. A prefix or suffix is given by its name, and the others by their ids.
const (
	AsPrefix    Use = `SELECT FROM {tenant}.purchase_order WHERE quire.fold(doc->>'poNumberPrefix') = quire.fold($1)`
	AsSuffix    Use = `SELECT FROM {tenant}.purchase_order WHERE quire.fold(doc->>'poNumberSuffix') = quire.fold($1)`
	AsMethod    Use = `SELECT FROM {tenant}.po_line WHERE doc->>'acquisitionMethod' = $1`
	AsAlertType Use = `SELECT FROM {tenant}.alert WHERE type_id = $1`
	AsUnit      Use = `SELECT FROM {tenant}.purchase_order WHERE doc->'acqUnitIds' ? $1
		UNION ALL SELECT FROM {tenant}.title WHERE doc->'acqUnitIds' ? $1`
)

// Exists reports whether any record uses the value in this way.
func (u Use) Exists(ctx context.Context, conn tenant.Conn, value string) (found bool, err error) {
	if err := conn.Get(ctx, &found, `SELECT EXISTS (`+string(u)+`)`, value); err != nil {
		return false, fmt.Errorf("look for uses of a vocabulary's value: %w", err)
	}
	return found, nil
}
