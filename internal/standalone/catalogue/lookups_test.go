package catalogue_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

func TestLookups(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	for _, c := range []struct{ path, key, query, id string }{
		{"/material-types", "mtypes", "name==book", quiretest.BookMaterialType},
		{"/loan-types", "loantypes", `name=="Can circulate"`, quiretest.CirculatingLoanType},
		{"/identifier-types", "identifierTypes", "name==ISBN", quiretest.ISBNType},
		{"/contributor-name-types", "contributorNameTypes", `name=="Personal name"`, quiretest.PersonalNameType},
		{"/instance-types", "instanceTypes", "code==txt", quiretest.TextInstanceType},
		{"/instance-statuses", "instanceStatuses", "code==batch", "52a2ff34-2a12-420d-8539-21aa8d3cf5d8"},
		{"/holdings-sources", "holdingsRecordsSources", "name==FOLIO", quiretest.FolioHoldingsSource},
		{"/organizations/organizations", "organizations", "", w.Vendor},
	} {
		assert.Equal(t, []string{c.id}, quiretest.Pluck(w.Admin.List(c.path, c.key, c.query), "id"), c.path)
	}

	w.Admin.Create("/tags", doc{"label": "rush"})
	w.Admin.Create("/material-types", doc{"name": "Main"})
	w.Admin.Create("/organizations/organizations", doc{"name": "Vendor", "code": "OTHER", "status": "Active"})
	for _, c := range []struct {
		path   string
		record doc
		cause  string
	}{
		{"/tags", doc{"label": "rush"}, "already exists in table tag: rush"},
		{"/locations", doc{"name": "MAIN", "code": "M2"}, "already exists in table location: main"},
		{"/locations", doc{"name": " ", "code": "M3"}, "name"},
		{"/organizations/organizations", doc{"name": "Twin", "code": "vendor", "status": "Active"}, "already exists in table organization: vendor"},
	} {
		assert.Contains(t, w.Admin.Post(c.path, c.record).Is(http.StatusUnprocessableEntity).Text(), c.cause)
	}

	assert.Empty(t, w.Admin.List("/circulation/requests", "requests", `status=="Open*"`))
	w.Admin.Get("/circulation/requests?query=(").Is(http.StatusBadRequest)
}

func TestLocale(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	locale := w.Admin.Read("/locale")
	assert.Equal(t, doc{"locale": "en-US", "currency": "USD", "timezone": "UTC"}, locale)

	w.Admin.Put("/locale", locale.Set("currency", "DKK")).Is(http.StatusCreated)
	w.Admin.Put("/locale", locale.Set("timezone", "Europe/Copenhagen")).Is(http.StatusCreated)
	w.Admin.Put("/locale", w.Admin.Read("/locale").Set("currency", "Krone")).Is(http.StatusBadRequest)
	w.Admin.Put("/locale", w.Admin.Read("/locale").Set("timezone", "Mars/Olympus")).Is(http.StatusBadRequest)
	assert.Equal(t, locale, w.Admin.Read("/locale"))
}
