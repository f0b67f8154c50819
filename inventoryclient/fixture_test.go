package inventoryclient_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/quiretest"
	"quire/inventoryclient"
)

const (
	createItems   = "POST /item-storage/batch/synchronous"
	retrieveItems = "POST /item-storage/items/retrieve"
	patchItems    = "PATCH /item-storage/items"
	listItems     = "GET /item-storage/items"
)

// library is a tenant whose inventory is used with no permissions but those that the package exports.
type library struct {
	*inventoryclient.Inventory
	t                            *testing.T
	lab                          *labtest.Lab
	admin                        okapi.Caller
	typeID, sourceID, loanTypeID string
}

func startLab(t *testing.T) *labtest.Lab {
	t.Helper()
	return labtest.Start(t, slices.Concat(inventoryclient.ReadPermissions, inventoryclient.WritePermissions)...)
}

func newLibrary(t *testing.T, lab *labtest.Lab) *library {
	t.Helper()
	tenant := lab.Tenant(t, "library")
	caller := lab.AsModule(t, lab.User(t, labtest.User{Tenant: tenant}))
	l := &library{Inventory: inventoryclient.New(lab.Client()).For(caller), t: t, lab: lab, admin: lab.Admin(t, tenant)}
	l.typeID = must(l.InstanceTypeID(t.Context(), "zzz"))(t)
	l.sourceID = must(l.HoldingsSourceID(t.Context(), "FOLIO"))(t)
	l.loanTypeID = must(l.LoanTypeID(t.Context(), "Can circulate"))(t)
	return l
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		require.NoError(t, err)
		return value
	}
}

func (l *library) calls(work func()) []string { return l.lab.CallsDuring(l.t, l.admin.Tenant, work) }

func (l *library) spoil(fault labtest.Fault) {
	fault.Tenant = l.admin.Tenant
	l.lab.Spoil(l.t, fault)
}

// makeOld takes away the routes that inventory has had only since version 30.
func (l *library) makeOld(status int) {
	l.spoil(labtest.Fault{Path: "^/item-storage/items/retrieve", Mode: labtest.AnswerWith, Status: status, Times: 1000})
	l.spoil(labtest.Fault{Method: http.MethodPatch, Path: "^/item-storage/items", Mode: labtest.AnswerWith, Status: status, Times: 1000})
}

func (l *library) addInstance(identifiers ...inventoryclient.Identifier) string {
	instance := inventoryclient.Instance{ID: uuid.NewString(), Source: "FOLIO", Title: "Emma", InstanceTypeID: l.typeID, Identifiers: identifiers}
	require.NoError(l.t, l.CreateInstances(l.t.Context(), []inventoryclient.Instance{instance}))
	return instance.ID
}

func (l *library) addHolding(instanceID string) string {
	holding := inventoryclient.Holding{ID: uuid.NewString(), InstanceID: instanceID, PermanentLocationID: labtest.MainLibraryID, SourceID: l.sourceID}
	require.NoError(l.t, l.CreateHoldings(l.t.Context(), []inventoryclient.Holding{holding}))
	return holding.ID
}

// newItems returns n unsaved items of one order line, on a new holding.
func (l *library) newItems(n int) []inventoryclient.Item {
	holdingID, lineID := l.addHolding(l.addInstance()), uuid.NewString()
	items := make([]inventoryclient.Item, n)
	for i := range items {
		items[i] = inventoryclient.Item{
			ID: uuid.NewString(), HoldingID: holdingID, LineID: lineID, MaterialTypeID: quiretest.BookMaterialType, LoanTypeID: l.loanTypeID,
			Status: inventoryclient.Status{Name: "On order"},
		}
	}
	return items
}

func (l *library) addItems(n int) []inventoryclient.Item {
	items := l.newItems(n)
	require.NoError(l.t, l.CreateItems(l.t.Context(), items))
	return items
}

// read gets a whole record without the client.
func (l *library) read(path string) (record map[string]any) {
	l.lab.Must(l.t, l.admin, http.MethodGet, path, nil, &record)
	return record
}

// set changes a property without the client.
func (l *library) set(path, name string, value any) {
	record := l.read(path)
	record[name] = value
	l.lab.Must(l.t, l.admin, http.MethodPut, path, record, nil)
}

func idsOf(items []inventoryclient.Item) []string {
	ids := make([]string, len(items))
	for i, item := range items {
		ids[i] = item.ID
	}
	return ids
}

func checkIn(items []inventoryclient.Item, version int) []inventoryclient.ItemPatch {
	patches := make([]inventoryclient.ItemPatch, len(items))
	for i, item := range items {
		patches[i] = inventoryclient.ItemPatch{ID: item.ID, Version: version, Set: inventoryclient.Raw{
			"status": json.RawMessage(`{"name":"In process"}`), "copyNumber": json.RawMessage(`null`),
		}}
	}
	return patches
}
