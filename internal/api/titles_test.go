package api_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

const titlesPath = "/orders/titles"

func titlePath(title quiretest.Doc) string { return titlesPath + "/" + title.ID() }

// storedLine stores a pending order of one line and returns that line.
func storedLine(c *quiretest.Client, w *quiretest.World, line quiretest.Doc) quiretest.Doc {
	return c.Create(ordersPath, orderOf(w, line)).Doc("poLines.0")
}

func packageNamed(w *quiretest.World, name string) quiretest.Doc {
	return bookLine(w, name, w.Central).Set("isPackage", true)
}

func titleIn(line quiretest.Doc, name string, isbns ...string) quiretest.Doc {
	products := []quiretest.Doc{}
	for _, isbn := range isbns {
		products = append(products, quiretest.Doc{"productId": isbn, "productIdType": quiretest.ISBNType})
	}
	return quiretest.Doc{"poLineId": line.ID(), "title": name, "productIds": products}
}

// amend reads a record and sends it back with one field changed.
func amend(c *quiretest.Client, path, field string, value any) *quiretest.Response {
	return c.Put(path, c.Read(path).Set(field, value))
}

func TestTitles(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)

	t.Run("a title is stored with its ISBN-13 and year, and found by either ISBN", func(t *testing.T) {
		c := w.Admin.For(t)
		line := storedLine(c, w, packageNamed(w, "Collected works").Set("claimingActive", true).Set("claimingInterval", 7))
		title := c.Create(titlesPath, titleIn(line, "Ubik revisited", "0-8044-2957-x (pbk.)").Set("publishedDate", "c2019"))

		assert.Equal(t, c.Read(titlePath(title)), title)
		assert.Equal(t, []string{"9780804429573", "(pbk.)", "2019", "Collected works", line.Str("poLineNumber"), "7"}, []string{
			title.Str("productIds.0.productId"), title.Str("productIds.0.qualifier"), title.Str("publishedDate"),
			title.Str("packageName"), title.Str("poLineNumber"), title.Str("claimingInterval"),
		})
		assert.Equal(t, []string{"Ubik revisited"}, quiretest.Pluck(instancesIn(w, w.Central, "id=="+title.Str("instanceId")), "title"))
		for _, isbn := range []string{"9780804429573", "080442957x", "0-8044-2957-X", "978-0-8044-2957-3"} {
			assert.Equal(t, []string{title.ID()}, quiretest.Pluck(c.List(titlesPath, "titles", `productIds="`+isbn+`"`), "id"), isbn)
			assert.Equal(t, []string{line.ID()}, quiretest.Pluck(c.List(linesPath, "poLines", `titles.productIds="`+isbn+`"`), "id"), isbn)
		}
		assert.Equal(t, []string{line.ID()}, quiretest.Pluck(c.List(linesPath, "poLines", `titles.title="ubik revisited"`), "id"))
		assert.Equal(t, title.Str("instanceId"), c.Create(titlesPath, titleIn(line, "Again", "080442957X")).Str("instanceId"))
		assert.False(t, c.Read(linePath(line)).Has("instanceId"))
		for active, interval := range map[bool]int{false: 7, true: 30} {
			sent := titleIn(line, "Claimed").Set("claimingActive", active).Set("claimingInterval", 30)
			assert.Equal(t, interval, c.Create(titlesPath, sent).Int("claimingInterval"))
		}
	})

	t.Run("refusals", func(t *testing.T) {
		c := w.Admin.For(t)
		pack, plain := storedLine(c, w, packageNamed(w, "Refusing")), storedLine(c, w, bookLine(w, "Plain", w.Central))
		for code, body := range map[string]quiretest.Doc{
			"invalidISBN":                    titleIn(pack, "T", "9780547572483"),
			"invalidPublishedDate":           titleIn(pack, "T").Set("publishedDate", "n.d."),
			"instanceAndContainerNotAllowed": titleIn(pack, "T").Set("instanceId", wire.NewID()).Set("containerId", wire.NewID()),
			"claimingConfigInvalid":          titleIn(pack, "T").Set("claimingActive", true),
			"poLineNotFound":                 titleIn(quiretest.Doc{"id": wire.NewID()}, "T"),
			"titleExist":                     titleIn(plain, "T"),
		} {
			c.Post(titlesPath, body).Refused(http.StatusUnprocessableEntity, code)
		}
		assert.Empty(t, titlesOf(w, pack))

		only := titlePath(titlesOf(w, plain)[0])
		c.Delete(only).Refused(http.StatusUnprocessableEntity, "titleRequired")
		amend(c, only, "poLineId", pack.ID()).Refused(http.StatusUnprocessableEntity, "poLineIdMismatch")
		amend(c, only, "id", wire.NewID()).Refused(http.StatusUnprocessableEntity, "idMismatch")
		amend(c.With("If-Match", `"99"`), only, "title", "Late").Is(http.StatusPreconditionFailed)
		c.Delete(titlesPath + "/" + wire.NewID()).Is(http.StatusNotFound)

		const code = "InstanceIdNotAllowedForPackagePoLine"
		linked, order := packageNamed(w, "P").Set("instanceId", wire.NewID()), ordersPath+"/"+pack.Str("purchaseOrderId")
		c.Post(ordersPath, orderOf(w, linked)).Refused(http.StatusUnprocessableEntity, code)
		c.Post(linesPath, linked.Set("purchaseOrderId", pack.Str("purchaseOrderId"))).Refused(http.StatusUnprocessableEntity, code)
		amend(c, linePath(pack), "instanceId", wire.NewID()).Refused(http.StatusUnprocessableEntity, code)
		amend(c, order, "poLines.0.instanceId", wire.NewID()).Refused(http.StatusUnprocessableEntity, code)
	})

	t.Run("a line and its one title keep in step", func(t *testing.T) {
		c := w.Admin.For(t)
		line := storedLine(c, w, withISBN(bookLine(w, "First name", w.Central), "not one"))
		title, instanceID, bound := titlesOf(w, line)[0], wire.NewID(), wire.NewID()
		c.Put(titlePath(title), title.Set("instanceId", instanceID).Set("edition", "2nd").Set("bindItemIds", []string{bound})).Is(http.StatusNoContent)
		assert.Equal(t, instanceID, c.Read(linePath(line)).Str("instanceId"))
		assert.Equal(t, instanceID, c.Read(ordersPath+"/"+line.Str("purchaseOrderId")).Str("poLines.0.instanceId"))

		c.Put(linePath(line), withISBN(c.Read(linePath(line)), "0-547-57229-8").Set("titleOrPackage", "Second name")).Is(http.StatusNoContent)
		title = c.Read(titlePath(title))
		assert.Equal(t, []string{"Second name", "2nd", bound, "9780547572291"},
			[]string{title.Str("title"), title.Str("edition"), title.Str("bindItemIds.0"), title.Str("productIds.0.productId")})
		assert.Equal(t, "0-547-57229-8", c.Read(linePath(line)).Str("details.productIds.0.productId"))
		assert.Len(t, c.List(linesPath, "poLines", `productIds="9780547572291"`), 1)
	})

	t.Run("a package shows its titles' container", func(t *testing.T) {
		c := w.Admin.For(t)
		line, first, second := storedLine(c, w, packageNamed(w, "Boxed")), wire.NewID(), wire.NewID()
		title := c.Create(titlesPath, titleIn(line, "Box 1").Set("containerId", first))
		c.Create(titlesPath, titleIn(line, "Box 2").Set("containerId", second))
		assert.False(t, title.Has("instanceId"))
		assert.False(t, c.Read(linePath(line)+"?extended=false").Has("containerId"))

		c.Put(titlePath(title), c.Read(titlePath(title)+"?extended=false")).Is(http.StatusNoContent)
		amend(c, linePath(line), "containerId", nil).Is(http.StatusNoContent)
		assert.Equal(t, first, c.Read(titlePath(title)).Str("containerId"))
		assert.Equal(t, first, c.Read(linePath(line)).Str("containerId"))
		c.Delete(titlePath(title)).Is(http.StatusNoContent)
		assert.Equal(t, second, c.Read(linePath(line)).Str("containerId"))
	})

	t.Run("removing a title takes its pieces and their items", func(t *testing.T) {
		c := w.Admin.For(t)
		line := openOrder(w, packageNamed(w, "Received").Set("checkinItems", true)).Doc("poLines.0")
		addPiece := func(title quiretest.Doc) quiretest.Doc {
			return c.Create("/orders/pieces?createItem=true",
				quiretest.Doc{"format": "Physical", "poLineId": line.ID(), "titleId": title.ID(), "locationId": w.Location(w.Central)})
		}
		goes, keepsHolding, received := c.Create(titlesPath, titleIn(line, "A")), c.Create(titlesPath, titleIn(line, "B")), c.Create(titlesPath, titleIn(line, "C"))
		gone, kept, arrived := addPiece(goes), addPiece(keepsHolding), addPiece(received)
		amend(c, "/orders-storage/pieces/"+arrived.ID(), "receivingStatus", "Received").Is(http.StatusNoContent)

		c.Delete(titlePath(received)).Refused(http.StatusBadRequest, "existingReceivedPiecesTitleRemoval")
		asked := c.Delete(titlePath(goes)).Refused(http.StatusBadRequest, "existingHoldingsForDeleteConfirmation")
		assert.Contains(t, asked.Text(), gone.Str("holdingId"))
		c.Delete(titlePath(goes) + "?deleteHoldings=true").Is(http.StatusNoContent)
		c.Delete(titlePath(keepsHolding) + "?deleteHoldings=false").Is(http.StatusNoContent)

		assert.Equal(t, []string{arrived.ID()}, quiretest.Pluck(piecesOf(w, line), "id"))
		assert.Equal(t, []string{arrived.Str("itemId")}, quiretest.Pluck(itemsOf(w, w.Central, line), "id"))
		assert.Empty(t, holdingsIn(w, w.Central, "id=="+gone.Str("holdingId")))
		assert.Len(t, holdingsIn(w, w.Central, "id=="+kept.Str("holdingId")), 1)
	})
}

