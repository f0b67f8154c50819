package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/consortium"
	"quire/internal/api"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/web/route"
	"quire/orders/ordering"
)

const inCentral = "?scope=central"

func numberedOpenOrder(w *quiretest.World, number string, lines ...quiretest.Doc) quiretest.Doc {
	return w.Admin.Create(quiretest.OrdersPath, w.OrderOf(lines...).Set("poNumber", number).Set("workflowStatus", "Open"))
}

func TestMembersSeeAndTouchOnlyTheirPart(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	shared := numberedOpenOrder(w, "shared",
		w.BookLine("Both", college, school).Set("claimingActive", true).Set("claimingInterval", 30), w.BookLine("School too", school))
	apart := numberedOpenOrder(w, "apart", w.BookLine("School only", school))
	numberedOpenOrder(w, "home", w.BookLine("Central only", w.Central))
	w.Admin.Create(quiretest.OrdersPath, w.OrderOf(w.BookLine("Pending", college)).Set("poNumber", "pending"))
	both, schoolToo := shared.Doc("poLines.0"), shared.Doc("poLines.1")
	own, secret := w.FirstPieceIn(college, both), w.FirstPieceIn(school, both)
	w.Admin.Put(quiretest.PiecePath(secret), secret.Set("barcode", "secret")).Is(http.StatusNoContent)
	secret = w.Admin.Read(quiretest.PiecePath(secret))

	staff := w.User(college, []string{gateway.Staff})
	// The scope follows the tenant of the request, however much the user may do elsewhere.
	visitors := map[string]*quiretest.Client{"college staff": staff, "the admin in the college": w.Admin.In(college)}

	for name, c := range visitors {
		t.Run(name+" lists", func(t *testing.T) {
			for l, want := range map[quiretest.Listing][]string{
				quiretest.OrderListing: {"shared", "pending"}, quiretest.LineListing: {"Both", "Pending"}, quiretest.TitleListing: {"Both", "Pending"},
				quiretest.PieceListing: {college, college}, quiretest.WrapperListing: {college, college},
			} {
				for _, scope := range []string{"central", "all"} {
					assert.ElementsMatch(t, want, l.Labels(t, c, scope, ""), l.Path)
					assert.ElementsMatch(t, want, l.Labels(t, c, scope, "id=="+secret.ID()+" or cql.allRecords=1"), l.Path)
				}
				assert.Empty(t, l.Labels(t, c, "local", ""), l.Path)
				assert.Empty(t, l.Labels(t, c, "", ""), l.Path)
			}
			history := quiretest.Listing{Path: "/orders/receiving-history", Key: "receivingHistory", Label: "id"}
			assert.ElementsMatch(t, quiretest.Listing{Path: quiretest.PiecesPath, Key: "pieces", Label: "id"}.Labels(t, c, "central", ""), history.Labels(t, c, "all", ""))
		})
		t.Run(name+" crafts queries", func(t *testing.T) {
			for l, probes := range map[quiretest.Listing][]string{
				quiretest.OrderListing: {"pieces.barcode==secret", "poLine.titleOrPackage==School*", "titles.title==School*", "poNumber==apart"},
				quiretest.LineListing:  {"pieces.barcode==s*", "pieces.receivingTenantId==" + school, "inventoryItemId==" + secret.Str("itemId")},
				quiretest.TitleListing: {"pieces.barcode==secret", "pieces.id==" + secret.ID(), "poLine.inventoryItemId==" + secret.Str("itemId")},
				quiretest.PieceListing: {"barcode==secret", "receivingTenantId<>" + college, "id==" + secret.ID(), "poLineId==" + schoolToo.ID()},
			} {
				everything := l.Labels(t, c, "central", "")
				for _, probe := range probes {
					assert.Empty(t, l.Labels(t, c, "central", probe), probe)
					assert.Equal(t, everything, l.Labels(t, c, "central", "cql.allRecords=1 not "+probe), probe)
				}
			}
		})
		t.Run(name+" reads by id", func(t *testing.T) {
			c := c.For(t)
			assert.Equal(t, []string{"Both"}, quiretest.Pluck(c.Read(quiretest.OrderPath(shared)+inCentral).Docs("poLines"), "titleOrPackage"))
			for visible, hidden := range map[string]string{
				quiretest.OrderPath(shared):                                  quiretest.OrderPath(apart),
				quiretest.OrderPath(shared) + "/history":                     quiretest.OrderPath(apart) + "/history",
				quiretest.OrderPath(shared) + "/fiscal-years":                quiretest.OrderPath(apart) + "/fiscal-years",
				quiretest.LinePath(both):                                     quiretest.LinePath(schoolToo),
				quiretest.LinePath(both) + "/history":                        quiretest.LinePath(schoolToo) + "/history",
				quiretest.TitleListing.Path + "/" + w.TitlesOf(both)[0].ID(): quiretest.TitleListing.Path + "/" + w.TitlesOf(schoolToo)[0].ID(),
				quiretest.PiecePath(own):                                     quiretest.PiecePath(secret),
				quiretest.PiecePath(own) + "/history":                        quiretest.PiecePath(secret) + "/history",
				quiretest.WrapperListing.Path + "/" + own.ID():               quiretest.WrapperListing.Path + "/" + secret.ID(),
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
			c.Put(quiretest.PiecePath(own)+inCentral, c.Read(quiretest.PiecePath(own)+inCentral).Set("comment", name)).Is(http.StatusNoContent)
			assert.Equal(t, name, w.Admin.Read(quiretest.PiecePath(own)).Str("comment"))
			c.Put(quiretest.PiecePath(secret)+inCentral, secret).Is(http.StatusNotFound)
			c.Put(quiretest.PiecePath(secret)+inCentral, w.Admin.Read(quiretest.PiecePath(secret)).Set("receivingTenantId", college)).Is(http.StatusNotFound)
			c.Put(quiretest.PiecesPath+"-batch/status"+inCentral, quiretest.Doc{"pieceIds": []string{own.ID(), secret.ID()}, "receivingStatus": "Late"}).
				Refused(http.StatusBadRequest, "pieceNotFound")
			for _, delivery := range []struct{ path, lines, pieces, id, itemStatus, status string }{
				{quiretest.CheckInPath, "toBeCheckedIn", "checkInPieces", "id", "In process", "Received"},
				{"/orders/receive", "toBeReceived", "receivedItems", "pieceId", "On order", "Expected"},
				{"/orders/expect", "toBeExpected", "expectPieces", "id", "", "Expected"},
			} {
				mixed := []quiretest.Doc{quiretest.Arrival(own), quiretest.Arrival(secret)}
				if delivery.itemStatus != "" {
					mixed = []quiretest.Doc{quiretest.Arrival(own, "itemStatus", delivery.itemStatus), quiretest.Arrival(secret, "itemStatus", delivery.itemStatus)}
				}
				answer := c.Post(delivery.path+inCentral, quiretest.DeliveryOf(delivery.lines, delivery.pieces, delivery.id, mixed))
				assert.Equal(t, []string{"success", "pieceNotFound"}, quiretest.OutcomesOf(answer), delivery.path)
				assert.Equal(t, delivery.status, w.Admin.Read(quiretest.PiecePath(own)).Str("receivingStatus"), delivery.path)
			}
			assert.Equal(t, secret, w.Admin.Read(quiretest.PiecePath(secret)))
			assert.Equal(t, "On order", w.ItemOfPiece(secret).Str("status.name"))
		})
	}

	t.Run("every other route refuses a scope", func(t *testing.T) {
		c := w.Admin.In(college).For(t)
		var writes []string
		for _, r := range route.All(api.Interfaces(&api.Services{})) {
			if r.Scope != route.Local {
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
			"POST /orders/pieces", "POST /orders/pieces-batch", "DELETE /orders/pieces/{id}", "POST /orders/undo-receipt", "POST /pieces/claim",
		}, writes)
		c.Post(quiretest.CheckInPath+"?scope=all", quiretest.CheckInOf(quiretest.Arrival(own))).Refused(http.StatusBadRequest, "scopeNotSupported")
		for _, scope := range []string{"everything", "Central", school, "local&scope=central"} {
			c.Get(quiretest.PiecesPath + "?scope=" + scope).Is(http.StatusBadRequest)
		}
	})

	t.Run("a member can name the alerts of central lines", func(t *testing.T) {
		kind, c := w.Admin.Create("/alert-types", quiretest.Doc{"name": "Ask the selector"}), staff.For(t)
		assert.Equal(t, kind, c.Read("/alert-types/"+kind.ID()+inCentral))
		assert.Contains(t, quiretest.Pluck(c.Read("/alert-types"+inCentral).Docs("alertTypes"), "name"), "Ask the selector")
		c.Get("/alert-types/" + kind.ID()).Is(http.StatusNotFound)
	})

	t.Run("the scope gives no permission", func(t *testing.T) {
		staff.For(t).In(w.Central).Get(quiretest.PiecesPath + inCentral).Is(http.StatusForbidden)
		staff.For(t).In(school).Get(quiretest.PiecesPath + inCentral).Is(http.StatusForbidden)
		reader := w.User(college, []string{"orders.titles.collection.get"}).For(t)
		assert.Len(t, quiretest.TitleListing.Labels(t, reader, "central", ""), 2)
		reader.Get(quiretest.PiecesPath + inCentral).Is(http.StatusForbidden)
	})

	t.Run("central staff see the pieces of their affiliations", func(t *testing.T) {
		buyer := w.User(w.Central, []string{gateway.Staff}, college)
		for _, scope := range []string{"", "central", "all"} {
			assert.ElementsMatch(t, []string{college, college, w.Central, w.Central}, quiretest.PieceListing.Labels(t, buyer, scope, ""))
		}
		assert.Equal(t, []string{college, college}, quiretest.WrapperListing.Labels(t, buyer, "", ""))
		assert.Len(t, quiretest.LineListing.Labels(t, buyer, "", ""), 5)
		for _, l := range []quiretest.Listing{quiretest.OrderListing, quiretest.LineListing, quiretest.TitleListing} {
			assert.Empty(t, l.Labels(t, buyer, "", "pieces.barcode==secret"), l.Path)
			assert.Len(t, l.Labels(t, w.Admin, "", "pieces.barcode==secret"), 1, l.Path)
		}
	})

	t.Run("a piece without a location opens its own title only", func(t *testing.T) {
		line := numberedOpenOrder(w, "package", w.BookLine("Package", school).Set("isPackage", true).Set("checkinItems", true)).Doc("poLines.0")
		w.Admin.Create(quiretest.TitleListing.Path, quiretest.Doc{"poLineId": line.ID(), "title": "Other"})
		title := w.Admin.Create(quiretest.TitleListing.Path, quiretest.Doc{"poLineId": line.ID(), "title": "Gift"})
		assert.Empty(t, quiretest.OrderListing.Labels(t, staff, "central", "poNumber==package"))
		w.Admin.Create(quiretest.PiecesPath, w.SentTo(college, quiretest.Doc{"poLineId": line.ID(), "titleId": title.ID(), "format": "Physical"}))
		assert.Equal(t, []string{"Gift"}, quiretest.TitleListing.Labels(t, staff, "central", "poLineId=="+line.ID()))
		assert.Equal(t, []string{"package"}, quiretest.OrderListing.Labels(t, staff, "central", "poLine.id=="+line.ID()))
	})

	t.Run("a member's permissions do not lift the central units", func(t *testing.T) {
		unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Rare", "protectRead": true, "protectUpdate": true}).ID()
		join := func(userID string) {
			w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": userID, "acquisitionsUnitId": unit})
		}
		join(w.Admin.UserID)
		body := w.OrderOf(w.BookLine("Rare", college)).Set("workflowStatus", "Open").Set("acqUnitIds", []string{unit})
		line := w.Admin.Create(quiretest.OrdersPath, body).Doc("poLines.0")
		piece := w.FirstPieceIn(college, line)
		bypasser := w.User(college, []string{gateway.Staff, ordering.MayBypassUnits}).For(t)

		assert.Empty(t, quiretest.LineListing.Labels(t, bypasser, "all", "id=="+line.ID()))
		assert.Empty(t, quiretest.PieceListing.Labels(t, bypasser, "central", "id=="+piece.ID()))
		bypasser.Get(quiretest.LinePath(line) + inCentral).Is(http.StatusForbidden)
		bypasser.Put(quiretest.PiecePath(piece)+inCentral, piece).Is(http.StatusForbidden)
		join(bypasser.UserID)
		assert.Len(t, quiretest.LineListing.Labels(t, bypasser, "all", "id=="+line.ID()), 1)
		bypasser.Put(quiretest.PiecePath(piece)+inCentral, piece).Is(http.StatusNoContent)
	})
}

func TestScopeAllMergesLocalAndCentral(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1, quiretest.WithoutCentralOrdering())
	college := w.Members[0]
	staff := w.User(college, []string{gateway.Staff})
	for number, title := range map[string]string{"9": "banana", "11": "Cherry", "200": "fig"} {
		w.OpenLocalOrder(college, number, title)
	}
	staff.Get(quiretest.LinesPath+inCentral).Refused(http.StatusUnprocessableEntity, "centralOrderingDisabled")
	assert.Len(t, quiretest.LineListing.Labels(t, staff, "all", ""), 3)

	w.Admin.Setting(consortium.CentralOrderingKey, "true")
	for number, title := range map[string]string{"10": "Apple", "100": "date", "8": "Éclair"} {
		numberedOpenOrder(w, number, w.BookLine(title, college))
	}
	byID := quiretest.Listing{Path: quiretest.LinesPath, Key: "poLines", Label: "id"}
	ids := slices.Concat(byID.Labels(t, staff, "local", ""), byID.Labels(t, staff, "central", ""))
	slices.Sort(ids)
	for _, search := range []struct {
		quiretest.Listing
		cql  string
		want []string
	}{
		{quiretest.TitleListing, "cql.allRecords=1 sortBy title", []string{"Apple", "banana", "Cherry", "date", "Éclair", "fig"}},
		{quiretest.LineListing, `titleOrPackage=="*a*" and pieces.format==Physical sortBy "no such$1" titleOrPackage/sort.descending`, []string{"Éclair", "date", "banana", "Apple"}},
		{quiretest.OrderListing, "poNumber<>100 sortBy poNumber/number", []string{"8", "9", "10", "11", "200"}},
		{quiretest.Listing{Path: "/orders/receiving-history", Key: "receivingHistory", Label: "title"}, "title==*e* sortBy title", []string{
			"Apple", "Apple", "Cherry", "Cherry", "date", "date", "Éclair", "Éclair",
		}},
		{byID, "", ids},
	} {
		for offset := range len(search.want) + 2 {
			page := staff.Read(search.URL("all", search.cql) + fmt.Sprint("&limit=2&offset=", offset))
			rest := search.want[min(offset, len(search.want)):]
			require.Equal(t, strings.Join(rest[:min(2, len(rest))], " "), strings.Join(quiretest.Pluck(page.Docs(search.Key), search.Label), " "), search.cql)
			assert.Equal(t, len(search.want), page.Int("totalRecords"), search.cql)
		}
		assert.Len(t, staff.Read(search.URL("all", search.cql)+"&limit=2147483647&offset=1").Docs(search.Key), len(search.want)-1)
	}
}
