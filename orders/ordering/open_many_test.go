package ordering_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
)

func TestOpeningManyOrders(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 3)
	east, west := w.Members[0], w.Members[1]
	books := 0
	book := func(fund string, tenants ...string) quiretest.Doc {
		books++
		return quiretest.PaidFrom(quiretest.WithISBN(w.BookLine(fmt.Sprint("Book ", books), tenants...), quiretest.NthISBN(books)), fund)
	}
	open := func(c *quiretest.Client, query string, chosen ...quiretest.Doc) quiretest.Doc {
		return c.Post(quiretest.OpenManyPath+query, quiretest.SelectionOf(chosen...)).Is(http.StatusOK).Doc()
	}
	// fates gives each order's status, the number of its pieces, and whether it has the alert.
	fates := func(chosen ...quiretest.Doc) (all []string) {
		for _, order := range chosen {
			line := order.Doc("poLines.0")
			all = append(all, fmt.Sprint(w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"), " ",
				len(w.PiecesOf(line)), " ", len(w.Admin.AlertsOn(line, orders.AlertFailedToOpen)) > 0))
		}
		return all
	}
	const opened, failed = "Open 2 false", "Pending 0 true"
	rich := w.Fund("RICH", 100_000)

	t.Run("each order fails by itself, and a dry run foretells it", func(t *testing.T) {
		small := w.Fund("SMALL", 50)
		gone := w.Admin.Create("/organizations-storage/organizations", quiretest.Doc{"name": "Gone", "code": "GONE", "status": "Inactive", "isVendor": true})
		shelf := w.Admin.In(west).Create("/locations", quiretest.Doc{"name": "Shelf", "code": "SHELF", "isActive": true})
		first := book(small, east)
		chosen := []quiretest.Doc{
			w.PendingOrder(first),
			w.PendingOrder(book(small, west).Set("locations.0.locationId", shelf.ID())),
			w.Admin.Create(quiretest.OrdersPath, w.OrderOf(book(small, east)).Set("vendor", gone.ID())),
			w.PendingOrder(book(small, east).Set("instanceId", wire.NewID())),
			w.PendingOrder(book(small, east).Set("cost.listUnitPrice", 16)),
			w.PendingOrder(book(small, west).Set("details", first.Doc("details"))),
			w.PendingOrder(book(wire.NewID(), east)),
			w.PendingOrder(book(small, east)),
		}
		w.Vanish(west, shelf.ID())
		// Quire remembers a location for a minute, and a new replica does not.
		admin := w.Admin.Via(quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: w.Replica}))
		want := []string{"opened", "locationNotFound", "vendorIsInactive", "instanceNotFound", "fundCannotBePaid", "opened", "fundsNotFound", "fundCannotBePaid"}

		before := quiretest.StateOf(t, w.Admin, w.Members)
		foretold := open(admin, "?dryRun=true", chosen...)
		assert.Equal(t, want, quiretest.OpeningsIn(foretold))
		assert.Len(t, foretold.Docs("tenants"), 3)
		assert.Equal(t, before, quiretest.StateOf(t, w.Admin, w.Members))
		assert.Equal(t, []string{"Pending 0 false"}, fates(chosen[1]))

		answer := open(admin, "", chosen...)
		assert.Equal(t, want, quiretest.OpeningsIn(answer))
		assert.Equal(t, []int{2, 6, 8}, []int{answer.Int("opened"), answer.Int("notOpened"), answer.Int("totalRecords")})
		assert.Equal(t, quiretest.Pluck(chosen, "poNumber"), quiretest.Pluck(answer.Docs("results"), "poNumber"))
		assert.False(t, answer.Has("tenants"))
		assert.Equal(t, []string{opened, failed, failed, failed, failed, opened, failed, failed}, fates(chosen...))
		assert.Equal(t, "40.00", w.Encumbered(small))
		assert.Len(t, w.InstancesIn(w.Central, ""), 1, "the two share their ISBN, and the others leave nothing")
		assert.Equal(t, []int{2, 2}, []int{len(w.ItemsIn(east, "")), len(w.ItemsIn(west, ""))})
	})

	t.Run("orders that are not there to open, and bad requests", func(t *testing.T) {
		pending, closed := w.PendingOrder(book(rich, east)), w.Admin.SetStatus(w.OpenOrder(book(rich, east)), "Closed")
		shouted := quiretest.Doc{"id": strings.ToUpper(pending.ID())}
		answer := open(w.Admin, "", w.OpenOrder(book(rich, east)), closed, quiretest.Doc{"id": wire.NewID()}, w.PendingOrder(), shouted, pending)
		assert.Equal(t, []string{"alreadyOpen", "orderNotPending", "genericError", "compositeOrderMissingPoLines", "opened"}, quiretest.OpeningsIn(answer))
		for _, body := range []string{`{}`, `{"ids": []}`, `{"ids": ["1"]}`} {
			w.Admin.Post(quiretest.OpenManyPath, body).Is(http.StatusUnprocessableEntity)
		}
		w.Admin.Post(quiretest.OpenManyPath, quiretest.Doc{"ids": slices.Repeat([]string{pending.ID()}, ordering.MostToOpen+1)}).
			Refused(http.StatusUnprocessableEntity, "tooManyOrders")
		w.Admin.With("If-Match", `"1"`).Post(quiretest.OpenManyPath, quiretest.SelectionOf(pending)).Is(http.StatusPreconditionFailed)
		w.User(w.Central, []string{"orders.item.get"}).Post(quiretest.OpenManyPath, quiretest.SelectionOf(pending)).Is(http.StatusForbidden)
	})

	t.Run("orders that inventory refuses are found among the others", func(t *testing.T) {
		var chosen []quiretest.Doc
		for range 5 {
			chosen = append(chosen, w.PendingOrder(book(rich, east)))
		}
		// It is the first to ask for the last of the money, which the next gets in its place.
		last := w.Fund("LAST", 20)
		chosen = slices.Insert(chosen, 2, w.PendingOrder(book(last, east)), w.PendingOrder(book(last, east)))
		defer w.Intercept(quiretest.On(east, http.MethodPost, "/item-storage/batch", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			if strings.Contains(string(call.Body), chosen[2].Str("poLines.0.id")) {
				return quiretest.Answer(http.StatusUnprocessableEntity, "No")(call, next)
			}
			return next()
		}))()
		instances := len(w.InstancesIn(w.Central, ""))
		want := slices.Insert(slices.Repeat([]string{"opened"}, 6), 2, "itemCreationFailed")
		assert.Equal(t, want, quiretest.OpeningsIn(open(w.Admin, "", chosen...)))
		assert.Equal(t, slices.Insert(slices.Repeat([]string{opened}, 6), 2, failed), fates(chosen...))
		assert.Len(t, w.InstancesIn(w.Central, ""), instances+6)
	})

	t.Run("all orders with a missing material type fail at once", func(t *testing.T) {
		var chosen []quiretest.Doc
		for missing := wire.NewID(); len(chosen) < 6; {
			chosen = append(chosen, w.PendingOrder(book(rich, east).Set("physical.materialType", missing)), w.PendingOrder(book(rich, east)))
		}
		assert.Equal(t, slices.Repeat([]string{"materialTypeNotFound", "opened"}, 3), quiretest.OpeningsIn(open(w.Admin, "?dryRun=true", chosen...)))
		w.ResetCalls()
		assert.Equal(t, slices.Repeat([]string{"itemCreationFailed", "opened"}, 3), quiretest.OpeningsIn(open(w.Admin, "", chosen...)))
		assert.Len(t, slices.DeleteFunc(w.Calls(), func(call quiretest.Call) bool { return !call.Is(east, http.MethodPost, "/item-storage/batch") }), 2)
		assert.Equal(t, slices.Repeat([]string{failed, opened}, 3), fates(chosen...))
	})

	t.Run("a dry run of several plans gives a budget's money out once", func(t *testing.T) {
		fund := w.Fund("LARGE", 10_000)
		large := func() quiretest.Doc {
			return w.PendingOrder(quiretest.PaidFrom(w.ManyCopies(5001, east), fund).Set("cost.listUnitPrice", 1).Set("physical.createInventory", "None"))
		}
		answer := open(w.Admin, "?dryRun=true", large(), large(), w.PendingOrder(book(fund, east)))
		assert.Equal(t, []string{"opened", "fundCannotBePaid", "opened"}, quiretest.OpeningsIn(answer))
		assert.Len(t, answer.Docs("tenants.0.create.encumbrances"), 2)
	})

	t.Run("an order that was unopened opens as it was", func(t *testing.T) {
		fund := w.Fund("AGAIN", 100)
		again, fresh := w.Admin.SetStatus(w.OpenOrder(book(fund, west)), "Pending"), w.PendingOrder(book(fund, west))
		open(w.Admin, "", again, fresh)
		assert.Equal(t, []string{opened, opened}, fates(again, fresh))
		assert.Equal(t, "40.00", w.Encumbered(fund))
		assert.Equal(t, quiretest.HoldingIDsOf(again.Doc("poLines.0")), quiretest.HoldingIDsOf(w.Admin.Read(quiretest.OrderPath(again)).Doc("poLines.0")))
	})

	t.Run("the calls do not grow with the orders", func(t *testing.T) {
		calls := func(n int) int {
			chosen := make([]quiretest.Doc, n)
			for i := range chosen {
				chosen[i] = w.PendingOrder(book(rich, w.Members...))
			}
			w.ResetCalls()
			require.Equal(t, n, open(w.Admin, "", chosen...).Int("opened"))
			return len(w.Calls())
		}
		calls(1)
		few := calls(10)
		assert.LessOrEqual(t, calls(200), 2*few)
		assert.LessOrEqual(t, few, 20)
	})

	t.Run("the user may do no more than with each order alone", func(t *testing.T) {
		clerk := w.User(w.Central, []string{"orders.all"}, east)
		inUnit := func(unitID string) quiretest.Doc {
			return w.Admin.Create(quiretest.OrdersPath, w.OrderOf(book(rich, east)).Set("acqUnitIds", []string{unitID}))
		}
		visible := w.Admin.SecretUnit("Visible")
		w.Admin.Amend("/acquisitions-units/units/"+visible, "protectRead", false).Is(http.StatusNoContent)
		chosen := []quiretest.Doc{w.PendingOrder(book(rich, west)), inUnit(visible), inUnit(w.Admin.SecretUnit("Secret")), w.PendingOrder(book(rich, east))}
		answer := open(clerk, "", chosen...)
		assert.Equal(t, []string{"locationUpdateWithoutAffiliation", "userNotAMemberOfTheAcq", "userNotAMemberOfTheAcq", "opened"}, quiretest.OpeningsIn(answer))
		assert.False(t, answer.Has("results.2.poNumber"))
		assert.Equal(t, []string{failed, failed, "Pending 0 false", opened}, fates(chosen...))

		w.Admin.Setting("approvals", `{"isApprovalRequired": true}`)
		order := w.PendingOrder(book(rich, east))
		approving := func(c *quiretest.Client) []string {
			return quiretest.OpeningsIn(c.Post(quiretest.OpenManyPath, quiretest.SelectionOf(order).Set("approve", true)).Doc())
		}
		assert.Equal(t, []string{"orderApprovalRequired"}, quiretest.OpeningsIn(open(w.Admin, "", order)))
		assert.Equal(t, []string{"userHasNoApprovalPermission"}, approving(clerk))
		assert.Equal(t, []string{"opened"}, approving(w.Admin))
		assert.Equal(t, []string{opened}, fates(order))
	})
}
