package ordering_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

func TestTitles(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)

	t.Run("a title is stored with its ISBN-13 and year, and found by either ISBN", func(t *testing.T) {
		c := w.Admin.For(t)
		line := w.PendingLine(c, w.PackageLine("Collected works").Set("claimingActive", true).Set("claimingInterval", 7))
		title := c.Create(quiretest.TitlesPath, quiretest.TitleIn(line, "Ubik revisited", "0-8044-2957-x (pbk.)").Set("publishedDate", "c2019"))

		assert.Equal(t, c.Read(quiretest.TitlePath(title)), title)
		assert.Equal(t, []string{"9780804429573", "(pbk.)", "2019", "Collected works", line.Str("poLineNumber"), "7"}, []string{
			title.Str("productIds.0.productId"), title.Str("productIds.0.qualifier"), title.Str("publishedDate"),
			title.Str("packageName"), title.Str("poLineNumber"), title.Str("claimingInterval"),
		})
		assert.Equal(t, []string{"Ubik revisited"}, quiretest.Pluck(w.InstancesIn(w.Central, "id=="+title.Str("instanceId")), "title"))
		for _, isbn := range []string{"9780804429573", "080442957x", "0-8044-2957-X", "978-0-8044-2957-3"} {
			assert.Equal(t, []string{title.ID()}, quiretest.Pluck(c.List(quiretest.TitlesPath, "titles", `productIds="`+isbn+`"`), "id"), isbn)
			assert.Equal(t, []string{line.ID()}, quiretest.Pluck(c.List(quiretest.LinesPath, "poLines", `titles.productIds="`+isbn+`"`), "id"), isbn)
		}
		assert.Equal(t, []string{line.ID()}, quiretest.Pluck(c.List(quiretest.LinesPath, "poLines", `titles.title="ubik revisited"`), "id"))
		assert.Equal(t, title.Str("instanceId"), c.Create(quiretest.TitlesPath, quiretest.TitleIn(line, "Again", "080442957X")).Str("instanceId"))
		assert.False(t, c.Read(quiretest.LinePath(line)).Has("instanceId"))
		for active, interval := range map[bool]int{false: 7, true: 30} {
			sent := quiretest.TitleIn(line, "Claimed").Set("claimingActive", active).Set("claimingInterval", 30)
			assert.Equal(t, interval, c.Create(quiretest.TitlesPath, sent).Int("claimingInterval"))
		}
	})

	t.Run("an invalid ISBN that the instance has too raises an alert and blocks nothing", func(t *testing.T) {
		const catalogued = "0142437241 (v. 1 : alk. paper)"
		c := w.Admin.For(t)
		pack := w.PendingLine(c, w.PackageLine("Classics"))
		instance := c.Create("/instance-storage/instances", quiretest.Doc{
			"title": "Moby-Dick", "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType,
			"identifiers": []quiretest.Doc{{"value": catalogued, "identifierTypeId": quiretest.ISBNType}},
		})
		post := func(instanceID string, isbns ...string) *quiretest.Response {
			return c.Post(quiretest.TitlesPath, quiretest.TitleIn(pack, "Moby-Dick", isbns...).Set("instanceId", instanceID))
		}
		post(instance.ID(), catalogued, "123").Refused(http.StatusUnprocessableEntity, "invalidISBN")
		post(wire.NewID(), catalogued).Refused(http.StatusUnprocessableEntity, "invalidISBN")
		first, second := post(instance.ID(), catalogued).Is(http.StatusCreated).Doc(), post(instance.ID(), catalogued).Is(http.StatusCreated).Doc()
		assert.Equal(t, catalogued, first.Str("productIds.0.productId"))
		alerts := func() int { return len(c.AlertsOn(pack, orders.AlertInvalidISBN)) }
		assert.Equal(t, 1, alerts())

		c.EditLine(pack, quiretest.Doc{"details": quiretest.WithISBN(quiretest.Doc{}, "456")["details"]}).Is(http.StatusNoContent)
		assert.Equal(t, 2, alerts(), "the line's own, beside its titles'")
		c.Amend(quiretest.TitlePath(first), "productIds", []string{}).Is(http.StatusNoContent)
		assert.Equal(t, 2, alerts(), "another title still has it")
		c.Delete(quiretest.TitlePath(second)).Is(http.StatusNoContent)
		assert.Equal(t, 1, alerts())
	})

	t.Run("refusals", func(t *testing.T) {
		c := w.Admin.For(t)
		pack, plain := w.PendingLine(c, w.PackageLine("Refusing")), w.PendingLine(c, w.BookLine("Plain", w.Central))
		for code, body := range map[string]quiretest.Doc{
			"invalidISBN":                    quiretest.TitleIn(pack, "T", "9780547572483"),
			"invalidPublishedDate":           quiretest.TitleIn(pack, "T").Set("publishedDate", "n.d."),
			"instanceAndContainerNotAllowed": quiretest.TitleIn(pack, "T").Set("instanceId", wire.NewID()).Set("containerId", wire.NewID()),
			"claimingConfigInvalid":          quiretest.TitleIn(pack, "T").Set("claimingActive", true),
			"poLineNotFound":                 quiretest.TitleIn(quiretest.Doc{"id": wire.NewID()}, "T"),
			"titleExist":                     quiretest.TitleIn(plain, "T"),
		} {
			c.Post(quiretest.TitlesPath, body).Refused(http.StatusUnprocessableEntity, code)
		}
		assert.Empty(t, w.TitlesOf(pack))

		only := quiretest.TitlePath(w.TitlesOf(plain)[0])
		c.Delete(only).Refused(http.StatusUnprocessableEntity, "titleRequired")
		c.Amend(only, "poLineId", pack.ID()).Refused(http.StatusUnprocessableEntity, "poLineIdMismatch")
		c.Amend(only, "id", wire.NewID()).Refused(http.StatusUnprocessableEntity, "idMismatch")
		c.With("If-Match", `"99"`).Amend(only, "title", "Late").Is(http.StatusPreconditionFailed)
		c.Delete(quiretest.TitlesPath + "/" + wire.NewID()).Is(http.StatusNotFound)

		const code = "InstanceIdNotAllowedForPackagePoLine"
		linked, order := w.PackageLine("P").Set("instanceId", wire.NewID()), quiretest.OrdersPath+"/"+pack.Str("purchaseOrderId")
		c.Post(quiretest.OrdersPath, w.OrderOf(linked)).Refused(http.StatusUnprocessableEntity, code)
		c.Post(quiretest.LinesPath, linked.Set("purchaseOrderId", pack.Str("purchaseOrderId"))).Refused(http.StatusUnprocessableEntity, code)
		c.Amend(quiretest.LinePath(pack), "instanceId", wire.NewID()).Refused(http.StatusUnprocessableEntity, code)
		c.Amend(order, "poLines.0.instanceId", wire.NewID()).Refused(http.StatusUnprocessableEntity, code)
	})

	t.Run("a line and its one title keep in step", func(t *testing.T) {
		c := w.Admin.For(t)
		line := w.PendingLine(c, quiretest.WithISBN(w.BookLine("First name", w.Central), "not one"))
		title, instanceID := w.TitlesOf(line)[0], wire.NewID()
		c.Put(quiretest.TitlePath(title), title.Set("instanceId", instanceID).Set("edition", "2nd")).Is(http.StatusNoContent)
		assert.Equal(t, instanceID, c.Read(quiretest.LinePath(line)).Str("instanceId"))
		assert.Equal(t, instanceID, c.Read(quiretest.OrdersPath+"/"+line.Str("purchaseOrderId")).Str("poLines.0.instanceId"))

		c.Put(quiretest.LinePath(line), quiretest.WithISBN(c.Read(quiretest.LinePath(line)), "0-547-57229-8").Set("titleOrPackage", "Second name")).Is(http.StatusNoContent)
		title = c.Read(quiretest.TitlePath(title))
		assert.Equal(t, []string{"Second name", "2nd", "9780547572291"},
			[]string{title.Str("title"), title.Str("edition"), title.Str("productIds.0.productId")})
		assert.Equal(t, "0-547-57229-8", c.Read(quiretest.LinePath(line)).Str("details.productIds.0.productId"))
		assert.Len(t, c.List(quiretest.LinesPath, "poLines", `productIds="9780547572291"`), 1)
	})

	t.Run("a package shows its titles' container", func(t *testing.T) {
		c := w.Admin.For(t)
		line, first, second := w.PendingLine(c, w.PackageLine("Boxed")), wire.NewID(), wire.NewID()
		title := c.Create(quiretest.TitlesPath, quiretest.TitleIn(line, "Box 1").Set("containerId", first))
		c.Create(quiretest.TitlesPath, quiretest.TitleIn(line, "Box 2").Set("containerId", second))
		assert.False(t, title.Has("instanceId"))
		assert.False(t, c.Read(quiretest.LinePath(line)+"?extended=false").Has("containerId"))

		c.Put(quiretest.TitlePath(title), c.Read(quiretest.TitlePath(title)+"?extended=false")).Is(http.StatusNoContent)
		c.Amend(quiretest.LinePath(line), "containerId", nil).Is(http.StatusNoContent)
		assert.Equal(t, first, c.Read(quiretest.TitlePath(title)).Str("containerId"))
		assert.Equal(t, first, c.Read(quiretest.LinePath(line)).Str("containerId"))
		c.Delete(quiretest.TitlePath(title)).Is(http.StatusNoContent)
		assert.Equal(t, second, c.Read(quiretest.LinePath(line)).Str("containerId"))
	})

	t.Run("removing a title takes its pieces and their items", func(t *testing.T) {
		c := w.Admin.For(t)
		line := w.OpenOrder(w.PackageLine("Received").Set("checkinItems", true)).Doc("poLines.0")
		addPiece := func(title quiretest.Doc) quiretest.Doc {
			return c.Create("/orders/pieces?createItem=true",
				quiretest.Doc{"format": "Physical", "poLineId": line.ID(), "titleId": title.ID(), "locationId": w.Location(w.Central)})
		}
		goes, keepsHolding, received := c.Create(quiretest.TitlesPath, quiretest.TitleIn(line, "A")), c.Create(quiretest.TitlesPath, quiretest.TitleIn(line, "B")), c.Create(quiretest.TitlesPath, quiretest.TitleIn(line, "C"))
		gone, kept, arrived := addPiece(goes), addPiece(keepsHolding), addPiece(received)
		c.Amend("/orders-storage/pieces/"+arrived.ID(), "receivingStatus", "Received").Is(http.StatusNoContent)

		c.Delete(quiretest.TitlePath(received)).Refused(http.StatusBadRequest, "existingReceivedPiecesTitleRemoval")
		asked := c.Delete(quiretest.TitlePath(goes)).Refused(http.StatusBadRequest, "existingHoldingsForDeleteConfirmation")
		assert.Contains(t, asked.Text(), gone.Str("holdingId"))
		c.Delete(quiretest.TitlePath(goes) + "?deleteHoldings=true").Is(http.StatusNoContent)
		c.Delete(quiretest.TitlePath(keepsHolding) + "?deleteHoldings=false").Is(http.StatusNoContent)

		assert.Equal(t, []string{arrived.ID()}, quiretest.Pluck(w.PiecesOf(line), "id"))
		assert.Equal(t, []string{arrived.Str("itemId")}, quiretest.Pluck(w.ItemsOf(w.Central, line), "id"))
		assert.Empty(t, w.HoldingsIn(w.Central, "id=="+gone.Str("holdingId")))
		assert.Len(t, w.HoldingsIn(w.Central, "id=="+kept.Str("holdingId")), 1)
	})
}

