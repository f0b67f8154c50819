package vocabulary_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/problem"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders/vocabulary"
)

func TestVocabulariesKeepUniqueRecordsUnderBothPaths(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	for _, v := range []struct{ path, key, field, code string }{
		{"/orders/acquisition-methods", "acquisitionMethods", "value", problem.Generic},
		{"/orders/configuration/prefixes", "prefixes", "name", problem.Generic},
		{"/orders/configuration/suffixes", "suffixes", "name", problem.Generic},
		{"/orders/configuration/reasons-for-closure", "reasonsForClosure", "reason", problem.Generic},
		{"/orders/order-templates", "orderTemplates", "templateName", "templateNameNotUnique"},
		{"/orders-storage/order-template-categories", "orderTemplateCategories", "name", problem.Generic},
		{"/acquisitions-units/units", "acquisitionsUnits", "name", problem.Generic},
	} {
		t.Run(v.key, func(t *testing.T) {
			t.Parallel()
			c := w.Admin.For(t)
			storage := strings.NewReplacer("/orders/", "/orders-storage/", "-units/", "-units-storage/").Replace(v.path)
			created := c.Post(v.path, quiretest.Doc{v.field: "Café"}).Is(http.StatusCreated)
			id := created.Doc().ID()
			assert.Equal(t, v.path+"/"+id, created.Header.Get("Location"))
			assert.Equal(t, created.Doc(), c.Read(storage+"/"+strings.ToUpper(id)))

			c.Post(v.path, quiretest.Doc{v.field: "CAFE"}).Refused(http.StatusUnprocessableEntity, v.code)
			c.Post(v.path, quiretest.Doc{"id": id, v.field: "Other name"}).Is(http.StatusUnprocessableEntity)
			c.Post(storage, quiretest.Doc{}).Refused(http.StatusUnprocessableEntity, "jakarta.validation.constraints.NotNull.message")
			c.Put(v.path+"/"+wire.NewID(), created.Doc()).Refused(http.StatusUnprocessableEntity, "idMismatch")
			c.Put(v.path+"/"+wire.NewID(), quiretest.Doc{v.field: "x"}).Is(http.StatusNotFound)
			c.Put(v.path+"/"+id, quiretest.Doc{v.field: "Renamed"}).Is(http.StatusNoContent)
			assert.Equal(t, []string{id}, quiretest.Pluck(c.List(v.path, v.key, v.field+"==renamed"), "id"))
			assert.Equal(t, created.Doc().Str("metadata.createdDate"), c.Read(v.path+"/"+id).Str("metadata.createdDate"))

			c.Delete(storage + "/" + id).Is(http.StatusNoContent)
			assert.Regexp(t, "^Not found", c.Delete(storage+"/"+id).Is(http.StatusNotFound).Text())
			c.Get(v.path + "/not-an-id").Is(http.StatusBadRequest)
		})
	}
}

func TestSystemValuesAreThereAndStay(t *testing.T) {
	t.Parallel()
	c := quiretest.NewLibrary(t).Admin
	for key, v := range map[string]struct {
		path  string
		count int
	}{
		"acquisitionMethods": {"/orders/acquisition-methods", 13},
		"reasonsForClosure":  {"/orders/configuration/reasons-for-closure", 18},
	} {
		values := c.List(v.path, key, "source==System")
		require.Len(t, values, v.count)
		c.Put(v.path+"/"+values[0].ID(), values[0].Set("source", "User")).Is(http.StatusNoContent)
		c.Delete(v.path+"/"+values[0].ID()).Refused(http.StatusBadRequest, "forbiddenDeleteSystemValues")
	}
	assert.Equal(t, "Purchase", c.Read("/orders/acquisition-methods/"+quiretest.PurchaseMethod).Str("value"))
}

