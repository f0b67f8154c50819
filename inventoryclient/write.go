package inventoryclient

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
)

// recordsInBatch is the most that inventory takes in one transaction.
const recordsInBatch = 10_000

// rewritesInBatch is fewer, since a record that is read whole and written back takes many times its size in memory.
const rewritesInBatch = termsInQuery

// CreateInstances creates instances whose ids the caller has chosen.
//
// A batch is sent once. If its answer is lost the ids are read back, and the call succeeds if they are there.
// After an error that is not okapi.Refused, the records may exist or may yet appear.
func (inv *Inventory) CreateInstances(ctx context.Context, instances []Instance) error {
	return create(ctx, inv, instanceTable, instances, func(i Instance) string { return i.ID })
}

// CreateHoldings is CreateInstances for holdings. In a member, inventory makes the shadows that they need.
func (inv *Inventory) CreateHoldings(ctx context.Context, holdings []Holding) error {
	return create(ctx, inv, holdingTable, holdings, func(h Holding) string { return h.ID })
}

// CreateItems is CreateInstances for items.
func (inv *Inventory) CreateItems(ctx context.Context, items []Item) error {
	return create(ctx, inv, itemTable, items, func(i Item) string { return i.ID })
}

// CreateRawItems is CreateItems for whole records from another tenant. They get this tenant's HRIDs, since every
// tenant counts its own.
func (inv *Inventory) CreateRawItems(ctx context.Context, items []Raw) error {
	copies := make([]Raw, len(items))
	for i, item := range items {
		copies[i] = maps.Clone(item)
		delete(copies[i], "hrid")
		delete(copies[i], "_version")
	}
	return create(ctx, inv, itemTable, copies, idOf)
}

// DeleteItems deletes the items, or with onlyInStatus those that have one of these statuses. It is repeatable.
func (inv *Inventory) DeleteItems(ctx context.Context, ids []string, onlyInStatus ...string) error {
	condition := ""
	if len(onlyInStatus) > 0 {
		condition = cql.AnyOf("status.name", onlyInStatus)
	}
	return inv.delete(ctx, itemTable, ids, condition)
}

// DeleteHoldings deletes the holdings. One that has items is a 400, which spares others in the same call too.
func (inv *Inventory) DeleteHoldings(ctx context.Context, ids []string) error {
	return inv.delete(ctx, holdingTable, ids, "")
}

// DeleteInstances deletes the instances. One that has holdings is a 400, which spares others in the same call too.
func (inv *Inventory) DeleteInstances(ctx context.Context, ids []string) error {
	return inv.delete(ctx, instanceTable, ids, "")
}

func (inv *Inventory) delete(ctx context.Context, from table, ids []string, condition string) error {
	return okapi.Each(ctx, okapi.Queries(from.path, "id", ids, condition), func(ctx context.Context, query string) error {
		return inv.client.okapi.Delete(ctx, inv.caller, from.path, url.Values{"query": {query}})
	})
}

func create[T any](ctx context.Context, inv *Inventory, into table, records []T, id func(T) string) error {
	return inBatches(records, recordsInBatch, func(batch []T) error {
		err := inv.client.okapi.Write(ctx, inv.caller, http.MethodPost, into.batchPath, map[string][]T{into.key: batch}, nil)
		if okapi.Refused(err) {
			// A remembered id may be the cause.
			inv.forgetReferences()
			return plainRefusal(err, batch)
		}
		return unlessLanded(err, func() (bool, error) {
			found, err := findBy[identified](ctx, inv, into, "id", collect.Map(batch, id))
			return len(found) == len(batch), err
		})
	})
}

// unlessLanded returns a write's error, unless only the answer was lost and landed finds the change in place.
func unlessLanded(err error, landed func() (bool, error)) error {
	if err == nil || okapi.Refused(err) || lacksRoute(err) {
		return err
	}
	there, readErr := landed()
	if readErr != nil {
		return fmt.Errorf("%w; reading back failed too: %s", err, readErr.Error())
	}
	if !there {
		return err
	}
	return nil
}

// inBatches writes one batch after another, since parallel ones can deadlock on a holding's item counter.
func inBatches[T any](records []T, size int, write func([]T) error) error {
	written := false
	for batch := range slices.Chunk(records, size) {
		err := write(batch)
		if failure, ok := errors.AsType[*okapi.Failure](err); ok && written {
			// Earlier batches are in, so this must not pass for okapi.Refused.
			return failure.Problem()
		}
		if err != nil {
			return err
		}
		written = true
	}
	return nil
}
