package ordering_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

func TestAnOrderIsStoredWithWhatTheServerDerives(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	line := w.BookLine("Ubik", w.Central).Set("poLineNumber", "OTHER-7").Set("publicationDate", "c1969").
		Set("cost.discount", 10).Set("cost.additionalCost", "1.50").Set("cost.poLineEstimatedPrice", 999).
		Set("physical.createInventory", nil).Set("tags.tagList", []string{" Science Fiction", " "})
	answer := w.Admin.Post(quiretest.OrdersPath, w.OrderOf().Set("poLines", nil).Set("compositePoLines", []quiretest.Doc{line}).Set("nextPolNumber", 50)).Is(http.StatusCreated)
	assert.Equal(t, quiretest.OrderPath(answer.Doc()), answer.Header.Get("Location"))

	order := w.Admin.Read(quiretest.OrderPath(answer.Doc()))
	stored := order.Doc("poLines.0")
	assert.Equal(t, []string{"10000", "Pending", "2", "2", "19.5", w.Admin.UserID},
		order.Fields("poNumber", "workflowStatus", "nextPolNumber", "totalItems", "totalEstimatedPrice", "metadata.createdByUserId"))
	assert.Equal(t, []string{"10000-1", "19.5", "2", "Instance, Holding, Item", "sciencefiction", w.Location(w.Central), "Pending"},
		stored.Fields("poLineNumber", "cost.poLineEstimatedPrice", "locations.0.quantity", "physical.createInventory",
			"tags.tagList.0", "searchLocationIds.0", "receiptStatus"))
	assert.Equal(t, []any{}, stored.Get("contributors"))
	assert.Equal(t, []string{"Ubik", "10000-1", "1969"}, w.TitlesOf(stored)[0].Fields("title", "poLineNumber", "publishedDate"))
	assert.Equal(t, []string{"sciencefiction"}, quiretest.Pluck(w.Admin.List("/tags", "tags", ""), "label"))
	assert.False(t, w.Admin.List(quiretest.OrdersPath, "purchaseOrders", "")[0].Has("poLines"))

	w.Admin.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
	w.Admin.Get(quiretest.LinePath(stored)).Refused(http.StatusNotFound, "genericError")
	assert.Empty(t, w.TitlesOf(stored))
}

