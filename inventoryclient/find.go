package inventoryclient

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
	"quire/orders"
)

// termsInQuery bounds a query that is sent as a body. Inventory parses and compiles a chain of "or" by recursion.
const termsInQuery = 2000

// Instances returns those of the instances that exist, even if marked as deleted.
func (inv *Inventory) Instances(ctx context.Context, ids []string) ([]Instance, error) {
	return findBy[Instance](ctx, inv, instanceTable, "id", ids)
}

// InstancesByIdentifiers returns the instances that have one of the identifiers, in any spelling, and are not deleted.
// The oldest comes first.
func (inv *Inventory) InstancesByIdentifiers(ctx context.Context, identifiers []Identifier) ([]Instance, error) {
	type dated struct {
		Instance
		HRID     string `json:"hrid"`
		Metadata struct {
			CreatedDate string `json:"createdDate"`
		} `json:"metadata"`
	}
	var queries []string
	for clauses := range slices.Chunk(identifierClauses(identifiers), termsInQuery) {
		queries = append(queries, strings.Join(clauses, " or "))
	}
	hits, err := retrieve[dated](ctx, inv, instanceTable, queries)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(hits, func(a, b dated) int {
		return cmp.Or(cmp.Compare(a.Metadata.CreatedDate, b.Metadata.CreatedDate), cmp.Compare(a.HRID, b.HRID), cmp.Compare(a.ID, b.ID))
	})
	sought := collect.IndexBy(identifiers, Identifier.Normal)
	isSought := func(own Identifier) bool {
		_, found := sought[own.Normal()]
		return found
	}
	var instances []Instance
	for _, hit := range slices.CompactFunc(hits, func(a, b dated) bool { return a.ID == b.ID }) {
		// Inventory matches words, so it also finds longer values.
		if !hit.Deleted && slices.ContainsFunc(hit.Identifiers, isSought) {
			instances = append(instances, hit.Instance)
		}
	}
	return instances, nil
}

// identifierClauses leaves out identifiers without a type or a word, which would match every instance or none.
func identifierClauses(identifiers []Identifier) []string {
	var clauses []string
	for _, each := range identifiers {
		byWords := func(value string) string {
			return fmt.Sprintf("identifiers =/@identifierTypeId=%s/@value %s", cql.Quote(each.IdentifierTypeID), cql.Quote(value))
		}
		plain, typed := each.Product().Spellings()
		for _, value := range plain {
			if each.Normal().IdentifierTypeID == orders.ISBNType {
				// This index ignores hyphens.
				clauses = append(clauses, "isbn="+cql.Quote(value))
			} else {
				clauses = append(clauses, byWords(value))
			}
		}
		if typed != "" && !slices.Contains(plain, typed) {
			clauses = append(clauses, byWords(typed))
		}
	}
	return collect.Distinct(clauses)
}

// Holdings returns those of the holdings that exist.
func (inv *Inventory) Holdings(ctx context.Context, ids []string) ([]Holding, error) {
	return inv.HoldingsOf(ctx, ids, nil)
}

// HoldingsOf returns the holdings that have one of the ids or belong to one of the instances, in order of id.
func (inv *Inventory) HoldingsOf(ctx context.Context, holdingIDs, instanceIDs []string) ([]Holding, error) {
	queries := slices.Concat(bodyQueries("id", holdingIDs), bodyQueries("instanceId", instanceIDs))
	if len(queries) == 2 {
		queries = []string{queries[0] + " or " + queries[1]}
	}
	holdings, err := retrieve[Holding](ctx, inv, holdingTable, queries)
	slices.SortFunc(holdings, func(a, b Holding) int { return cmp.Compare(a.ID, b.ID) })
	return slices.Compact(holdings), err
}

// Items returns those of the items that exist.
func (inv *Inventory) Items(ctx context.Context, ids []string) ([]Item, error) {
	return findBy[Item](ctx, inv, itemTable, "id", ids)
}

// WholeItems is Items with each one's whole record.
func (inv *Inventory) WholeItems(ctx context.Context, ids []string) ([]WholeItem, error) {
	return findBy[WholeItem](ctx, inv, itemTable, "id", ids)
}

// ShelvedItems returns those of the items that exist.
func (inv *Inventory) ShelvedItems(ctx context.Context, ids []string) ([]ShelvedItem, error) {
	return findBy[ShelvedItem](ctx, inv, itemTable, "id", ids)
}

// ItemsOfLines returns the items that name one of the order lines.
func (inv *Inventory) ItemsOfLines(ctx context.Context, lineIDs []string) ([]Item, error) {
	return findBy[Item](ctx, inv, itemTable, "purchaseOrderLineIdentifier", lineIDs)
}

// ItemsInHoldings returns all items of the holdings.
func (inv *Inventory) ItemsInHoldings(ctx context.Context, holdingIDs []string) ([]Item, error) {
	return findBy[Item](ctx, inv, itemTable, "holdingsRecordId", holdingIDs)
}

// ItemsByBarcodes returns the items that have one of the barcodes, in any case.
func (inv *Inventory) ItemsByBarcodes(ctx context.Context, barcodes []string) ([]Item, error) {
	return findBy[Item](ctx, inv, itemTable, "barcode", barcodes)
}

// ItemsNamingLines returns a page of the items that have a LineID, in order of id. afterID is the last id of the
// previous page, or empty for the first.
func (inv *Inventory) ItemsNamingLines(ctx context.Context, afterID string, limit int) ([]Item, error) {
	query := `purchaseOrderLineIdentifier="" and id>` + cql.Quote(cmp.Or(afterID, uuid.Nil.String())) + " sortBy id"
	parameters := url.Values{"query": {query}, "limit": {strconv.Itoa(limit)}, "totalRecords": {"none"}}
	var page okapi.Page
	if err := inv.client.okapi.Get(ctx, inv.caller, itemTable.path, parameters, &page); err != nil {
		return nil, err
	}
	return okapi.Records[Item](page, itemTable.key)
}

// findBy returns the records whose index has one of the values.
func findBy[T any](ctx context.Context, inv *Inventory, from table, index string, values []string) (found []T, err error) {
	byBody := func() (err error) {
		found, err = retrieve[T](ctx, inv, from, bodyQueries(index, values))
		return err
	}
	byURL := func() (err error) {
		found, err = okapi.FindAll[T](ctx, inv.client.okapi, inv.caller, from.path, from.key, index, values, "")
		return err
	}
	if from == itemTable {
		err = inv.orFallback("retrieve items", byBody, byURL)
	} else {
		err = byBody()
	}
	return found, err
}

func bodyQueries(index string, values []string) []string {
	var queries []string
	for chunk := range slices.Chunk(collect.Distinct(values), termsInQuery) {
		queries = append(queries, cql.AnyOf(index, chunk))
	}
	return queries
}

// search is the body of a retrieve.
type search struct {
	Query string `json:"query"`
	Limit int    `json:"limit"`
}

func retrieve[T any](ctx context.Context, inv *Inventory, from table, queries []string) ([]T, error) {
	return okapi.Gather(ctx, queries, func(ctx context.Context, query string) ([]T, error) {
		list := okapi.List[T]{Key: from.key}
		if err := inv.client.okapi.Read(ctx, inv.caller, from.path+"/retrieve", search{query, okapi.NoLimit}, &list); err != nil {
			return nil, err
		}
		return list.Records, nil
	})
}
