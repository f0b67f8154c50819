package receiving

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/orders/ordering"
)

func withIDs(ids []string) string { return cql.AnyOf("id", ids) }

// atHoldings matches the lines with a location at one of the holdings.
func atHoldings(ids []string) string {
	return "locations =/@holdingId (" + strings.Join(ids, " or ") + ")"
}

// idsInQuery keeps a query within the limits on its length and terms.
const idsInQuery = 300

// readAll returns the records that match a query about some UUIDs. One may come twice if there are very many of those.
func readAll[T any](ctx context.Context, reader ordering.Reader, table jsontable.Table, ids []string, query func(ids []string) string) ([]*T, error) {
	var records []*T
	for chunk := range slices.Chunk(collect.Distinct(ids), idsInQuery) {
		result, err := reader.Find(ctx, table, jsontable.Search{Query: query(chunk), Limit: okapi.NoLimit, SkipTotal: true})
		if err != nil {
			return nil, err
		}
		_, err = result.Each(ctx, func(doc []byte) error {
			records = append(records, new(T))
			return json.Unmarshal(doc, records[len(records)-1])
		})
		if err != nil {
			return nil, err
		}
	}
	return records, nil
}
