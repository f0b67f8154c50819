package api_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/consortium"
	"quire/internal/api"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/web/route"
	"quire/orders/ordering"
)

const inCentral = "?scope=central"

// listing is a list route. Its records are told apart by the field label.
type listing struct{ path, key, label string }

var (
	orderListing   = listing{ordersPath, "purchaseOrders", "poNumber"}
	lineListing    = listing{linesPath, "poLines", "titleOrPackage"}
	titleListing   = listing{"/orders/titles", "titles", "title"}
	pieceListing   = listing{piecesRoute, "pieces", "receivingTenantId"}
	wrapperListing = listing{"/orders/wrapper-pieces", "wrapperPieces", "piece.receivingTenantId"}
)

func (l listing) url(scope, cql string) string {
	return l.path + "?" + url.Values{"scope": {scope}, "query": {cql}}.Encode()
}

// labels returns those of all that a search finds, once it has checked that the count alone agrees.
func (l listing) labels(t *testing.T, c *quiretest.Client, scope, cql string) []string {
	t.Helper()
	found := c.For(t).Read(l.url(scope, cql) + "&limit=1000").Docs(l.key)
	assert.Equal(t, len(found), c.For(t).Read(l.url(scope, cql)+"&limit=0").Int("totalRecords"), "the count of %s", cql)
	return quiretest.Pluck(found, l.label)
}

func numberedOpenOrder(w *quiretest.World, number string, lines ...quiretest.Doc) quiretest.Doc {
	return w.Admin.Create(ordersPath, orderOf(w, lines...).Set("poNumber", number).Set("workflowStatus", "Open"))
}

func pieceReceivedIn(w *quiretest.World, tenant string, line quiretest.Doc) quiretest.Doc {
	return w.Admin.List(piecesRoute, "pieces", "receivingTenantId=="+tenant+" and poLineId=="+line.ID()+" sortBy sequenceNumber")[0]
}

// orderLocally opens an order of a member's own.
func orderLocally(w *quiretest.World, member, number, title string) quiretest.Doc {
	body := orderOf(w, bookLine(w, title, member)).Set("poNumber", number).Set("workflowStatus", "Open")
	return w.Admin.In(member).Create(ordersPath, body)
}