func TestAMethodIsDeprecatedOnlyAsGiven(t *testing.T) {
	t.Parallel()
	c := quiretest.NewLibrary(t).Admin
	const all = "/orders/acquisition-methods"
	one := all + "/" + c.Create(all, quiretest.Doc{"value": "Barter"}).ID()
	assert.NotContains(t, c.Read(one), "deprecated")
	for _, flag := range []bool{true, false} {
		c.Put(one, quiretest.Doc{"value": "Barter", "deprecated": flag}).Is(http.StatusNoContent)
		assert.Equal(t, flag, c.Read(one)["deprecated"])
	}
}

func TestValuesInUseCannotBeDeleted(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c, conn := w.Admin, w.Conn(w.Central)
	id := wire.NewID()
	_, err := conn.Exec(t.Context(), `
		WITH added AS (
			INSERT INTO {tenant}.purchase_order (id, doc) VALUES ($1::text::uuid, jsonb_build_object(
				'poNumberPrefix', 'USED', 'poNumberSuffix', 'used', 'closeReason', '{"reason": "used"}'::jsonb,
				'acqUnitIds', jsonb_build_array($1))) RETURNING id)
		INSERT INTO {tenant}.po_line (id, doc) SELECT id, jsonb_build_object('purchaseOrderId', id, 'acquisitionMethod', id) FROM added`, id)
	require.NoError(t, err)
	c.Create("/orders/order-templates", quiretest.Doc{"templateName": "Serials", "categoryIds": []string{id}})

	for _, v := range []struct {
		path, field string
		status      int
		want        string
	}{
		{"/orders/acquisition-methods", "value", 400, "forbiddenDeleteUsedValue"},
		{"/orders/configuration/reasons-for-closure", "reason", 204, ""}, // The order keeps the text.
		{"/orders/configuration/prefixes", "name", 400, "prefixIsUsed"},
		{"/orders/configuration/suffixes", "name", 400, "suffixIsUsed"},
		{"/orders-storage/order-template-categories", "name", 422, "orderTemplateCategoryIsUsed"},
		{"/acquisitions-units-storage/units", "name", 400, "is in use"},
	} {
		c.Create(v.path, quiretest.Doc{"id": id, v.field: "used"})
		assert.Contains(t, c.Delete(v.path+"/"+id).Is(v.status).Text(), v.want)
	}

	require.NoError(t, vocabulary.CheckAffixes(t.Context(), conn, "Used", ""))
	var refusal *problem.Error
	require.ErrorAs(t, vocabulary.CheckAffixes(t.Context(), conn, "used", "unknown"), &refusal)
	assert.Equal(t, "suffixNotFound", refusal.Code())
}

func TestTemplatesKeepUnknownFieldsAndLongListsArriveWhole(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	const path = "/orders/order-templates"
	id := w.Admin.Create(path, `{"templateName":"Books","cost":{"listUnitPrice":12.50},"notes":["a"]}`).ID()
	assert.JSONEq(t, `{"id":"`+id+`","templateName":"Books","categoryIds":[],"cost":{"listUnitPrice":12.50},"notes":["a"]}`,
		w.Admin.Get(path+"/"+id).Text())
	w.Admin.Post(path, `{"templateName":"Bad","notes":["\u0000"]}`).Is(http.StatusBadRequest)

	_, err := w.Conn(w.Central).Exec(t.Context(), `
		INSERT INTO {tenant}.order_template
		SELECT gen_random_uuid(), jsonb_build_object('templateName', n::text, 'note', repeat('x', 1000)) FROM generate_series(1, 2999) n`)
	require.NoError(t, err)
	streamed := w.Admin.Get(path + "?limit=2147483647").Is(http.StatusOK)
	assert.Empty(t, streamed.Header.Get("Content-Length"))
	assert.Len(t, streamed.Doc().Docs("orderTemplates"), 3000)
	assert.Equal(t, 3000, streamed.Doc().Int("totalRecords"))
	assert.JSONEq(t, `{"orderTemplates":[],"totalRecords":3000}`, w.Admin.Get(path+"?limit=0").Text())
	assert.JSONEq(t, `{"orderTemplates":[]}`, w.Admin.Get(path+"?limit=0&totalRecords=none").Text())
}
