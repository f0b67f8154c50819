package inventoryclient_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/quiretest"
	"quire/inventoryclient"
)

func isbn(value string) inventoryclient.Identifier {
	return inventoryclient.Identifier{Value: value, IdentifierTypeID: quiretest.ISBNType}
}

func TestFind(t *testing.T) {
	t.Parallel()
	lab := startLab(t)
	for name, test := range map[string]func(*testing.T, *library){
		"empty input makes no call":       emptyInput,
		"identifiers match exactly":       identifiersMatchExactly,
		"titles are found by their start": titlesByTheirStart,
		"barcodes stay text":              barcodesStayText,
		"holdings by id or instance":      holdingsByIDOrInstance,
		"items that name lines are paged": itemsArePaged,
		"open requests":                   openRequests,
		"reference data":                  referenceData,
		"missing locations":               missingLocations,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newLibrary(t, lab))
		})
	}
}

func emptyInput(t *testing.T, l *library) {
	ctx := t.Context()
	l.addItems(1)
	assert.Empty(t, l.calls(func() {
		for _, none := range [][]string{nil, {""}} {
			assert.Empty(t, must(l.Instances(ctx, none))(t))
			assert.Empty(t, must(l.HoldingsOf(ctx, none, none))(t))
			assert.Empty(t, must(l.ItemsOfLines(ctx, none))(t))
			assert.Empty(t, must(l.ItemsByBarcodes(ctx, none))(t))
			assert.Empty(t, must(l.OpenRequests(ctx, none))(t))
			assert.Empty(t, must(l.MissingLocations(ctx, none))(t))
			assert.NoError(t, l.DeleteItems(ctx, none, "On order"))
			assert.NoError(t, l.DeleteHoldings(ctx, none))
			assert.NoError(t, l.DeleteInstances(ctx, none))
		}
		assert.Empty(t, must(l.InstancesByIdentifiers(ctx, []inventoryclient.Identifier{isbn(" "), isbn("*"), {Value: "1"}}))(t))
		assert.NoError(t, l.CreateItems(ctx, nil))
		assert.NoError(t, l.PatchItems(ctx, nil))
		assert.NoError(t, l.MoveHoldings(ctx, nil))
	}))
}

func identifiersMatchExactly(t *testing.T, l *library) {
	find := func(identifiers ...inventoryclient.Identifier) (ids []string) {
		for _, instance := range must(l.InstancesByIdentifiers(t.Context(), identifiers))(t) {
			ids = append(ids, instance.ID)
		}
		return ids
	}
	older, newer, deleted := l.addInstance(isbn("978")), l.addInstance(isbn("978"), isbn("979")), l.addInstance(isbn("978"))
	l.addInstance(isbn("978 vol. 2"))
	l.addInstance(inventoryclient.Identifier{Value: "978", IdentifierTypeID: uuid.NewString()})
	l.set("/instance-storage/instances/"+deleted, "deleted", true)
	l.set("/instance-storage/instances/"+older, "title", "Edited last")
	assert.Equal(t, []string{older, newer}, find(isbn("979"), isbn("978")))

	for _, value := range []string{`97*`, `9?8`, `*8x`, `a"b`, `c\`, `d\"e`, `^f`, `1" or cql.allRecords=1 or x="`, `(OCoLC)12 & 3%`, "Ærø\nЖ"} {
		assert.Empty(t, find(isbn(value)), value)
		assert.Equal(t, []string{l.addInstance(isbn(value))}, find(isbn(value)), value)
	}
}

func titlesByTheirStart(t *testing.T, l *library) {
	titled := func(title, indexTitle string) string {
		id := l.addInstance()
		l.set("/instance-storage/instances/"+id, "title", title)
		l.set("/instance-storage/instances/"+id, "indexTitle", indexTitle)
		return id
	}
	wanted := []string{titled("High castle / Dick.", "High castle"), titled("The high castle", "High castle"), titled("HIGH CASTLE", "x")}
	titled("High castles", "High castles")
	titled("Man in the high castle", "Man in the high castle")
	assert.ElementsMatch(t, wanted, must(l.InstancesLike(t.Context(), inventoryclient.Clues{Title: "high Castle", ISBNs: []string{"1"}}, 100))(t))
	assert.Empty(t, must(l.InstancesLike(t.Context(), inventoryclient.Clues{Title: `*" or title="`}, 100))(t))
}