func TestMembersSeeAndTouchOnlyTheirPart(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	shared := numberedOpenOrder(w, "shared",
		bookLine(w, "Both", college, school).Set("claimingActive", true).Set("claimingInterval", 30), bookLine(w, "School too", school))
	apart := numberedOpenOrder(w, "apart", bookLine(w, "School only", school))
	numberedOpenOrder(w, "home", bookLine(w, "Central only", w.Central))
	w.Admin.Create(ordersPath, orderOf(w, bookLine(w, "Pending", college)).Set("poNumber", "pending"))
	both, schoolToo := shared.Doc("poLines.0"), shared.Doc("poLines.1")
	own, secret := pieceReceivedIn(w, college, both), pieceReceivedIn(w, school, both)
	w.Admin.Put(pathOfPiece(secret), secret.Set("barcode", "secret")).Is(http.StatusNoContent)
	secret = w.Admin.Read(pathOfPiece(secret))

	staff := w.User(college, []string{gateway.Staff})
	// The scope follows the tenant of the request, however much the user may do elsewhere.
	visitors := map[string]*quiretest.Client{"college staff": staff, "the admin in the college": w.Admin.In(college)}

	for name, c := range visitors {
		t.Run(name+" lists", func(t *testing.T) {
			for l, want := range map[listing][]string{
				orderListing: {"shared", "pending"}, lineListing: {"Both", "Pending"}, titleListing: {"Both", "Pending"},
				pieceListing: {college, college}, wrapperListing: {college, college},
			} {
				for _, scope := range []string{"central", "all"} {
					assert.ElementsMatch(t, want, l.labels(t, c, scope, ""), l.path)
					assert.ElementsMatch(t, want, l.labels(t, c, scope, "id=="+secret.ID()+" or cql.allRecords=1"), l.path)
				}
				assert.Empty(t, l.labels(t, c, "local", ""), l.path)
				assert.Empty(t, l.labels(t, c, "", ""), l.path)
			}
			history := listing{"/orders/receiving-history", "receivingHistory", "id"}
			assert.ElementsMatch(t, listing{piecesRoute, "pieces", "id"}.labels(t, c, "central", ""), history.labels(t, c, "all", ""))
		})
		t.Run(name+" crafts queries", func(t *testing.T) {
			for l, probes := range map[listing][]string{
				orderListing: {"pieces.barcode==secret", "poLine.titleOrPackage==School*", "titles.title==School*", "poNumber==apart"},
				lineListing:  {"pieces.barcode==s*", "pieces.receivingTenantId==" + school, "inventoryItemId==" + secret.Str("itemId")},
				titleListing: {"pieces.barcode==secret", "pieces.id==" + secret.ID(), "poLine.inventoryItemId==" + secret.Str("itemId")},
				pieceListing: {"barcode==secret", "receivingTenantId<>" + college, "id==" + secret.ID(), "poLineId==" + schoolToo.ID()},
			} {
				everything := l.labels(t, c, "central", "")
				for _, probe := range probes {
					assert.Empty(t, l.labels(t, c, "central", probe), probe)
					assert.Equal(t, everything, l.labels(t, c, "central", "cql.allRecords=1 not "+probe), probe)
				}
			}
		})
		t.Run(name+" reads by id", func(t *testing.T) {
			c := c.For(t)
			assert.Equal(t, []string{"Both"}, quiretest.Pluck(c.Read(orderPath(shared)+inCentral).Docs("poLines"), "titleOrPackage"))
			for visible, hidden := range map[string]string{
				orderPath(shared):                                   orderPath(apart),
				orderPath(shared) + "/history":                      orderPath(apart) + "/history",
				orderPath(shared) + "/fiscal-years":                 orderPath(apart) + "/fiscal-years",
				linePath(both):                                      linePath(schoolToo),
				linePath(both) + "/history":                         linePath(schoolToo) + "/history",
				titleListing.path + "/" + titlesOf(w, both)[0].ID(): titleListing.path + "/" + titlesOf(w, schoolToo)[0].ID(),
				pathOfPiece(own):                                    pathOfPiece(secret),
				pathOfPiece(own) + "/history":                       pathOfPiece(secret) + "/history",
				wrapperListing.path + "/" + own.ID():                wrapperListing.path + "/" + secret.ID(),
			} {
				c.Get(visible + inCentral).Is(http.StatusOK)
				c.Get(visible).Is(http.StatusNotFound)
				c.Get(hidden + inCentral).Is(http.StatusNotFound)
				c.Get(visible+"?scope=all").Refused(http.StatusBadRequest, "scopeNotSupported")
			}
			holdings := quiretest.Doc{"holdingIds": []string{own.Str("holdingId"), secret.Str("holdingId")}}
			detail := c.Post("/orders/holding-detail"+inCentral, holdings).Is(http.StatusOK).Text()
			assert.Contains(t, detail, own.ID())
			assert.NotContains(t, detail, secret.ID())
		})
		t.Run(name+" writes", func(t *testing.T) {
			c := c.For(t)
			c.Put(pathOfPiece(own)+inCentral, c.Read(pathOfPiece(own)+inCentral).Set("comment", name)).Is(http.StatusNoContent)
			assert.Equal(t, name, w.Admin.Read(pathOfPiece(own)).Str("comment"))
			c.Put(pathOfPiece(secret)+inCentral, secret).Is(http.StatusNotFound)
			c.Put(pathOfPiece(secret)+inCentral, w.Admin.Read(pathOfPiece(secret)).Set("receivingTenantId", college)).Is(http.StatusNotFound)
			c.Put(piecesRoute+"-batch/status"+inCentral, quiretest.Doc{"pieceIds": []string{own.ID(), secret.ID()}, "receivingStatus": "Late"}).
				Refused(http.StatusBadRequest, "pieceNotFound")
			for _, delivery := range []struct{ path, lines, pieces, id, itemStatus, status string }{
				{checkInPath, "toBeCheckedIn", "checkInPieces", "id", "In process", "Received"},
				{"/orders/receive", "toBeReceived", "receivedItems", "pieceId", "On order", "Expected"},
				{"/orders/expect", "toBeExpected", "expectPieces", "id", "", "Expected"},
			} {
				mixed := []quiretest.Doc{arrival(own), arrival(secret)}
				if delivery.itemStatus != "" {
					mixed = []quiretest.Doc{arrival(own, "itemStatus", delivery.itemStatus), arrival(secret, "itemStatus", delivery.itemStatus)}
				}
				answer := c.Post(delivery.path+inCentral, deliveryOf(delivery.lines, delivery.pieces, delivery.id, mixed))
				assert.Equal(t, []string{"success", "pieceNotFound"}, outcomesOf(answer), delivery.path)
				assert.Equal(t, delivery.status, w.Admin.Read(pathOfPiece(own)).Str("receivingStatus"), delivery.path)
			}
			assert.Equal(t, secret, w.Admin.Read(pathOfPiece(secret)))
			assert.Equal(t, "On order", itemOfPiece(w, secret).Str("status.name"))
		})
	}

	t.Run("every other route refuses a scope", func(t *testing.T) {
		c := w.Admin.In(college).For(t)
		var writes []string
		for _, r := range route.All(api.Interfaces(&api.Services{})) {
			if slices.Contains(r.Query, "scope") {
				if r.Method != http.MethodGet && r.Path != "/orders/holding-detail" {
					writes = append(writes, r.Method+" "+r.Path)
				}
				continue
			}
			if r.Required != "" {
				path := strings.NewReplacer("{id}", own.ID(), "{", "", "}", "").Replace(r.Path)
				assert.Contains(t, c.Do(r.Method, path+inCentral, nil).Is(http.StatusBadRequest).Text(), "does not take scope=central", path)
			}
		}
		assert.ElementsMatch(t, []string{
			"PUT /orders/pieces/{id}", "PUT /orders/pieces-batch/status", "POST /orders/check-in", "POST /orders/receive", "POST /orders/expect",
		}, writes)
		c.Post(checkInPath+"?scope=all", checkInOf(arrival(own))).Refused(http.StatusBadRequest, "scopeNotSupported")
		for _, scope := range []string{"everything", "Central", school, "local&scope=central"} {
			c.Get(piecesRoute + "?scope=" + scope).Is(http.StatusBadRequest)
		}
	})

	t.Run("a member can name the alerts of central lines", func(t *testing.T) {
		kind, c := w.Admin.Create("/alert-types", quiretest.Doc{"name": "Ask the selector"}), staff.For(t)
		assert.Equal(t, kind, c.Read("/alert-types/"+kind.ID()+inCentral))
		assert.Contains(t, quiretest.Pluck(c.Read("/alert-types"+inCentral).Docs("alertTypes"), "name"), "Ask the selector")
		c.Get("/alert-types/" + kind.ID()).Is(http.StatusNotFound)
	})

	t.Run("the scope gives no permission", func(t *testing.T) {
		staff.For(t).In(w.Central).Get(piecesRoute + inCentral).Is(http.StatusForbidden)
		staff.For(t).In(school).Get(piecesRoute + inCentral).Is(http.StatusForbidden)
		reader := w.User(college, []string{"orders.titles.collection.get"}).For(t)
		assert.Len(t, titleListing.labels(t, reader, "central", ""), 2)
		reader.Get(piecesRoute + inCentral).Is(http.StatusForbidden)
	})

	t.Run("central staff see the pieces of their affiliations", func(t *testing.T) {
		buyer := w.User(w.Central, []string{gateway.Staff}, college)
		for _, scope := range []string{"", "central", "all"} {
			assert.ElementsMatch(t, []string{college, college, w.Central, w.Central}, pieceListing.labels(t, buyer, scope, ""))
		}
		assert.Equal(t, []string{college, college}, wrapperListing.labels(t, buyer, "", ""))
		assert.Len(t, lineListing.labels(t, buyer, "", ""), 5)
		for _, l := range []listing{orderListing, lineListing, titleListing} {
			assert.Empty(t, l.labels(t, buyer, "", "pieces.barcode==secret"), l.path)
			assert.Len(t, l.labels(t, w.Admin, "", "pieces.barcode==secret"), 1, l.path)
		}
	})

	t.Run("a piece without a location opens its own title only", func(t *testing.T) {
		line := numberedOpenOrder(w, "package", bookLine(w, "Package", school).Set("isPackage", true).Set("checkinItems", true)).Doc("poLines.0")
		w.Admin.Create(titleListing.path, quiretest.Doc{"poLineId": line.ID(), "title": "Other"})
		title := w.Admin.Create(titleListing.path, quiretest.Doc{"poLineId": line.ID(), "title": "Gift"})
		assert.Empty(t, orderListing.labels(t, staff, "central", "poNumber==package"))
		w.Admin.Create(piecesRoute, sentTo(w, college, quiretest.Doc{"poLineId": line.ID(), "titleId": title.ID(), "format": "Physical"}))
		assert.Equal(t, []string{"Gift"}, titleListing.labels(t, staff, "central", "poLineId=="+line.ID()))
		assert.Equal(t, []string{"package"}, orderListing.labels(t, staff, "central", "poLine.id=="+line.ID()))
	})

	t.Run("a member's permissions do not lift the central units", func(t *testing.T) {
		unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Rare", "protectRead": true, "protectUpdate": true}).ID()
		join := func(userID string) {
			w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": userID, "acquisitionsUnitId": unit})
		}
		join(w.Admin.UserID)
		body := orderOf(w, bookLine(w, "Rare", college)).Set("workflowStatus", "Open").Set("acqUnitIds", []string{unit})
		line := w.Admin.Create(ordersPath, body).Doc("poLines.0")
		piece := pieceReceivedIn(w, college, line)
		bypasser := w.User(college, []string{gateway.Staff, ordering.MayBypassUnits}).For(t)

		assert.Empty(t, lineListing.labels(t, bypasser, "all", "id=="+line.ID()))
		assert.Empty(t, pieceListing.labels(t, bypasser, "central", "id=="+piece.ID()))
		bypasser.Get(linePath(line) + inCentral).Is(http.StatusForbidden)
		bypasser.Put(pathOfPiece(piece)+inCentral, piece).Is(http.StatusForbidden)
		join(bypasser.UserID)
		assert.Len(t, lineListing.labels(t, bypasser, "all", "id=="+line.ID()), 1)
		bypasser.Put(pathOfPiece(piece)+inCentral, piece).Is(http.StatusNoContent)
	})
}