func TestABadOrderIsRefusedByNameAndStoresNothing(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	member, unknown := w.Members[0], wire.NewID()
	idle := w.Admin.Create("/organizations-storage/organizations", quiretest.Doc{"name": "Idle", "code": "IDLE", "status": "Inactive", "isVendor": true}).ID()
	donor := w.Admin.Create("/organizations-storage/organizations", quiretest.Doc{"name": "Donor", "code": "DONOR", "status": "Active"}).ID()
	type edits = quiretest.Doc
	for _, c := range []struct {
		status int
		// says is the error's code, or words of its text.
		says        string
		order, line edits
	}{
		{422, "colour", edits{"colour": "red"}, nil},
		{422, "vendor", edits{"vendor": nil}, nil},
		{400, "orderType", edits{"orderType": "Sometimes"}, nil},
		{400, "quantityPhysical", nil, edits{"cost.quantityPhysical": "two"}},
		{422, "quantityPhysical", nil, edits{"cost.quantityPhysical": -2}},
		{400, "titleOrPackage", nil, edits{"titleOrPackage": "a\x00b"}},
		{422, "missingOngoing", edits{"orderType": "Ongoing"}, nil},
		{422, "ongoingNotAllowed", edits{"ongoing.interval": 30}, nil},
		{404, "prefixNotFound", edits{"poNumberPrefix": "NONE"}, nil},
		{422, "orderAcqUnitsNotFound", edits{"acqUnitIds": []string{unknown}}, nil},
		{422, "vendorNotFound", edits{"workflowStatus": "Open", "vendor": unknown}, nil},
		{422, "vendorIsInactive", edits{"workflowStatus": "Open", "vendor": idle}, nil},
		{422, "organizationNotAVendor", edits{"workflowStatus": "Open", "vendor": donor}, nil},
		{422, "accessProviderIsInactive", edits{"workflowStatus": "Open"}, edits{"eresource.accessProvider": idle}},
		{422, "materialTypeRequired", edits{"workflowStatus": "Open"}, edits{"physical.materialType": nil}},
		{422, "pieceLimitExceeded", edits{"workflowStatus": "Open"}, edits{"cost.quantityPhysical": 100_001, "locations.0.quantityPhysical": 100_001}},
		{422, "InstanceIdNotAllowedForPackagePoLine", nil, edits{"isPackage": true, "instanceId": unknown}},
		{422, "claimingConfigInvalid", nil, edits{"claimingActive": true}},
		{422, "zeroCostQtyPhysical", nil, edits{"cost.quantityPhysical": 0}},
		{422, "nonZeroCostQtyElectronic", nil, edits{"cost.quantityElectronic": 1}},
		{422, "zeroCostQtyElectronic", nil, edits{"orderFormat": "P/E Mix"}},
		{422, "nonZeroCostQtyPhysical", nil, edits{"orderFormat": "Electronic Resource"}},
		{422, "receivingWorkflowIncorrectForReceiptNotRequired", nil, edits{"receiptStatus": "Receipt Not Required"}},
		{422, "receivingWorkflowIncorrectForBindaryActive", nil, edits{"details.isBinderyActive": true}},
		{422, "physicalLocCostQtyMismatch", nil, edits{"cost.quantityPhysical": 3}},
		{422, "zeroLocQty", nil, edits{"locations.0.quantityPhysical": 0}},
		{422, "locationIdAndHoldingIdAbsentError", nil, edits{"locations.0.locationId": nil}},
		{422, "mayBeLinkToEitherHoldingOrLocationError", nil, edits{"locations.0.holdingId": unknown}},
		{422, "costUnitPriceInvalid", nil, edits{"cost.listUnitPrice": -1}},
		{422, "costDiscountInvalid", nil, edits{"cost.discount": 101}},
		{422, member + " has no location " + w.Location(w.Central), nil, edits{"locations.0.locationId": w.Location(w.Central)}},
		{422, "locationNotFound", edits{"workflowStatus": "Open"}, edits{"locations.0.tenantId": nil}},
		{404, "holdingsByIdNotFoundError", nil, edits{"locations.0.locationId": nil, "locations.0.holdingId": unknown}},
		{422, "locationUpdateWithoutAffiliation", nil, edits{"locations.0.tenantId": "stranger"}},
	} {
		line := w.BookLine("Bad", member)
		order := w.OrderOf(line)
		for path, value := range c.order {
			order.Set(path, value)
		}
		for path, value := range c.line {
			line.Set(path, value)
		}
		answer := w.Admin.Post(quiretest.OrdersPath, order)
		assert.Equal(t, c.status, answer.Status, "%s: %s", c.says, answer.Text())
		assert.Contains(t, answer.Text(), c.says)
	}
	w.Admin.Post(quiretest.OrdersPath, `{"vendor": `).Is(http.StatusBadRequest)
	twin := w.BookLine("Twin", member).Set("id", unknown)
	w.Admin.Post(quiretest.OrdersPath, w.OrderOf(twin, twin)).Refused(422, "duplicatePoLineId")
	assert.Empty(t, quiretest.StateOf(t, w.Admin, w.Members))
}

func TestNumbers(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	line := func() quiretest.Doc { return w.BookLine("Numbered", w.Central) }

	assert.Equal(t, "10000", w.Admin.Read("/orders/po-number").Str("poNumber"))
	w.Admin.Create(quiretest.OrdersPath, w.OrderOf().Set("poNumber", "10001"))
	assert.Equal(t, "10002", w.PendingOrder().Str("poNumber"), "a number given by hand is passed over")

	w.Admin.Create("/orders/configuration/prefixes", quiretest.Doc{"name": "law"})
	order := w.Admin.Create(quiretest.OrdersPath, w.OrderOf(line(), line()).Set("poNumberPrefix", "law"))
	assert.Equal(t, "law10003", order.Str("poNumber"))
	w.Admin.Post("/orders/po-number/validate", quiretest.Doc{"poNumber": "LAW10003"}).Refused(400, "poNumberNotUnique")
	w.Admin.Post("/orders/po-number/validate", quiretest.Doc{"poNumber": "free"}).Is(http.StatusNoContent)
	w.Admin.Post(quiretest.OrdersPath, w.OrderOf().Set("poNumber", "LAW10003")).Refused(400, "poNumberNotUnique")
	w.Admin.Put(quiretest.OrderPath(order), order.Set("poNumber", "77")).Refused(400, "poNumberPrefixRequired")

	w.Admin.Delete(quiretest.LinePath(order.Doc("poLines.1"))).Is(http.StatusNoContent)
	w.Admin.Create(quiretest.LinesPath, line().Set("purchaseOrderId", order.ID()))
	w.Admin.Put(quiretest.OrderPath(order), order.Set("poNumber", "law77").Set("poLines", nil)).Is(http.StatusNoContent)
	lines := w.Admin.Read(quiretest.OrderPath(order)).Docs("poLines")
	assert.Equal(t, []string{"law77-1", "law77-3"}, quiretest.Pluck(lines, "poLineNumber"), "a line's number is never used again")
	assert.Equal(t, "law77-3", w.TitlesOf(lines[1])[0].Str("poLineNumber"))

	numbers := map[string]bool{}
	for _, answer := range quiretest.AtOnce(t, 24, func(i int) (*quiretest.Response, error) {
		if i%2 == 0 {
			return w.Admin.Try(http.MethodPost, quiretest.OrdersPath, w.OrderOf(line()))
		}
		return w.Admin.Try(http.MethodPost, quiretest.LinesPath, line().Set("purchaseOrderId", order.ID()))
	}) {
		created := answer.Is(http.StatusCreated).Doc()
		numbers[created.Str("poNumber")+created.Str("poLineNumber")] = true
	}
	assert.Len(t, numbers, 24, "parallel writers never share a number")

	w.Admin.Setting("poLines-limit", "14")
	w.Admin.Post(quiretest.LinesPath, line().Set("purchaseOrderId", order.ID())).Refused(422, "polLimitExceeded")
	w.Admin.Setting("poLines-limit", "many")
	assert.Contains(t, w.Admin.Post(quiretest.OrdersPath, w.OrderOf()).Refused(422, "invalidSetting").Text(), "poLines-limit")
}

