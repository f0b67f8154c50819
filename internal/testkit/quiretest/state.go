package quiretest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// collection is one kind of record that a plan may touch.
type collection struct {
	path, key string
	// labelledBy are the fields that tell its records apart once their ids are gone.
	labelledBy []string
}

// Each collection's labels use only those of the collections before it.
var (
	catalogueCollections = []collection{
		{"/instance-storage/instances", "instances", []string{"title"}},
		{"/holdings-storage/holdings", "holdingsRecords", []string{"instanceId", "permanentLocationId"}},
		{"/item-storage/items", "items", []string{"holdingsRecordId", "status.name", "barcode"}},
	}
	orderCollections = []collection{
		{OrdersPath, "purchaseOrders", nil},
		{LinesPath, "poLines", []string{"titleOrPackage"}},
		{"/orders/titles", "titles", []string{"title"}},
		{"/orders/pieces", "pieces", []string{"sequenceNumber"}},
		{"/finance/budgets", "budgets", []string{"name"}},
		{"/finance/transactions", "transactions", []string{"fromFundId", "encumbrance.sourcePoLineId"}},
	}
	// volatileFields differ between two runs of one operation. Alerts tell of a failure, and are no part of the state.
	volatileFields = []string{"metadata", "_version", "hrid", "poNumber", "poLineNumber", "status.date", "alerts", "numAlerts", "order"}

	anyUUID = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
	anyTime = regexp.MustCompile(`\d{4}-\d\d-\d\dT[^"]+`)
)

// StateOf describes every order, catalogue record and encumbrance of a consortium, whole. Ids are replaced by what they
// name, so two runs of an operation compare equal, while a stray record or a dangling id does not.
func StateOf(t testing.TB, admin *Client, members []string) []string {
	t.Helper()
	labels := map[string]string{}
	labelled := func(text string) string {
		return anyUUID.ReplaceAllStringFunc(text, func(id string) string {
			if label, known := labels[id]; known {
				return label
			}
			return id
		})
	}
	var state []string
	for _, tenant := range append(slices.Clone(members), admin.Tenant) {
		collections := catalogueCollections
		if tenant == admin.Tenant {
			collections = slices.Concat(collections, orderCollections)
		}
		for _, c := range collections {
			for _, record := range admin.In(tenant).List(c.path, c.key, "") {
				label := c.key
				for _, field := range c.labelledBy {
					label += " " + record.Str(field)
				}
				labels[record.ID()] = "(" + labelled(label) + ")"
				for _, field := range volatileFields {
					if record.Has(field) {
						record.Set(field, nil)
					}
				}
				text, err := json.Marshal(record)
				require.NoError(t, err)
				state = append(state, fmt.Sprintf("%s %s %s", tenant, c.key, text))
			}
		}
	}
	for i, record := range state {
		state[i] = anyTime.ReplaceAllString(labelled(record), "TIME")
	}
	slices.Sort(state)
	return state
}

// Wipe deletes a consortium's orders, with their encumbrances, and empties its catalogues.
func Wipe(admin *Client, members []string) {
	for _, order := range admin.List(OrdersPath, "purchaseOrders", "") {
		admin.Delete(OrderPath(order)).Is(http.StatusNoContent)
	}
	for _, tenant := range append(slices.Clone(members), admin.Tenant) {
		for _, c := range slices.Backward(catalogueCollections) {
			admin.In(tenant).Delete(c.path + "?query=cql.allRecords=1").Is(http.StatusNoContent)
		}
	}
}