func TestPackages(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	inherited := func(line quiretest.Doc) []string {
		title := titlesOf(w, line)[0]
		return []string{title.Str("packageName"), title.Str("poLineNumber"), title.Str("receivingNote"), title.Str("expectedReceiptDate")}
	}
	memberOf := func(pack quiretest.Doc) quiretest.Doc {
		return bookLine(w, "Member", w.Central).Set("packagePoLineId", pack.ID())
	}

	t.Run("titles follow their line and its package", func(t *testing.T) {
		const march, may = "2027-03-01T00:00:00.000+00:00", "2027-05-01T00:00:00.000+00:00"
		c := w.Admin.For(t)
		pack := storedLine(c, w, packageNamed(w, "Old").Set("details.receivingNote", "Check").Set("physical.expectedReceiptDate", march))
		c.Create(titlesPath, titleIn(pack, "Own").Set("packageName", "Made up"))
		member := storedLine(c, w, memberOf(pack))
		number := member.Str("poLineNumber")
		assert.Equal(t, []string{"Old", pack.Str("poLineNumber"), "Check", march}, inherited(pack))
		assert.Equal(t, []string{"Old", number, "Check", march}, inherited(member))

		amend(c, linePath(member), "details.receivingNote", "Mine").Is(http.StatusNoContent)
		order := ordersPath + "/" + pack.Str("purchaseOrderId")
		c.Put(order, c.Read(order).Set("poNumber", "PACK1").Set("poLines.0.titleOrPackage", "New").
			Set("poLines.0.details.receivingNote", nil).Set("poLines.0.physical.expectedReceiptDate", may)).Is(http.StatusNoContent)
		assert.Equal(t, []string{"New", "PACK1-1", "", may}, inherited(pack))
		assert.Equal(t, []string{"New", number, "Mine", may}, inherited(member))

		amend(c, linePath(member), "packagePoLineId", nil).Is(http.StatusNoContent)
		assert.Equal(t, []string{"", number, "Mine", ""}, inherited(member))

		instanceID := titlesOf(w, pack)[0].Str("instanceId")
		amend(c, linePath(pack), "isPackage", false).Is(http.StatusNoContent)
		assert.Equal(t, []string{"", "PACK1-1", "", may}, inherited(pack))
		assert.Equal(t, instanceID, c.Read(linePath(pack)).Str("instanceId"))
	})

	t.Run("packagePoLineId always names a package", func(t *testing.T) {
		c := w.Admin.For(t)
		pack := storedLine(c, w, packageNamed(w, "Named"))
		member := storedLine(c, w, memberOf(pack))
		c.Post(ordersPath, orderOf(w, memberOf(quiretest.Doc{"id": wire.NewID()}))).Refused(http.StatusBadRequest, "packagePoLineNotFound")
		c.Post(ordersPath, orderOf(w, memberOf(member))).Refused(http.StatusUnprocessableEntity, "packagePoLineNotAPackage")
		amend(c, linePath(pack), "packagePoLineId", pack.ID()).Refused(http.StatusUnprocessableEntity, "packagePoLineNotAPackage")
		amend(c, linePath(pack), "isPackage", false).Refused(http.StatusBadRequest, "packagePoLineInUse")
		c.Delete(linePath(pack)).Refused(http.StatusBadRequest, "packagePoLineInUse")
		c.Delete(ordersPath+"/"+pack.Str("purchaseOrderId")).Refused(http.StatusBadRequest, "packagePoLineInUse")

		beside := packageNamed(w, "Beside").Set("id", wire.NewID())
		together := c.Create(ordersPath, orderOf(w, memberOf(beside), beside))
		assert.Equal(t, "Beside", inherited(together.Doc("poLines.0"))[0])
		c.Delete(orderPath(together)).Is(http.StatusNoContent)
	})

	t.Run("saves beside a rename leave no stale name", func(t *testing.T) {
		c := w.Admin.For(t)
		pack := storedLine(c, w, packageNamed(w, "Racing"))
		members := []quiretest.Doc{storedLine(c, w, memberOf(pack)), storedLine(c, w, memberOf(pack)), storedLine(c, w, memberOf(pack))}
		for round := range 8 {
			name := fmt.Sprint("Racing ", round)
			var group errgroup.Group
			for _, line := range append(members, pack) {
				group.Go(func() error {
					answer, err := c.Try(http.MethodPut, linePath(line), line.Set("titleOrPackage", name))
					if err == nil && answer.Status != http.StatusNoContent {
						err = fmt.Errorf("%d: %s", answer.Status, answer.Body)
					}
					return err
				})
			}
			require.NoError(t, group.Wait())
			require.Len(t, c.List(titlesPath, "titles", `packageName=="`+name+`"`), len(members))
		}
	})

	t.Run("ten thousand titles", func(t *testing.T) {
		c := w.Admin.For(t)
		pack := storedLine(c, w, packageNamed(w, "Large"))
		_, err := w.Conn(w.Central).Exec(t.Context(), `
			INSERT INTO {tenant}.title (id, doc) SELECT id, jsonb_build_object('id', id, 'poLineId', $1::text, 'title', 'Volume no' || n)
			FROM (SELECT gen_random_uuid() AS id, n FROM generate_series(1, 10000) AS n) numbered`, pack.ID())
		require.NoError(t, err)
		w.ResetCalls()

		amend(c, linePath(pack), "titleOrPackage", "Larger").Is(http.StatusNoContent)
		assert.Len(t, c.List(titlesPath, "titles", `packageName==Larger`), 10000)
		assert.Equal(t, []string{pack.ID()}, quiretest.Pluck(c.List(linesPath, "poLines", `titles.title=no9999`), "id"))
		c.Delete(linePath(pack)).Is(http.StatusNoContent)
		assert.Empty(t, titlesOf(w, pack))
		assert.Less(t, len(w.Calls()), 5)
	})
}
