package api_test

import (
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/api"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/web/route"
	"quire/internal/wire"
)

// everyRoute returns what a standalone Quire serves: its own routes, the gateway's and the built-in platform's.
func everyRoute(t *testing.T) []route.Route {
	t.Helper()
	return route.All(slices.Concat(api.Interfaces(&api.Services{}), quiretest.Shared(t).Gateway.Platform()))
}

var pathParameter = regexp.MustCompile(`\{\w+\}`)

func TestEveryRouteRefusesAScopeOrDryRunThatItDoesNotDeclare(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewLibrary(t)
	for _, r := range everyRoute(t) {
		refuses := func(query, because string) {
			answer := w.Admin.Do(r.Method, pathParameter.ReplaceAllString(r.Path, wire.NewID())+"?"+query, nil)
			assert.Equal(t, http.StatusBadRequest, answer.Status, "%s %s?%s", r.Method, r.Path, query)
			assert.Contains(t, answer.Text(), because, "%s %s?%s", r.Method, r.Path, query)
		}
		if r.Scope == route.Local {
			refuses("scope=central", "does not take scope=central")
		}
		if r.Method == http.MethodGet && !r.Writes {
			continue
		}
		if !r.DryRun {
			refuses("dryRun=true", "has no dry run")
		}
		refuses("dryRun=ture", "dryRun=true or dryRun=false")
	}
}

func TestADryRunChangesNothing(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	order, line, pieces := w.OnOrder(w.BookLine("Kept", w.Central))
	field := w.Admin.Create("/custom-fields", `{"name": "Grant", "type": "TEXTBOX_SHORT", "entityType": "purchase_order"}`)
	alertType := w.Admin.List("/alert-types", "alertTypes", "")[0].ID()
	alert := w.Admin.Create(quiretest.AlertsPath(line), quiretest.Doc{"alertTypeId": alertType, "context": "Look"})
	state := func() []any {
		return []any{
			quiretest.StateOf(t, w.Admin, nil), w.Admin.Read(quiretest.OrderPath(order)),
			w.Admin.AlertHistory(line), w.Admin.List("/custom-fields", "customFields", ""),
		}
	}
	before := state()

	w.Admin.Delete("/custom-fields/"+field.ID()+"?dryRun=true").Refused(http.StatusBadRequest, "dryRunNotSupported")
	w.Admin.Delete(quiretest.PieceItemPath(pieces[0]) + "?dryRun=true").Is(http.StatusBadRequest)
	for _, slip := range []string{"dryRun", "dryRun=", "dryRun=1", "dryrun=true", "dry_run=true", "dry-run=true", "dryRun=false&dryRun=true"} {
		assert.Contains(t, w.Admin.Delete(quiretest.OrderPath(order)+"?"+slip).Is(http.StatusBadRequest).Text(), "dryRun=true or", slip)
	}
	one := quiretest.AlertsPath(line) + "/" + alert.ID()
	w.Admin.Post(quiretest.AlertsPath(line)+"?dryRun=true", quiretest.Doc{"alertTypeId": alertType, "context": "Look"}).Is(http.StatusOK)
	w.Admin.Post(one+"/resolve?dryRun=true", nil).Is(http.StatusOK)
	w.Admin.Delete(one + "?dryRun=TRUE").Is(http.StatusOK)
	w.Admin.Post(quiretest.StoredPiecesPath+"?dryRun=true", quiretest.AnotherLike(pieces[0])).Is(http.StatusOK)
	w.Admin.Put(quiretest.StoredPiecesPath+"/"+pieces[0].ID()+"?dryRun=true", pieces[0].Set("comment", "new")).Is(http.StatusOK)
	w.Admin.Delete(quiretest.StoredOrdersPath + "/" + order.ID() + "?dryRun=true").Is(http.StatusOK)
	assert.Equal(t, before, state())

	counter := func() int { return w.Admin.Read("/orders/po-number").Int("poNumber") }
	last := counter()
	w.Admin.Get("/orders/po-number?dryRun=true").Refused(http.StatusBadRequest, "dryRunNotSupported")
	assert.Equal(t, last+1, counter())
	w.Admin.Get(quiretest.OrderPath(order)).Is(http.StatusOK)
}
