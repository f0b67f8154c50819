package catalogue_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestItemKeepsForeignFieldsAndDerivesItsOwn(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	h, annex := shelf(w), w.Locations[w.Central][1]
	sent := item(h.ID()).Set("yearCaption", []string{"1969"}).Set("BARCODE", 7).Set("effectiveLocationId", annex)
	path := items + "/" + w.Admin.Create(items, sent).ID()

	first := w.Admin.Read(path)
	assert.Equal(t, "it00000000001", first.Str("hrid"))
	assert.Equal(t, w.Location(w.Central), first.Str("effectiveLocationId"))
	assert.Equal(t, w.Admin.UserID, first.Str("metadata.createdByUserId"))
	dated := first.Str("status.date")
	require.NotEmpty(t, dated)

	w.Admin.Put(path, first.Set("volume", "2")).Is(http.StatusNoContent)
	assert.Contains(t, w.Admin.Put(path, first).Is(http.StatusConflict).Text(), "optimistic locking")
	w.Admin.Put(path, w.Admin.Read(path).Set("hrid", "it9")).Is(http.StatusBadRequest)
	w.Admin.Put(holdings+"/"+h.ID(), h.Set("permanentLocationId", annex)).Is(http.StatusNoContent)

	last := w.Admin.Read(path)
	assert.Equal(t, 3, last.Int("_version"), "moving holdings rewrites their items")
	assert.Equal(t, annex, last.Str("effectiveLocationId"))
	assert.Equal(t, dated, last.Str("status.date"))
	assert.Equal(t, []string{"1969"}, last.Strs("yearCaption"))
	assert.False(t, last.Has("barcode"))
}

func TestRefusedBatchStoresNothing(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	h, unknown := shelf(w).ID(), wire.NewID()
	taken := w.Admin.Create(items, item(h).Set("barcode", "AB-1"))
	var huge strings.Builder
	for range 500 {
		huge.WriteString(wire.NewID())
	}
	for name, c := range map[string]struct {
		bad    doc
		query  string
		status int
		cause  string
	}{
		"barcode in another case": {item(h).Set("barcode", "ab-1"), "", 422, "lower(jsonb ->> 'barcode'::text) value already exists in table item: ab-1"},
		"id in use":               {item(h).Set("id", taken.ID()), "", 422, "id value already exists in table item: " + taken.ID()},
		"upsert without _version": {item(h).Set("id", taken.ID()), "?upsert=true", 409, "_version"},
		"unknown holdings":        {item(unknown), "", 422, "item.holdingsrecordid = " + unknown},
		"unknown location":        {item(h).Set("permanentLocationId", unknown), "", 422, unknown + " because it does not exist in location.id"},
		"loan type as material":   {item(h).Set("materialTypeId", quiretest.CirculatingLoanType), "", 422, "material_type.id"},
		"no status":               {item(h).Set("status", nil), "", 422, "status"},
		"unknown status":          {item(h).Set("status.name", "Eaten"), "", 400, "Eaten"},
		"NUL in a foreign field":  {item(h).Set("volume", "a\x00"), "", 400, "volume"},
		"endless barcode":         {item(h).Set("barcode", huge.String()), "", 422, "too large"},
	} {
		t.Run(name, func(t *testing.T) {
			answer := w.Admin.For(t).Post(itemBatch+c.query, doc{"items": []doc{item(h), c.bad}}).Is(c.status)
			text := answer.Text()
			if c.status == http.StatusUnprocessableEntity {
				text = answer.Doc().Str("errors.0.message")
			}
			assert.Contains(t, text, c.cause)
		})
	}
	w.Admin.Post(itemBatch, doc{"items": slices.Repeat([]doc{item(h)}, 2)}).Is(http.StatusUnprocessableEntity)
	w.Admin.Post(itemBatch, doc{"items": slices.Repeat([]doc{item(h)}, 10001)}).Is(http.StatusRequestEntityTooLarge)
	assert.Len(t, w.Admin.List(items, "items", ""), 1)

	w.Admin.Post(itemBatch+"?upsert=true", doc{"items": []doc{taken.Set("barcode", "AB-2"), item(h)}}).Is(http.StatusCreated)
	assert.ElementsMatch(t, []string{"AB-2", ""}, quiretest.Pluck(w.Admin.List(items, "items", ""), "barcode"))
}

func TestPatchChangesAllItemsOrNone(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	h := shelf(w).ID()
	a, b := w.Admin.Create(items, item(h).Set("barcode", "1").Set("volume", "2").Set("itemIdentifier", "x")).ID(), w.Admin.Create(items, item(h)).ID()
	good := doc{"id": a, "_version": 1, "barcode": nil, "volume": nil, "status": doc{"name": "In process"}}
	patch := func(other doc) *quiretest.Response { return w.Admin.Patch(items, doc{"items": []doc{good, other}}) }

	patch(doc{"id": b, "_version": 5}).Is(http.StatusConflict)
	patch(doc{"id": b}).Is(http.StatusUnprocessableEntity)
	patch(doc{"id": b, "_version": 1, "materialTypeId": nil}).Is(http.StatusUnprocessableEntity)
	assert.Contains(t, patch(doc{"id": wire.NewID(), "_version": 1}).Is(http.StatusNotFound).Text(), "not found in database")
	patch(doc{"id": b, "_version": 1, "barcode": "2"}).Is(http.StatusNoContent)

	patched := w.Admin.Read(items + "/" + a)
	assert.Equal(t, 2, patched.Int("_version"))
	assert.Equal(t, "In process", patched.Str("status.name"))
	assert.Equal(t, "x", patched.Str("itemIdentifier"))
	assert.NotContains(t, patched, "barcode")
	assert.NotContains(t, patched, "volume")
}

