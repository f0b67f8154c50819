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
	"quire/inventoryclient"
)

func TestWrite(t *testing.T) {
	t.Parallel()
	lab := startLab(t)
	for name, test := range map[string]func(*testing.T, *library){
		"500 items take one call each way": oneCallEachWay,
		"more than one batch":              moreThanOneBatch,
		"lost answers":                     lostAnswers,
		"patch":                            patch,
		"an update is no patch":            update,
		"patch an old inventory":           func(t *testing.T, l *library) { l.makeOld(http.StatusMethodNotAllowed); patch(t, l) },
		"an old inventory is remembered":   oldIsRemembered,
		"a 404 is not always old age":      notOld,
		"move holdings":                    moveHoldings,
		"move an item to another tenant":   moveItem,
		"delete":                           deleteRecords,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newLibrary(t, lab))
		})
	}
}

func oneCallEachWay(t *testing.T, l *library) {
	ctx, items := t.Context(), l.newItems(500)
	assert.Equal(t, []string{createItems, retrieveItems, patchItems, retrieveItems}, l.calls(func() {
		require.NoError(t, l.CreateItems(ctx, items))
		assert.Len(t, must(l.Items(ctx, idsOf(items)))(t), 500)
		require.NoError(t, l.PatchItems(ctx, checkIn(items, 1)))
		assert.Len(t, must(l.ItemsOfLines(ctx, []string{items[0].LineID}))(t), 500)
	}))
}

func moreThanOneBatch(t *testing.T, l *library) {
	items := l.newItems(10_001)
	items[10_000].MaterialTypeID = uuid.NewString()
	err := l.CreateItems(t.Context(), items)
	assert.Equal(t, http.StatusUnprocessableEntity, problem.StatusOf(err))
	assert.False(t, okapi.Refused(err), "the first batch is in")
	assert.Len(t, must(l.ItemsInHoldings(t.Context(), []string{items[0].HoldingID}))(t), 10_000)
	assert.Len(t, must(l.Items(t.Context(), idsOf(items[:2001])))(t), 2001)
}

func lostAnswers(t *testing.T, l *library) {
	ctx := t.Context()
	for mode, lands := range map[labtest.Mode]bool{labtest.DropAfter: true, labtest.DropBefore: false, labtest.AnswerWith: false} {
		spoiled := func(method, path string, write func() error) []string {
			l.spoil(labtest.Fault{Method: method, Path: path, Mode: mode})
			return l.calls(func() {
				err := write()
				assert.Equal(t, lands, err == nil, "%s %s, %s: %v", method, path, mode, err)
				assert.False(t, okapi.Refused(err))
			})
		}
		unsaved, saved, instanceID := l.newItems(3), l.addItems(3), l.addInstance()
		assert.Equal(t, []string{createItems, retrieveItems},
			spoiled(http.MethodPost, "/item-storage/batch", func() error { return l.CreateItems(ctx, unsaved) }))
		assert.Equal(t, []string{patchItems, retrieveItems},
			spoiled(http.MethodPatch, "/item-storage/items", func() error { return l.PatchItems(ctx, checkIn(saved, 1)) }))
		spoiled(http.MethodPost, "/holdings-storage/batch", func() error {
			return l.MoveHoldings(ctx, map[string]string{saved[0].HoldingID: instanceID})
		})
	}
}

func patch(t *testing.T, l *library) {
	ctx, items := t.Context(), l.addItems(2)
	path := "/item-storage/items/" + items[0].ID
	l.set(path, "copyNumber", "c.1")
	l.set(path, "administrativeNotes", []string{"Signed"})
	before := l.read(path)

	assert.Equal(t, http.StatusConflict, okapi.Status(l.PatchItems(ctx, checkIn(items, 1))))
	gone := inventoryclient.Item{ID: uuid.NewString()}
	assert.True(t, okapi.NotFound(l.PatchItems(ctx, checkIn([]inventoryclient.Item{items[1], gone}, 1))))
	unchanged := must(l.Items(ctx, []string{items[1].ID, gone.ID}))(t)
	require.Len(t, unchanged, 1)
	assert.Equal(t, "On order", unchanged[0].Status.Name)

	require.NoError(t, l.PatchItems(ctx, checkIn(items[:1], 3)))
	after := l.read(path)
	assert.Subset(t, after["status"], map[string]any{"name": "In process"})
	assert.NotContains(t, after, "copyNumber")
	assertSameBut(t, before, after, "status", "copyNumber")
}

func update(t *testing.T, l *library) {
	items := l.addItems(1)
	path := "/item-storage/items/" + items[0].ID
	l.set(path, "administrativeNotes", []string{"Signed"})
	before := l.read(path)
	assert.Equal(t, http.StatusConflict, okapi.Status(l.UpdateItems(t.Context(), checkIn(items, 1))))
	assert.Equal(t, []string{retrieveItems, createItems}, l.calls(func() { require.NoError(t, l.UpdateItems(t.Context(), checkIn(items, 2))) }))
	after := l.read(path)
	assert.Subset(t, after["status"], map[string]any{"name": "In process"})
	assertSameBut(t, before, after, "status")
}