func TestPackages(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	inherited := func(line quiretest.Doc) []string {
		title := w.TitlesOf(line)[0]
		return []string{title.Str("packageName"), title.Str("poLineNumber"), title.Str("receivingNote"), title.Str("expectedReceiptDate")}
	}
	memberOf := func(pack quiretest.Doc) quiretest.Doc {
		return w.BookLine("Member", w.Central).Set("packagePoLineId", pack.ID())
	}

	t.Run("titles follow their line and its package", func(t *testing.T) {
		const march, may = "2027-03-01T00:00:00.000+00:00", "2027-05-01T00:00:00.000+00:00"
		c := w.Admin.For(t)
		pack := w.PendingLine(c, w.PackageLine("Old").Set("details.receivingNote", "Check").Set("physical.expectedReceiptDate", march))
		c.Create(quiretest.TitlesPath, quiretest.TitleIn(pack, "Own").Set("packageName", "Made up"))
		member := w.PendingLine(c, memberOf(pack))
		number := member.Str("poLineNumber")
		assert.Equal(t, []string{"Old", pack.Str("poLineNumber"), "Check", march}, inherited(pack))
		assert.Equal(t, []string{"Old", number, "Check", march}, inherited(member))

		c.Amend(quiretest.LinePath(member), "details.receivingNote", "Mine").Is(http.StatusNoContent)
		order := quiretest.OrdersPath + "/" + pack.Str("purchaseOrderId")
		c.Put(order, c.Read(order).Set("poNumber", "PACK1").Set("poLines.0.titleOrPackage", "New").
			Set("poLines.0.details.receivingNote", nil).Set("poLines.0.physical.expectedReceiptDate", may)).Is(http.StatusNoContent)
		assert.Equal(t, []string{"New", "PACK1-1", "", may}, inherited(pack))
		assert.Equal(t, []string{"New", number, "Mine", may}, inherited(member))

		c.Amend(quiretest.LinePath(member), "packagePoLineId", nil).Is(http.StatusNoContent)
		assert.Equal(t, []string{"", number, "Mine", ""}, inherited(member))

		instanceID := w.TitlesOf(pack)[0].Str("instanceId")
		c.Amend(quiretest.LinePath(pack), "isPackage", false).Is(http.StatusNoContent)
		assert.Equal(t, []string{"", "PACK1-1", "", may}, inherited(pack))
		assert.Equal(t, instanceID, c.Read(quiretest.LinePath(pack)).Str("instanceId"))
	})

	t.Run("packagePoLineId always names a package", func(t *testing.T) {
		c := w.Admin.For(t)
		pack := w.PendingLine(c, w.PackageLine("Named"))
		member := w.PendingLine(c, memberOf(pack))
		c.Post(quiretest.OrdersPath, w.OrderOf(memberOf(quiretest.Doc{"id": wire.NewID()}))).Refused(http.StatusBadRequest, "packagePoLineNotFound")
		c.Post(quiretest.OrdersPath, w.OrderOf(memberOf(member))).Refused(http.StatusUnprocessableEntity, "packagePoLineNotAPackage")
		c.Amend(quiretest.LinePath(pack), "packagePoLineId", pack.ID()).Refused(http.StatusUnprocessableEntity, "packagePoLineNotAPackage")
		c.Amend(quiretest.LinePath(pack), "isPackage", false).Refused(http.StatusBadRequest, "packagePoLineInUse")
		c.Delete(quiretest.LinePath(pack)).Refused(http.StatusBadRequest, "packagePoLineInUse")
		c.Delete(quiretest.OrdersPath+"/"+pack.Str("purchaseOrderId")).Refused(http.StatusBadRequest, "packagePoLineInUse")

		beside := w.PackageLine("Beside").Set("id", wire.NewID())
		together := c.Create(quiretest.OrdersPath, w.OrderOf(memberOf(beside), beside))
		assert.Equal(t, "Beside", inherited(together.Doc("poLines.0"))[0])
		c.Delete(quiretest.OrderPath(together)).Is(http.StatusNoContent)
	})

	t.Run("saves beside a rename leave no stale name", func(t *testing.T) {
		c := w.Admin.For(t)
		pack := w.PendingLine(c, w.PackageLine("Racing"))
		members := []quiretest.Doc{w.PendingLine(c, memberOf(pack)), w.PendingLine(c, memberOf(pack)), w.PendingLine(c, memberOf(pack))}
		for round := range 8 {
			name := fmt.Sprint("Racing ", round)
			var group errgroup.Group
			for _, line := range append(members, pack) {
				group.Go(func() error {
					answer, err := c.Try(http.MethodPut, quiretest.LinePath(line), line.Set("titleOrPackage", name))
					if err == nil && answer.Status != http.StatusNoContent {
						err = fmt.Errorf("%d: %s", answer.Status, answer.Body)
					}
					return err
				})
			}
			require.NoError(t, group.Wait())
			require.Len(t, c.List(quiretest.TitlesPath, "titles", `packageName=="`+name+`"`), len(members))
		}
	})

	t.Run("ten thousand titles", func(t *testing.T) {
		c := w.Admin.For(t)
		pack := w.PendingLine(c, w.PackageLine("Large"))
		_, err := w.Conn(w.Central).Exec(t.Context(), `
			INSERT INTO {tenant}.title (id, doc) SELECT id, jsonb_build_object('id', id, 'poLineId', $1::text, 'title', 'Volume no' || n)
			FROM (SELECT gen_random_uuid() AS id, n FROM generate_series(1, 10000) AS n) numbered`, pack.ID())
		require.NoError(t, err)
		w.ResetCalls()

		c.Amend(quiretest.LinePath(pack), "titleOrPackage", "Larger").Is(http.StatusNoContent)
		assert.Len(t, c.List(quiretest.TitlesPath, "titles", `packageName==Larger`), 10000)
		assert.Equal(t, []string{pack.ID()}, quiretest.Pluck(c.List(quiretest.LinesPath, "poLines", `titles.title=no9999`), "id"))
		c.Delete(quiretest.LinePath(pack)).Is(http.StatusNoContent)
		assert.Empty(t, w.TitlesOf(pack))
		assert.Less(t, len(w.Calls()), 5)
	})
}