func TestRecordsInUseCannotBeDeleted(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	h, empty := shelf(w), shelf(w)
	w.Admin.Create(items, item(h.ID()))
	received := w.Admin.Create(items, item(h.ID()).Set("status.name", "In process"))

	for _, path := range []string{
		holdings + "/" + h.ID(), instances + "/" + h.Str("instanceId"),
		"/locations/" + w.Location(w.Central), "/material-types/" + quiretest.BookMaterialType,
	} {
		assert.Contains(t, w.Admin.Delete(path).Is(http.StatusBadRequest).Text(), "is still referenced from table")
	}
	deleteWhere(w.Admin, holdings, fmt.Sprintf("id==(%s or %s)", empty.ID(), h.ID())).Is(http.StatusBadRequest)
	assert.Len(t, w.Admin.List(holdings, "holdingsRecords", ""), 2)
	w.Admin.Delete("/locations/" + quiretest.BookMaterialType).Is(http.StatusNotFound)
	w.Admin.Delete("/locations/" + w.Locations[w.Central][1]).Is(http.StatusNoContent)

	w.Admin.Delete(items).Is(http.StatusBadRequest)
	deleteWhere(w.Admin, items, " ").Is(http.StatusBadRequest)
	for range 2 {
		deleteWhere(w.Admin, items, `status.name=="On order"`).Is(http.StatusNoContent)
	}
	assert.Equal(t, []string{received.ID()}, quiretest.Pluck(w.Admin.List(items, "items", ""), "id"))
}

func TestInstanceSearch(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	const issnType = "913300b2-03ed-469a-8179-c1092c991227"
	identified := func(title, typeID, value string) doc {
		return instance(title).Set("identifiers", []doc{{"identifierTypeId": typeID, "value": value}})
	}
	w.Admin.Post(instanceBatch, doc{"instances": []doc{
		identified("The Man in the High Castle", quiretest.ISBNType, "0-8044-2957-X (pbk.)"),
		identified("Castle Études", issnType, "080442957X"),
		instance("Ubik"),
	}}).Is(http.StatusCreated)

	for query, want := range map[string][]string{
		`title all "castle high"`: {"The Man in the High Castle"},
		`title="etud*"`:           {"Castle Études"},
		`title any "` + strings.Repeat("nothing - ", 20) + `UBIK"`: {"Ubik"},
		`title=ubik`:             {"Ubik"},
		`isbn="080442957x"`:      {"The Man in the High Castle"},
		`isbn="08-0442957-X"`:    {"The Man in the High Castle"},
		`identifiers=080442957X`: {"Castle Études"},
		`identifiers =/@identifierTypeId="` + issnType + `"/@value "080442957X"`:           {"Castle Études"},
		`identifiers =/@identifierTypeId="` + quiretest.ISBNType + `"/@value "080442957X"`: {},
	} {
		found := w.Admin.Post(instances+"/retrieve", doc{"query": query}).Is(http.StatusOK).Doc()
		assert.Equal(t, want, quiretest.Pluck(found.Docs("instances"), "title"), query)
	}
}

// Batches that take the same barcodes in opposite orders are the classic deadlock.
func TestParallelBatchesTakeTurns(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	h := shelf(w).ID()
	const size = 200
	statuses := make([]int, 4)
	var writers errgroup.Group
	for n := range statuses {
		batch := make([]doc, size)
		for i := range batch {
			batch[i] = item(h).Set("barcode", fmt.Sprint("B", i))
		}
		if n%2 == 1 {
			slices.Reverse(batch)
		}
		writers.Go(func() error {
			answer, err := w.Admin.Try(http.MethodPost, itemBatch, doc{"items": batch})
			if err == nil {
				statuses[n] = answer.Status
			}
			return err
		})
	}
	require.NoError(t, writers.Wait())
	assert.ElementsMatch(t, []int{201, 422, 422, 422}, statuses)
	assert.Len(t, w.Admin.List(items, "items", ""), size)
}

func BenchmarkBatchOfItems(b *testing.B) {
	w := quiretest.NewLibrary(b)
	h := shelf(w).ID()
	for b.Loop() {
		batch := make([]doc, 10000)
		for i := range batch {
			batch[i] = item(h).Set("purchaseOrderLineIdentifier", wire.NewID())
		}
		w.Admin.Post(itemBatch, doc{"items": batch}).Is(http.StatusCreated)
	}
}

func BenchmarkThousandISBNsAmongTenThousand(b *testing.B) {
	w := quiretest.NewLibrary(b)
	batch, clauses := make([]doc, 10000), make([]string, 10000)
	for i := range batch {
		isbn := fmt.Sprint(9780000000000 + i)
		batch[i] = instance("Title "+isbn).Set("identifiers", []doc{{"identifierTypeId": quiretest.ISBNType, "value": isbn}})
		clauses[i] = fmt.Sprintf(`identifiers =/@identifierTypeId=%q/@value %q`, quiretest.ISBNType, isbn)
	}
	w.Admin.Post(instanceBatch, doc{"instances": batch}).Is(http.StatusCreated)
	search := doc{"query": strings.Join(clauses[:1000], " or "), "limit": len(batch)}
	for b.Loop() {
		require.Len(b, w.Admin.Post(instances+"/retrieve", search).Is(http.StatusOK).Doc().Docs("instances"), 1000)
	}
}
