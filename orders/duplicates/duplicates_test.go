package duplicates_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/internal/collect"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

func TestPossibleDuplicates(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	book := func(isbn string) quiretest.Doc { return quiretest.WithISBN(w.BookLine("Twice", w.Central), isbn) }
	flagged := func(order quiretest.Doc) []string {
		return quiretest.Pluck(w.Admin.AlertsOn(order.Doc("poLines.0"), orders.AlertDuplicate), "context")
	}

	t.Run("the later line is flagged until the other order closes", func(t *testing.T) {
		first := w.PendingOrder(book("0-547-57248-4"), book("0547572484"))
		second := w.OpenOrder(book("9780547572482 (pbk.)"))
		assert.Equal(t, []string{"Order " + first.Str("poNumber") + " also has the ISBN 9780547572482"}, flagged(second))
		assert.Equal(t, 1, second.Int("numAlerts"))
		assert.Equal(t, "0", w.Admin.SetStatus(first, "Open").Str("numAlerts"))

		w.Admin.SetStatus(first, "Closed")
		assert.Empty(t, flagged(second))
		w.Admin.SetStatus(second, "Closed")
		assert.Empty(t, flagged(w.PendingOrder(book("0547572484"))))
	})

	t.Run("by instance, in a package, until the title goes", func(t *testing.T) {
		c, instanceID := w.Admin.For(t), wire.NewID()
		pack := w.PendingOrder(w.PackageLine("Set"))
		title := c.Create(quiretest.TitlesPath, quiretest.TitleIn(pack.Doc("poLines.0"), "Part").Set("instanceId", instanceID))
		single := w.PendingOrder(w.BookLine("Part", w.Central).Set("instanceId", instanceID))
		assert.Equal(t, []string{"Order " + pack.Str("poNumber") + " also has the instance " + instanceID}, flagged(single))
		c.Delete(quiretest.TitlePath(title)).Is(http.StatusNoContent)
		assert.Empty(t, flagged(single))

		c.Create(quiretest.TitlesPath, title)
		assert.Len(t, flagged(pack), 1)
		c.Amend(quiretest.LinePath(single.Doc("poLines.0")), "instanceId", nil).Is(http.StatusNoContent)
		assert.Empty(t, flagged(pack))
	})

	t.Run("an order with acquisition units is not named", func(t *testing.T) {
		c := w.Admin.For(t)
		first := w.PendingOrder(book("080442957X").Set("isPackage", true))
		second := w.PendingOrder(book("080442957X"))
		c.Amend(quiretest.OrderPath(first), "acqUnitIds", []string{c.SecretUnit("Hidden")}).Is(http.StatusNoContent)
		assert.Equal(t, []string{"Another order also has the ISBN 9780804429573"}, flagged(second))
		assert.Empty(t, w.User(w.Central, []string{"orders.all"}).Read("/orders/duplicates?productId=080442957X").Docs("orderLines")[1:])
	})

	t.Run("a dismissed alert stays away, and orders deleted at once leave none", func(t *testing.T) {
		c := w.Admin.For(t)
		var all []quiretest.Doc
		for range 6 {
			all = append(all, w.PendingOrder(book("9791090636071")))
		}
		last, dismissed := all[5], all[4].Doc("poLines.0")
		c.Post(quiretest.AlertsPath(dismissed)+"/"+dismissed.Str("alerts.0.id")+"/resolve", nil).Is(http.StatusNoContent)
		c.Delete(quiretest.OrderPath(all[0])).Is(http.StatusNoContent)
		assert.Empty(t, flagged(all[4]))
		assert.Len(t, flagged(last), 1)

		var group errgroup.Group
		for _, order := range all[1:5] {
			group.Go(func() error {
				answer, err := c.Try(http.MethodDelete, quiretest.OrderPath(order), nil)
				if err == nil && answer.Status != http.StatusNoContent {
					err = fmt.Errorf("%d: %s", answer.Status, answer.Body)
				}
				return err
			})
		}
		require.NoError(t, group.Wait())
		assert.Empty(t, flagged(last))
	})

	t.Run("hundreds of lines in one save", func(t *testing.T) {
		var lines []quiretest.Doc
		for range 300 {
			lines = append(lines, w.BookLine("Many", w.Central).Set("instanceId", wire.NewID()))
		}
		first, second := w.PendingOrder(lines...), w.PendingOrder(lines...)
		assert.Equal(t, []int{0, 300}, []int{first.Int("numAlerts"), second.Int("numAlerts")})
		w.Admin.For(t).Delete(quiretest.OrderPath(first)).Is(http.StatusNoContent)
		assert.Equal(t, "0", w.Admin.Read(quiretest.OrderPath(second)).Str("numAlerts"))
	})
}

func TestDuplicatesAcrossTheConsortium(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	const path, isbn = "/orders/duplicates?", "978-0-547-57248-2"
	central := w.OpenOrder(quiretest.WithISBN(w.BookLine("The Man in the High Castle", college, school), isbn)).Doc("poLines.0")
	w.Admin.In(school).Create(quiretest.OrdersPath, w.OrderOf(quiretest.WithISBN(w.BookLine("High Castle, annotated", school), "0547572484")))
	w.OpenOrder(w.BookLine("Ubik", college))
	tenants := func(c *quiretest.Client, query string) [2][]string {
		found := c.Read(path + query)
		return [2][]string{collect.Distinct(quiretest.Pluck(found.Docs("orderLines"), "tenantId")), collect.Distinct(quiretest.Pluck(found.Docs("holdings"), "tenantId"))}
	}
	in := func(ids ...string) []string { return collect.Distinct(ids) }

	assert.Equal(t, [2][]string{in(w.Central), in(college, school)}, tenants(w.Admin, "instanceId="+central.Str("instanceId")))
	for _, query := range []string{"productId=0-547-57248-4", "productId=none&productId=9780547572482", "title=high+castle"} {
		assert.Equal(t, [2][]string{in(w.Central, school), in(college, school)}, tenants(w.Admin, query), query)
	}
	found := w.Admin.Read(path + "title=Man+in+the+High")
	assert.Equal(t, []string{central.ID()}, quiretest.Pluck(found.Docs("orderLines"), "id"))
	assert.Len(t, found.Docs("holdings"), 2)

	staff := []string{"orders.all"}
	assert.Equal(t, [2][]string{in(w.Central), in(college)}, tenants(w.User(w.Central, staff, college), "productId="+isbn))
	assert.Equal(t, [2][]string{in(w.Central), in(college)}, tenants(w.User(college, staff), "productId="+isbn))
	assert.Empty(t, tenants(w.User(school, staff), "title=Ubik")[0])

	w.Admin.Delete(quiretest.OrdersPath + "/" + central.Str("purchaseOrderId")).Is(http.StatusNoContent)
	assert.Equal(t, in(college, school), tenants(w.Admin, "productId=0547572484")[1], "holdings are found without a line")
	for _, query := range []string{"title=*", "title=%22+or+title%3D%22", "productId=%5C", "title=%3F"} {
		assert.JSONEq(t, `{"orderLines": [], "holdings": []}`, w.Admin.Get(path+query).Is(http.StatusOK).Text(), query)
	}
	for _, query := range []string{"", "title=+", "instanceId=7", "title=%00"} {
		w.Admin.Get(path + query).Is(http.StatusBadRequest)
	}
}