func TestScopeAllMergesLocalAndCentral(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1, quiretest.WithoutCentralOrdering())
	college := w.Members[0]
	staff := w.User(college, []string{gateway.Staff})
	for number, title := range map[string]string{"9": "banana", "11": "Cherry", "200": "fig"} {
		orderLocally(w, college, number, title)
	}
	staff.Get(linesPath+inCentral).Refused(http.StatusUnprocessableEntity, "centralOrderingDisabled")
	assert.Len(t, lineListing.labels(t, staff, "all", ""), 3)

	w.Admin.Setting(consortium.CentralOrderingKey, "true")
	for number, title := range map[string]string{"10": "Apple", "100": "date", "8": "Éclair"} {
		numberedOpenOrder(w, number, bookLine(w, title, college))
	}
	byID := listing{linesPath, "poLines", "id"}
	ids := slices.Concat(byID.labels(t, staff, "local", ""), byID.labels(t, staff, "central", ""))
	slices.Sort(ids)
	for _, search := range []struct {
		listing
		cql  string
		want []string
	}{
		{titleListing, "cql.allRecords=1 sortBy title", []string{"Apple", "banana", "Cherry", "date", "Éclair", "fig"}},
		{lineListing, `titleOrPackage=="*a*" and pieces.format==Physical sortBy "no such$1" titleOrPackage/sort.descending`, []string{"Éclair", "date", "banana", "Apple"}},
		{orderListing, "poNumber<>100 sortBy poNumber/number", []string{"8", "9", "10", "11", "200"}},
		{listing{"/orders/receiving-history", "receivingHistory", "title"}, "title==*e* sortBy title", []string{
			"Apple", "Apple", "Cherry", "Cherry", "date", "date", "Éclair", "Éclair",
		}},
		{byID, "", ids},
	} {
		for offset := range len(search.want) + 2 {
			page := staff.Read(search.url("all", search.cql) + fmt.Sprint("&limit=2&offset=", offset))
			rest := search.want[min(offset, len(search.want)):]
			require.Equal(t, strings.Join(rest[:min(2, len(rest))], " "), strings.Join(quiretest.Pluck(page.Docs(search.key), search.label), " "), search.cql)
			assert.Equal(t, len(search.want), page.Int("totalRecords"), search.cql)
		}
		assert.Len(t, staff.Read(search.url("all", search.cql)+"&limit=2147483647&offset=1").Docs(search.key), len(search.want)-1)
	}
}