func TestEditingLines(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewLibrary(t)
	order := w.PendingOrder(w.BookLine("Kept", w.Central), w.BookLine("Dropped", w.Central))
	kept, dropped := order.Doc("poLines.0"), order.Doc("poLines.1")
	title := w.TitlesOf(kept)[0]

	order.Set("poLines", []quiretest.Doc{w.BookLine("Added", w.Central), kept.Set("titleOrPackage", "Renamed")})
	w.Admin.Put(quiretest.OrderPath(order), order).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Renamed", "Added"}, quiretest.Pluck(w.Admin.Read(quiretest.OrderPath(order)).Docs("poLines"), "titleOrPackage"))
	assert.Equal(t, []string{title.ID(), "Renamed"}, w.TitlesOf(kept)[0].Fields("id", "title"))
	assert.Empty(t, w.TitlesOf(dropped))

	other := w.PendingOrder()
	w.Admin.Put(quiretest.OrderPath(other), order).Refused(422, "idMismatch")
	w.Admin.Put(quiretest.OrderPath(other), other.Set("poLines", []quiretest.Doc{w.BookLine("Stolen", w.Central).Set("id", kept.ID())})).Is(http.StatusBadRequest)
	w.Admin.Put(quiretest.LinePath(kept), w.Admin.Read(quiretest.LinePath(kept)).Set("purchaseOrderId", other.ID())).Refused(422, "orderIdMismatch")
	w.Admin.Post(quiretest.LinesPath, w.BookLine("Orphan", w.Central)).Refused(422, "orderIdRequired")
	w.Admin.Post(quiretest.LinesPath, w.BookLine("Orphan", w.Central).Set("purchaseOrderId", wire.NewID())).Refused(422, "orderNotFound")
	w.Admin.Put(quiretest.LinePath(dropped), dropped).Is(http.StatusNotFound)
	assert.Equal(t, []string{"Renamed", order.ID()}, w.Admin.Read(quiretest.LinePath(kept)).Fields("titleOrPackage", "purchaseOrderId"))
}

func TestAStaleIfMatchOverwritesNothing(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewLibrary(t)
	order := w.PendingOrder(w.BookLine("Tagged", w.Central))
	line := order.Doc("poLines.0")
	asOf := func(path string) *quiretest.Client {
		return w.Admin.With("If-Match", w.Admin.Get(path).Is(http.StatusOK).Header.Get("ETag"))
	}
	orderReader, lineReader := asOf(quiretest.OrderPath(order)), asOf(quiretest.LinePath(line))

	orderReader.Put(quiretest.OrderPath(order), order).Is(http.StatusNoContent)
	lineReader.Put(quiretest.LinePath(line), line.Set("description", "first")).Is(http.StatusNoContent)
	lineReader.Put(quiretest.LinePath(line), line.Set("description", "second")).Is(http.StatusPreconditionFailed)
	lineReader.Delete(quiretest.LinePath(line)).Is(http.StatusPreconditionFailed)
	orderReader.Put(quiretest.OrderPath(order), order).Is(http.StatusPreconditionFailed)
	orderReader.Delete(quiretest.OrderPath(order)).Is(http.StatusPreconditionFailed)
	w.Admin.With("If-Match", "nonsense").Delete(quiretest.OrderPath(order)).Is(http.StatusPreconditionFailed)
	assert.Equal(t, "first", w.Admin.Read(quiretest.LinePath(line)).Str("description"))

	w.Admin.Put(quiretest.LinePath(line), line).Is(http.StatusNoContent)
	assert.Equal(t, "second", w.Admin.Read(quiretest.LinePath(line)).Str("description"), "without the header the last write wins")
	asOf(quiretest.OrderPath(order)).Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
}

