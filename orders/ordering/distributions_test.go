package ordering_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestDistributions(t *testing.T) {
	t.Parallel()
	const path = "/orders/distributions"
	type doc = quiretest.Doc
	w := quiretest.NewConsortium(t, 2)
	east, west, first, second := w.Members[0], w.Members[1], w.Fund("FIRST", 1000), w.Fund("SECOND", 1000)
	entry := func(tenant string, copies int, fund any) doc {
		return doc{"tenantId": tenant, "locationId": w.Location(tenant), "quantity": copies, "fundId": fund}
	}
	funded := w.Admin.Create(path, doc{"name": "Funded", "entries": []doc{entry(east, 1, first), entry(west, 1, second), entry(west, 1, second)}})
	plain := w.Admin.Create(path, doc{"name": "Plain", "entries": []doc{entry(east, 2, nil)}})
	order := w.PendingOrder()
	bare := func() doc {
		return w.BookLine("Emma").Set("purchaseOrderId", order.ID()).Set("cost", doc{"currency": "USD", "listUnitPrice": 10})
	}
	with := func(d doc) string { return quiretest.LinesPath + "?distributionId=" + d.ID() }

	line := w.Admin.Create(with(funded), bare())
	assert.Equal(t, []string{east, west}, quiretest.Pluck(line.Docs("locations"), "tenantId"))
	assert.Equal(t, []string{"1", "2", "3", "30"}, line.Fields("locations.0.quantityPhysical", "locations.1.quantityPhysical", "cost.quantityPhysical", "cost.poLineEstimatedPrice"))
	assert.Equal(t, []string{"33.333333", "66.666667"}, quiretest.Pluck(line.Docs("fundDistribution"), "value"))

	online := quiretest.PaidFrom(bare(), first).Set("orderFormat", "Electronic Resource").Set("physical", nil).Set("cost", doc{"currency": "USD", "listUnitPriceElectronic": 5})
	line = w.Admin.Create(with(plain), online)
	assert.Equal(t, []string{"2", "2", "", first}, line.Fields("locations.0.quantityElectronic", "cost.quantityElectronic", "cost.quantityPhysical", "fundDistribution.0.fundId"))

	line = w.Admin.Create(with(plain), bare().Set("orderFormat", "P/E Mix").Set("cost.listUnitPriceElectronic", 5))
	assert.Equal(t, []string{"2", "2", "30"}, line.Fields("locations.0.quantityPhysical", "locations.0.quantityElectronic", "cost.poLineEstimatedPrice"))

	w.Admin.Post(with(funded)+"&dryRun=true", bare()).Is(http.StatusOK)
	w.Admin.Post(with(doc{"id": wire.NewID()}), bare()).Refused(http.StatusUnprocessableEntity, "distributionNotFound")
	w.Admin.Post(with(doc{"id": "Funded"}), bare()).Is(http.StatusBadRequest)
	clerk := w.User(w.Central, []string{"orders.all"}, east)
	clerk.Post(with(funded), bare()).Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
	assert.Len(t, w.Admin.SetStatus(order, "Open").Docs("poLines"), 3)
	assert.Equal(t, []string{"20.00", "20.00"}, []string{w.Encumbered(first), w.Encumbered(second)})

	for code, entries := range map[string][]doc{
		"distributionFundMissing": {entry(east, 1, first), entry(west, 1, nil)},
		"fundsNotFound":           {entry(east, 1, wire.NewID())},
		"locationNotFound":        {entry(east, 1, nil).Set("locationId", wire.NewID())},
		"pieceLimitExceeded":      {entry(east, 100_001, nil)},
		"jakarta.validation.constraints.DecimalMin.message": {entry(east, 0, nil)},
		"jakarta.validation.constraints.Size.message":       {},
	} {
		w.Admin.Post(path, doc{"name": "Bad", "entries": entries}).Refused(http.StatusUnprocessableEntity, code)
	}
	w.Admin.Post(path, doc{"name": " PLAIN", "entries": plain.Get("entries")}).Refused(http.StatusUnprocessableEntity, "distributionNameNotUnique")
	clerk.Post(path, doc{"name": "West", "entries": []doc{entry(west, 1, nil)}}).Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
	clerk.Put(path+"/"+funded.ID(), funded.Set("name", "Renamed")).Is(http.StatusNoContent)
	clerk.Put(path+"/"+wire.NewID(), plain).Is(http.StatusNotFound)
	clerk.Delete(path + "/" + plain.ID()).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Renamed"}, quiretest.Pluck(clerk.List(path, "distributions", ""), "name"))
	assert.Empty(t, w.Admin.In(east).List(path, "distributions", ""))
}
