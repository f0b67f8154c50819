package catalogue_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestShadowsFollowTheCentralInstance(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	first, second := w.Admin.In(w.Members[0]), w.Admin.In(w.Members[1])
	ubik, valis := w.Admin.Create(instances, instance("Ubik")), w.Admin.Create(instances, instance("Valis"))
	path := instances + "/" + ubik.ID()

	first.Post(holdings, holding(ubik.ID(), w.Location(w.Central))).Is(http.StatusUnprocessableEntity)
	first.Get(path).Is(http.StatusNotFound)
	first.Post(holdings, holding(wire.NewID(), w.Location(first.Tenant))).Is(http.StatusUnprocessableEntity)
	h := first.Create(holdings, holding(ubik.ID(), w.Location(first.Tenant)))
	first.Post(holdingBatch+"?upsert=true", doc{"holdingsRecords": []doc{h.Set("instanceId", valis.ID())}}).Is(http.StatusCreated)
	assert.Equal(t, []string{"CONSORTIUM-FOLIO", "CONSORTIUM-FOLIO"}, quiretest.Pluck(first.List(instances, "instances", ""), "source"))

	second.Create(instances, instance("Its own").Set("id", ubik.ID()))
	w.Admin.Put(path, ubik.Set("title", "Ubik: a novel")).Is(http.StatusNoContent)
	shadow := first.Read(path)
	assert.Equal(t, "Ubik: a novel", shadow.Str("title"))
	assert.Equal(t, "CONSORTIUM-FOLIO", shadow.Str("source"))
	assert.Equal(t, 2, shadow.Int("_version"))
	assert.Equal(t, "Its own", second.Read(path).Str("title"))

	sharing := "/consortia/" + first.Read("/user-tenants?limit=1").Str("userTenants.0.consortiumId") + "/sharing/instances"
	request := doc{"instanceIdentifier": valis.ID(), "sourceTenantId": w.Central, "targetTenantId": second.Tenant}
	first.Post(sharing, request).Is(http.StatusForbidden)
	assert.Equal(t, "COMPLETE", second.Create(sharing, request).Str("status"))
	assert.Equal(t, "ERROR", second.Create(sharing, request).Str("status"))
	assert.Equal(t, "Valis", second.Read(instances+"/"+valis.ID()).Str("title"))
	second.Post(sharing, request.Set("sourceTenantId", first.Tenant)).Is(http.StatusBadRequest)
}

func TestCentralTenantSearchesAllMembers(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	id := w.Admin.Create(instances, instance("Ubik")).ID()
	shelf(w)
	for _, member := range w.Members {
		in := w.Admin.In(member)
		in.Create(items, item(in.Create(holdings, holding(id, w.Location(member))).ID()).Set("barcode", "B-"+member))
	}
	byInstance := doc{"identifierType": "instanceId", "identifierValues": []string{id, id, "no id"}}
	for _, key := range []string{"holdings", "items"} {
		path, batch := "/search/consortium/"+key+"?instanceId="+id, "/search/consortium/batch/"+key
		assert.Equal(t, w.Members, quiretest.Pluck(w.Admin.Read(path).Docs(key), "tenantId"))
		assert.Equal(t, w.Members, quiretest.Pluck(w.Admin.Post(batch, byInstance).Is(http.StatusOK).Doc().Docs(key), "tenantId"))
		assert.Equal(t, w.Members[1:], quiretest.Pluck(w.Admin.Read(path+"&tenantId="+w.Members[1]).Docs(key), "tenantId"))
		page := w.Admin.Read(path + "&limit=1&offset=1")
		assert.Equal(t, w.Members[1:], quiretest.Pluck(page.Docs(key), "tenantId"))
		assert.Equal(t, 2, page.Int("totalRecords"))

		w.Admin.In(w.Members[0]).Get(path).Is(http.StatusBadRequest)
		w.Admin.Get("/search/consortium/" + key).Is(http.StatusBadRequest)
		w.Admin.Post(batch, doc{"identifierType": "colour", "identifierValues": []string{id}}).Is(http.StatusBadRequest)
	}
	found := w.Admin.Post("/search/consortium/batch/items", doc{"identifierType": "barcode", "identifierValues": []string{"b-" + w.Members[0]}})
	assert.Equal(t, []string{id}, quiretest.Pluck(found.Is(http.StatusOK).Doc().Docs("items"), "instanceId"))
}
