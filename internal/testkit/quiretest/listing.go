package quiretest

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
)

// Listing is a list route. Its records are told apart by the field Label.
type Listing struct{ Path, Key, Label string }

// The list routes that take a scope.
var (
	OrderListing   = Listing{OrdersPath, "purchaseOrders", "poNumber"}
	LineListing    = Listing{LinesPath, "poLines", "titleOrPackage"}
	TitleListing   = Listing{TitlesPath, "titles", "title"}
	PieceListing   = Listing{PiecesPath, "pieces", "receivingTenantId"}
	WrapperListing = Listing{"/orders/wrapper-pieces", "wrapperPieces", "piece.receivingTenantId"}
)

// URL returns the route of a search.
func (l Listing) URL(scope, cql string) string {
	return l.Path + "?" + url.Values{"scope": {scope}, "query": {cql}}.Encode()
}

// Labels returns those of all that a search finds, once it has checked that the count alone agrees.
func (l Listing) Labels(t testing.TB, c *Client, scope, cql string) []string {
	t.Helper()
	found := c.For(t).Read(l.URL(scope, cql) + "&limit=1000").Docs(l.Key)
	assert.Equal(t, len(found), c.For(t).Read(l.URL(scope, cql)+"&limit=0").Int("totalRecords"), "the count of %s", cql)
	return Pluck(found, l.Label)
}