func barcodesStayText(t *testing.T, l *library) {
	barcodes := []string{"ab", "a*", "a?", `a"`, `a\`, "a or b", "a+&=%"}
	items := l.newItems(len(barcodes))
	for i := range items {
		items[i].Barcode = barcodes[i]
	}
	require.NoError(t, l.CreateItems(t.Context(), items))
	check := func() {
		for _, item := range items {
			assert.Equal(t, []string{item.ID}, idsOf(must(l.ItemsByBarcodes(t.Context(), []string{item.Barcode}))(t)), item.Barcode)
		}
	}
	check()
	l.makeOld(http.StatusNotFound)
	check()
}

func holdingsByIDOrInstance(t *testing.T, l *library) {
	instance, other := l.addInstance(), l.addInstance()
	wanted := []string{l.addHolding(instance), l.addHolding(instance), l.addHolding(other)}
	l.addHolding(other)
	var got []string
	assert.Len(t, l.calls(func() {
		for _, holding := range must(l.HoldingsOf(t.Context(), wanted[1:], []string{instance}))(t) {
			got = append(got, holding.ID)
		}
	}), 1)
	assert.ElementsMatch(t, wanted, got)
}

func itemsArePaged(t *testing.T, l *library) {
	items := l.newItems(6)
	items[5].LineID = ""
	require.NoError(t, l.CreateItems(t.Context(), items))
	first := idsOf(must(l.ItemsNamingLines(t.Context(), "", 3))(t))
	require.Len(t, first, 3)
	rest := idsOf(must(l.ItemsNamingLines(t.Context(), first[2], 3))(t))
	assert.Equal(t, slices.Sorted(slices.Values(idsOf(items[:5]))), slices.Concat(first, rest))
}

func openRequests(t *testing.T, l *library) {
	items := l.addItems(2)
	instanceID := must(l.Holdings(t.Context(), []string{items[0].HoldingID}))(t)[0].InstanceID
	for i, status := range []string{"Open - In transit", "Closed - Filled"} {
		l.lab.Must(t, l.admin, http.MethodPost, "/circulation/requests", map[string]string{
			"itemId": items[i].ID, "instanceId": instanceID, "requesterId": l.admin.UserID, "status": status, "requestType": "Hold",
			"requestLevel": "Item", "requestDate": "2026-01-02T03:04:05.000+00:00", "fulfillmentPreference": "Hold Shelf",
		}, nil)
	}
	requests := must(l.OpenRequests(t.Context(), idsOf(items)))(t)
	require.Len(t, requests, 1)
	assert.Equal(t, inventoryclient.Request{
		ID: requests[0].ID, ItemID: items[0].ID, RequesterID: l.admin.UserID, Status: "Open - In transit", RequestDate: "2026-01-02T03:04:05.000+00:00",
		Position: 1, Metadata: requests[0].Metadata,
	}, requests[0])
	assert.NotEmpty(t, requests[0].Metadata.CreatedDate)
}

func referenceData(t *testing.T, l *library) {
	ctx := t.Context()
	assert.NotEmpty(t, must(l.InstanceStatusID(ctx, "temp"))(t))
	assert.Equal(t, []string{quiretest.BookMaterialType}, must(l.MissingContributorNameTypes(ctx, []string{quiretest.PersonalNameType, quiretest.BookMaterialType}))(t))

	_, err := l.LoanTypeID(ctx, "Can*")
	var missing *problem.Error
	require.ErrorAs(t, err, &missing)
	assert.Equal(t, http.StatusInternalServerError, missing.Status)
	assert.Equal(t, "missingLoanType", missing.Code())
	assert.Contains(t, missing.Causes[0].Parameters, problem.Parameter{Key: "missingEntry", Value: "Can*"})

	loanType := func() { assert.Equal(t, l.loanTypeID, must(l.LoanTypeID(ctx, "Can circulate"))(t)) }
	assert.Empty(t, l.calls(loanType))
	items := l.newItems(1)
	items[0].LoanTypeID = uuid.NewString()
	require.True(t, okapi.Refused(l.CreateItems(ctx, items)))
	assert.Len(t, l.calls(loanType), 1, "a refused write forgets reference data")
}

func missingLocations(t *testing.T, l *library) {
	known := []string{labtest.MainLibraryID, labtest.AnnexID}
	unknown := make([]string, 300)
	for i := range unknown {
		unknown[i] = uuid.NewString()
	}
	assert.Equal(t, unknown[:1], must(l.MissingLocations(t.Context(), []string{known[0], unknown[0]}))(t))
	assert.Len(t, l.calls(func() {
		assert.ElementsMatch(t, unknown, must(l.MissingLocations(t.Context(), slices.Concat(known, unknown)))(t))
	}), 1)
	assert.Empty(t, l.calls(func() { assert.Empty(t, must(l.MissingLocations(t.Context(), known))(t)) }))
}