func TestNoRequestReachesAnotherTenantOnAPoolOfTwo(t *testing.T) {
	t.Parallel()
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{PoolSize: 2, FreshDatabase: true})
	worlds := []*quiretest.World{quiretest.NewLibrary(t, quiretest.OnReplica(replica)), quiretest.NewLibrary(t, quiretest.OnReplica(replica))}
	const each = 12
	answers := quiretest.AtOnce(t, 4*each, func(i int) (*quiretest.Response, error) {
		w := worlds[i%2]
		if i%4 < 2 {
			return w.Admin.Try(http.MethodPost, quiretest.OrdersPath, w.OrderOf(w.BookLine(w.Central, w.Central)).Set("workflowStatus", "Open"))
		}
		return w.Admin.Try(http.MethodGet, quiretest.LinesPath+"?limit=100", nil)
	})
	for i, answer := range answers {
		require.Less(t, answer.Status, 300, answer.Text())
		assert.NotContains(t, answer.Text(), worlds[1-i%2].Central)
	}
	for i, w := range worlds {
		assert.Equal(t, slices.Repeat([]string{w.Central}, each), quiretest.Pluck(w.Admin.List(quiretest.LinesPath, "poLines", ""), "titleOrPackage"))
		assert.Len(t, w.ItemsIn(w.Central, ""), 2*each)
		worlds[1-i].Admin.Get(quiretest.OrderPath(answers[i].Doc())).Is(http.StatusNotFound)
	}
}

// TestFOLIOsSampleOrdersReadBackWhole posts them as Pending, since opening needs FOLIO's sample vendors and funds.
func TestFOLIOsSampleOrdersReadBackWhole(t *testing.T) {
	t.Parallel()
	read := func(folder string) (docs []quiretest.Doc) {
		files, err := filepath.Glob(testenv.SharedPath(t, "folio/samples/"+folder) + "/*.json")
		require.NoError(t, err)
		require.NotEmpty(t, files)
		for _, file := range files {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			docs = append(docs, quiretest.Parse(t, string(text)))
		}
		return docs
	}
	lines, samples := read("po-lines"), read("purchase-orders")
	w := quiretest.NewLibrary(t)
	for folder, path := range map[string]string{
		"acquisitions-units": "/acquisitions-units/units", "configuration/prefixes": "/orders/configuration/prefixes",
		"configuration/suffixes": "/orders/configuration/suffixes", "custom-fields": "/custom-fields",
	} {
		for _, record := range read(folder) {
			w.Admin.Post(path, record)
		}
	}
	w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": w.Admin.UserID, "acquisitionsUnitId": read("acquisitions-units")[0].ID()})

	for _, order := range samples {
		var own []quiretest.Doc
		for _, line := range lines {
			if line.Str("purchaseOrderId") == order.ID() {
				own = append(own, line)
			}
		}
		answer := w.Admin.Post(quiretest.OrdersPath, order.Set("workflowStatus", "Pending").Set("poLines", own))
		if order.Str("poNumber") == "101113" {
			// It orders two copies and places one. FOLIO loads its samples past its own rules.
			answer.Refused(422, "physicalLocCostQtyMismatch")
			continue
		}
		answer.Is(http.StatusCreated)
		requireContains(t, order.Str("poNumber"), quiretest.Parse(t, quiretest.JSON(t, order)), w.Admin.Read(quiretest.OrderPath(order)))
	}
}

// requireContains requires every value that was sent, but for those that the server derives or normalises.
func requireContains(t *testing.T, path string, sent, got any) {
	t.Helper()
	serverOwned := []string{"metadata", "dateOrdered", "nextPolNumber", "poLineNumber", "poLineEstimatedPrice", "searchLocationIds", "quantity", "tagList"}
	switch sent := sent.(type) {
	case nil:
	case quiretest.Doc:
		requireContains(t, path, map[string]any(sent), map[string]any(got.(quiretest.Doc)))
	case map[string]any:
		fields, _ := got.(map[string]any)
		for name, value := range sent {
			if !slices.Contains(serverOwned, name) {
				requireContains(t, path+"."+name, value, fields[name])
			}
		}
	case []any:
		require.Len(t, got, len(sent), path)
		for i, value := range sent {
			requireContains(t, fmt.Sprintf("%s.%d", path, i), value, got.([]any)[i])
		}
	case json.Number:
		assert.JSONEq(t, sent.String(), fmt.Sprint(got), path)
	default:
		if date, err := wire.ParseTime(fmt.Sprint(sent)); err == nil && strings.Contains(fmt.Sprint(got), "T") {
			sent = date.String()
		}
		assert.Equal(t, fmt.Sprint(sent), fmt.Sprint(got), path)
	}
}
