package catalogue_test

import (
	"net/http"
	"net/url"
	"testing"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

const (
	instances     = "/instance-storage/instances"
	holdings      = "/holdings-storage/holdings"
	items         = "/item-storage/items"
	instanceBatch = "/instance-storage/batch/synchronous"
	holdingBatch  = "/holdings-storage/batch/synchronous"
	itemBatch     = "/item-storage/batch/synchronous"
)

func instance(title string) doc {
	return doc{"id": wire.NewID(), "source": "FOLIO", "title": title, "instanceTypeId": quiretest.TextInstanceType}
}

func holding(instanceID, locationID string) doc {
	return doc{"id": wire.NewID(), "instanceId": instanceID, "permanentLocationId": locationID, "sourceId": quiretest.FolioHoldingsSource}
}

func item(holdingID string) doc {
	return doc{
		"id": wire.NewID(), "holdingsRecordId": holdingID, "status": doc{"name": "On order"},
		"materialTypeId": quiretest.BookMaterialType, "permanentLoanTypeId": quiretest.CirculatingLoanType,
	}
}

// shelf returns the holdings of a new instance in the ordering tenant.
func shelf(w *quiretest.World) doc {
	return w.Admin.Create(holdings, holding(w.Admin.Create(instances, instance("Ubik")).ID(), w.Location(w.Central)))
}

func deleteWhere(c *quiretest.Client, path, query string) *quiretest.Response {
	return c.Do(http.MethodDelete, path+"?query="+url.QueryEscape(query), nil)
}