func assertSameBut(t *testing.T, before, after map[string]any, changed ...string) {
	t.Helper()
	for _, name := range append(changed, "_version", "metadata") {
		delete(before, name)
		delete(after, name)
	}
	assert.Equal(t, before, after)
}

func oldIsRemembered(t *testing.T, l *library) {
	items := l.addItems(200)
	l.makeOld(http.StatusNotFound)
	batched := []string{listItems, listItems, listItems, createItems}
	assert.Equal(t, slices.Concat([]string{patchItems, retrieveItems}, batched),
		l.calls(func() { require.NoError(t, l.PatchItems(t.Context(), checkIn(items, 1))) }))
	assert.Equal(t, batched, l.calls(func() { require.NoError(t, l.PatchItems(t.Context(), checkIn(items, 2))) }))
}

func notOld(t *testing.T, l *library) {
	ctx, items := t.Context(), l.addItems(1)
	gone := []inventoryclient.Item{{ID: uuid.NewString()}}
	assert.Equal(t, []string{patchItems}, l.calls(func() { require.Error(t, l.PatchItems(ctx, checkIn(gone, 1))) }))

	l.spoil(labtest.Fault{Path: "^/item-storage", Mode: labtest.AnswerWith, Status: http.StatusNotFound, Times: 2})
	_, err := l.Items(ctx, idsOf(items))
	require.Error(t, err, "an inventory that is away is not an empty one")

	assert.Equal(t, []string{retrieveItems, patchItems}, l.calls(func() {
		require.NoError(t, l.PatchItems(ctx, checkIn(must(l.Items(ctx, idsOf(items)))(t), 1)))
	}))
}

func moveHoldings(t *testing.T, l *library) {
	ctx, holdingID := t.Context(), l.addItems(1)[0].HoldingID
	path := "/holdings-storage/holdings/" + holdingID
	l.set(path, "callNumber", "PR4034")
	before := l.read(path)

	// The new instance is the central tenant's, so inventory has to make its shadow.
	central := newLibrary(t, l.lab)
	l.lab.Consortium(t, central.admin.Tenant, l.admin.Tenant)
	instanceID := central.addInstance()
	for range 2 {
		require.NoError(t, l.MoveHoldings(ctx, map[string]string{holdingID: instanceID}))
	}
	after := l.read(path)
	assert.Equal(t, instanceID, after["instanceId"])
	assertSameBut(t, before, after, "instanceId")
	assert.True(t, okapi.NotFound(l.MoveHoldings(ctx, map[string]string{uuid.NewString(): instanceID})))
}

func moveItem(t *testing.T, l *library) {
	ctx, other, id := t.Context(), newLibrary(t, l.lab), l.addItems(1)[0].ID
	path := "/item-storage/items/" + id
	l.set(path, "volume", "v.2")
	// The other tenant's first item has the same HRID.
	holdingID := other.addItems(1)[0].HoldingID

	record := must(l.WholeItems(ctx, []string{id}))(t)[0].Record
	record["holdingsRecordId"] = []byte(`"` + holdingID + `"`)
	require.NoError(t, other.CreateRawItems(ctx, []inventoryclient.Raw{record}))
	assertSameBut(t, l.read(path), other.read(path), "hrid", "holdingsRecordId", "status")
}

func deleteRecords(t *testing.T, l *library) {
	ctx, items, bystander := t.Context(), l.addItems(300), l.addItems(1)
	holding := must(l.Holdings(ctx, []string{items[0].HoldingID}))(t)[0]
	require.NoError(t, l.PatchItems(ctx, checkIn(items[:1], 1)))

	l.spoil(labtest.Fault{Method: http.MethodDelete, Path: "^/item-storage", Mode: labtest.DropAfter})
	require.NoError(t, l.DeleteItems(ctx, append(idsOf(items), "*", `" or id="*`), "On order", "Order closed"))
	assert.Equal(t, idsOf(items[:1]), idsOf(must(l.ItemsInHoldings(ctx, []string{holding.ID}))(t)))
	assert.True(t, okapi.Refused(l.DeleteHoldings(ctx, []string{holding.ID})))

	require.NoError(t, l.DeleteItems(ctx, idsOf(items[:2])))
	require.NoError(t, l.DeleteHoldings(ctx, []string{holding.ID}))
	require.NoError(t, l.DeleteInstances(ctx, []string{holding.InstanceID}))
	assert.Empty(t, must(l.Instances(ctx, []string{holding.InstanceID}))(t))
	assert.Len(t, must(l.Items(ctx, idsOf(bystander)))(t), 1)
}
