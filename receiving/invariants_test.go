package receiving_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

// shop is a consortium with one order of one funded line for its first member, made anew for each case.
type shop struct {
	*quiretest.World
	t            *testing.T
	member, fund string
	order, line  quiretest.Doc
	pieces       []quiretest.Doc
}

// runShops runs the cases one after the other in one consortium.
func runShops(t *testing.T, cases map[string]func(*testing.T, *shop), options ...quiretest.Option) {
	t.Helper()
	w := quiretest.NewConsortium(t, 2, options...)
	admin := w.Admin
	for name, run := range cases {
		t.Run(name, func(t *testing.T) {
			w.Admin = admin.For(t)
			run(t, &shop{World: w, t: t, member: w.Members[0], fund: w.Fund("F"+wire.NewID()[:8], 1000)})
		})
	}
}

// books is a line for copies at 10 USD.
func (s *shop) books(copies int) quiretest.Doc {
	return quiretest.PaidFrom(s.ManyCopies(copies, s.member), s.fund)
}

func (s *shop) gifts(copies int) quiretest.Doc {
	return s.books(copies).Set("paymentStatus", "Payment Not Required")
}

// open opens an order, whose first line becomes the shop's.
func (s *shop) open(lines ...quiretest.Doc) {
	s.order = s.OpenOrder(lines...)
	s.line = s.order.Doc("poLines.0")
	s.pieces = s.PiecesOf(s.line)
}

func (s *shop) move(statuses ...string) {
	for _, status := range statuses {
		s.Admin.SetStatus(s.order, status)
	}
	s.pieces = s.PiecesOf(s.line)
}

func (s *shop) receive(piece quiretest.Doc, fields ...any) {
	s.t.Helper()
	require.Equal(s.t, quiretest.Successes(1), s.Admin.CheckIn(quiretest.Arrival(piece, fields...)))
}

func (s *shop) unreceive(piece quiretest.Doc) {
	s.t.Helper()
	require.Equal(s.t, quiretest.Successes(1), s.Admin.Unreceive(piece))
}

func (s *shop) remove(piece quiretest.Doc) *quiretest.Response {
	return s.Admin.Delete(quiretest.PiecePath(piece))
}

func (s *shop) add() quiretest.Doc {
	return s.Admin.Create(quiretest.PiecesPath, quiretest.AnotherLike(s.pieces[0]))
}

func (s *shop) edit(edits quiretest.Doc) {
	s.t.Helper()
	s.Admin.EditLine(s.line, edits).Is(http.StatusNoContent)
}

func (s *shop) read() quiretest.Doc { return s.Admin.Read(quiretest.LinePath(s.line)) }

// state is the order's status, the line's receipt status and what the fund has encumbered.
func (s *shop) state() string {
	return fmt.Sprint(s.Admin.Read(quiretest.OrderPath(s.order)).Str("workflowStatus"), ", ", s.read().Str("receiptStatus"), ", ", s.Encumbered(s.fund))
}

func (s *shop) items() []string { return s.ItemStatuses(s.line) }

func (s *shop) newInstance() string {
	typeID := s.InstancesIn(s.Central, "id=="+s.line.Str("instanceId"))[0].Str("instanceTypeId")
	return s.Admin.Create("/instance-storage/instances", quiretest.Doc{"source": "FOLIO", "title": "Other", "instanceTypeId": typeID}).ID()
}

var cancellation = quiretest.Doc{"receiptStatus": "Cancelled", "paymentStatus": "Cancelled"}

// statusRoutes are the ways to give a piece a status without receiving it.
var statusRoutes = map[string]func(s *shop, piece quiretest.Doc, status string){
	"PUT": func(s *shop, piece quiretest.Doc, status string) {
		s.Admin.Amend(quiretest.PiecePath(piece), "receivingStatus", status).Is(http.StatusNoContent)
	},
	"batch": func(s *shop, piece quiretest.Doc, status string) {
		s.Admin.Put("/orders/pieces-batch/status", quiretest.Doc{"pieceIds": []string{piece.ID()}, "receivingStatus": status}).Is(http.StatusNoContent)
	},
	"PUT by the member": func(s *shop, piece quiretest.Doc, status string) {
		s.Admin.In(s.member).Amend(quiretest.PiecePath(piece)+"?scope=central", "receivingStatus", status).Is(http.StatusNoContent)
	},
}

func TestAnItemInUseIsNeverReusedOverwrittenOrDeleted(t *testing.T) {
	t.Parallel()
	runShops(t, map[string]func(*testing.T, *shop){
		"a shelved copy without its piece": func(t *testing.T, s *shop) {
			s.open(s.books(2))
			shelved := s.pieces[0]
			s.receive(shelved, "barcode", "SHELVED")
			s.remove(shelved).Is(http.StatusNoContent)
			s.move("Pending", "Open")
			s.receive(s.pieces[0], "barcode", "NEW")
			assert.ElementsMatch(t, []string{"SHELVED", "NEW"}, quiretest.Pluck(s.ItemsOf(s.member, s.line), "barcode"))
		},
		"a copy on loan": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			lent := s.pieces[0]
			s.receive(lent, "barcode", "LENT")
			s.EditItemOf(lent, "status.name", "Checked out")
			s.unreceive(lent)
			s.receive(lent)
			assert.Equal(t, "LENT", s.ItemOfPiece(lent).Str("barcode"))
			s.Admin.Post(quiretest.BindPath, s.BindingOf(s.pieces, s.member)).Refused(http.StatusUnprocessableEntity, "itemIsOnLoan")
			for _, set := range statusRoutes {
				set(s, lent, "Expected")
				set(s, lent, "Received")
			}
			s.unreceive(lent)
			s.move("Pending", "Open")
			assert.Equal(t, []string{"Checked out", "On order"}, s.items())
			assert.NotEqual(t, lent.Str("itemId"), s.pieces[0].Str("itemId"))
		},
		"items on order that staff have changed": func(t *testing.T, s *shop) {
			s.open(s.books(5))
			s.EditItemOf(s.pieces[0], "barcode", "EDITED")
			s.EditItemOf(s.pieces[1], "administrativeNotes", []string{"For the reading room"})
			s.EditItemOf(s.pieces[2], "copyNumber", "c. 3")
			s.EditItemOf(s.pieces[3], "status.name", "Withdrawn")
			edited := quiretest.Pluck(s.pieces[:4], "itemId")
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			s.move("Closed", "Open", "Pending")
			assert.Equal(t, []string{"Order closed", "Order closed", "Order closed", "Withdrawn"}, s.items())
			s.move("Open")
			assert.Equal(t, slices.Repeat([]string{"On order"}, 4), s.ItemStatusesOf(s.pieces))
			for _, piece := range s.pieces {
				assert.NotContains(t, edited, piece.Str("itemId"))
			}
		},
		"another piece's item": func(t *testing.T, s *shop) {
			s.open(s.books(2), s.books(1))
			taken := s.PiecesOf(s.order.Doc("poLines.1"))[0].Str("itemId")
			s.Admin.Amend(quiretest.PiecePath(s.pieces[0]), "itemId", taken).Refused(http.StatusUnprocessableEntity, "sharedItem")
			s.Admin.Post(quiretest.PiecesPath, quiretest.AnotherLike(s.pieces[0]).Set("itemId", taken)).Refused(http.StatusUnprocessableEntity, "sharedItem")
		},
	})
}

func TestItemsFitTheirPieces(t *testing.T) {
	t.Parallel()
	runShops(t, map[string]func(*testing.T, *shop){
		"a piece's status by every route": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			for route, set := range statusRoutes {
				for _, step := range [][2]string{{"Received", "In process"}, {"Late", "On order"}, {"Unreceivable", "Order closed"}, {"Expected", "On order"}} {
					set(s, s.pieces[0], step[0])
					assert.Equal(t, step[1:], s.items(), "%s by %s", step[0], route)
				}
			}
			statusRoutes["PUT"](s, s.pieces[0], "Unreceivable")
			s.move("Closed", "Open")
			assert.Equal(t, []string{"Order closed"}, s.items())
			s.Admin.ExpectAgain(quiretest.Arrival(s.pieces[0]))
			assert.Equal(t, []string{"On order"}, s.items())
		},
		"on a closed order": func(t *testing.T, s *shop) {
			s.open(s.books(3))
			s.move("Closed")
			s.receive(s.pieces[0])
			s.receive(s.pieces[0], "itemStatus", "On order")
			s.Admin.Post("/orders/receive", quiretest.DeliveryOf("toBeReceived", "receivedItems", "pieceId", quiretest.Arrivals(s.pieces[1:2]))).Is(http.StatusOK)
			s.remove(s.pieces[2]).Is(http.StatusNoContent)
			assert.Equal(t, []string{"In process", "Order closed"}, s.items())
			s.move("Open")
			assert.Equal(t, []string{"In process", "On order"}, s.items())
		},
		"a new piece gets an item": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.add()
			batch := quiretest.Doc{"pieces": []quiretest.Doc{quiretest.AnotherLike(s.pieces[0])}, "totalRecords": 1}
			s.Admin.Post("/orders/pieces-batch", batch).Is(http.StatusCreated)
			s.Admin.Create(quiretest.PiecesPath+"?createItem=true", quiretest.AnotherLike(s.pieces[0]).Set("receivingStatus", "Received"))
			assert.Equal(t, []string{"On order", "On order", "On order", "In process"}, s.ItemStatusesOf(s.PiecesOf(s.line)))
		},
		"a PUT without the itemId": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.Admin.Put(quiretest.PiecePath(s.pieces[0])+"?createItem=true", s.Admin.Read(quiretest.PiecePath(s.pieces[0])).Set("itemId", nil)).Is(http.StatusNoContent)
			assert.Equal(t, s.pieces[0].Str("itemId"), s.PiecesOf(s.line)[0].Str("itemId"))
			assert.Equal(t, []string{"On order"}, s.items())
		},
		"a line or order that goes": func(t *testing.T, s *shop) {
			s.open(s.books(1), s.books(1), s.books(2))
			lines := s.order.Docs("poLines")
			s.receive(s.PiecesOf(lines[2])[0])
			s.Admin.Delete(quiretest.LinePath(lines[0])).Is(http.StatusNoContent)
			order := s.Admin.Read(quiretest.OrderPath(s.order))
			s.Admin.Put(quiretest.OrderPath(order), order.Set("poLines", order.Docs("poLines")[1:])).Is(http.StatusNoContent)
			assert.Equal(t, []string{"In process", "On order"}, s.ItemStatuses(lines[2]))
			s.Admin.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
			assert.Equal(t, []string{"Order closed", "Order closed", "In process", "Order closed"},
				slices.Concat(s.ItemStatuses(lines[0]), s.ItemStatuses(lines[1]), s.ItemStatuses(lines[2])))
		},
	})
}

func TestStatusesFollowTheFacts(t *testing.T) {
	t.Parallel()
	runShops(t, map[string]func(*testing.T, *shop){
		"deleting the last awaited piece": func(t *testing.T, s *shop) {
			s.open(s.gifts(3))
			s.receive(s.pieces[0])
			s.receive(s.pieces[1])
			s.remove(s.pieces[2]).Is(http.StatusNoContent)
			assert.Equal(t, "Closed, Fully Received, 0.00", s.state())
			s.add()
			assert.Equal(t, "Open, Partially Received, 30.00", s.state())
			assert.Equal(t, []string{"In process", "In process", "On order"}, s.items())
		},
		"adding a piece to a received line": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.receive(s.pieces[0])
			s.add()
			s.edit(quiretest.Doc{"paymentStatus": "Fully Paid"})
			assert.Equal(t, "Open, Partially Received, 20.00", s.state())
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			assert.Equal(t, "Open, Awaiting Receipt, 10.00", s.state())
		},
		"another quantity while Pending": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			s.receive(s.pieces[0])
			order := s.Admin.SetStatus(s.order, "Pending").Set("poLines.0.cost.quantityPhysical", 2).Set("poLines.0.locations.0.quantityPhysical", 2)
			s.Admin.Put(quiretest.OrderPath(order), order).Is(http.StatusNoContent)
			s.move("Open")
			assert.Equal(t, "Open, Partially Received, 20.00", s.state())
		},
		"expecting an unreceivable piece again": func(t *testing.T, s *shop) {
			s.open(s.gifts(1))
			statusRoutes["batch"](s, s.pieces[0], "Unreceivable")
			assert.Equal(t, "Closed, Fully Received, 0.00", s.state())
			s.Admin.ExpectAgain(quiretest.Arrival(s.pieces[0]))
			assert.Equal(t, "Open, Awaiting Receipt, 10.00", s.state())
		},
		"a status behind the pieces": func(t *testing.T, s *shop) {
			s.open(s.books(2), s.ManyCopies(1, s.member))
			s.receive(s.pieces[0])
			awaiting := quiretest.Doc{"receiptStatus": "Awaiting Receipt", "paymentStatus": "Awaiting Payment"}
			s.edit(awaiting)
			assert.Equal(t, "Open, Partially Received, 20.00", s.state())
			s.edit(cancellation)
			s.edit(awaiting)
			assert.Equal(t, "Open, Partially Received, 20.00", s.state())
		},
		"reopening by itself changes one line": func(t *testing.T, s *shop) {
			s.open(s.gifts(1), s.gifts(2), quiretest.PaidFrom(s.BookLine("Cancelled", s.Members[1]), s.fund))
			gift, cancelled := s.order.Doc("poLines.1"), s.order.Doc("poLines.2")
			s.Admin.EditLine(cancelled, cancellation).Is(http.StatusNoContent)
			received := s.ReceiveAll(gift)
			s.receive(s.pieces[0])
			others := s.Admin.Read(quiretest.OrderPath(s.order)).Docs("poLines")[1:]

			s.unreceive(s.pieces[0])
			assert.Equal(t, "Open, Awaiting Receipt, 10.00", s.state())
			assert.Equal(t, "Payment Not Required", s.read().Str("paymentStatus"))
			assert.Equal(t, others, s.Admin.Read(quiretest.OrderPath(s.order)).Docs("poLines")[1:])
			assert.Equal(t, []string{"Order closed", "Order closed"}, s.ItemStatuses(cancelled))
			s.unreceive(received[0])
			assert.Equal(t, "30.00", s.Encumbered(s.fund), "the second line is awaited again too")
			s.receive(received[0])
			s.receive(s.pieces[0])
			assert.Equal(t, "Closed, Fully Received, 0.00", s.state())

			s.move("Open")
			assert.Equal(t, "Open, Partially Received, 50.00", s.state(), "a person reopens every line")
		},
		"a stale copy": func(t *testing.T, s *shop) {
			s.open(s.gifts(2))
			s.receive(s.pieces[0])
			stale, staleOrder := s.read(), s.Admin.Read(quiretest.OrderPath(s.order))
			s.receive(s.pieces[1])
			s.Admin.Put(quiretest.OrderPath(staleOrder), staleOrder).Refused(http.StatusConflict, "conflict")
			s.Admin.Put(quiretest.LinePath(stale), stale.Set("requester", "Ann")).Is(http.StatusNoContent)
			s.Admin.Put(quiretest.LinePath(stale), stale.Set("metadata", nil)).Is(http.StatusNoContent)
			assert.Equal(t, "Closed, Fully Received, 0.00", s.state())
			assert.Equal(t, "Ann", s.read().Str("requester"))

			stale = s.Admin.Read(quiretest.OrderPath(s.order)).Set("workflowStatus", "Open")
			s.unreceive(s.pieces[1])
			s.Admin.Put(quiretest.OrderPath(stale), stale).Is(http.StatusNoContent)
			assert.Equal(t, "Open, Partially Received, 20.00", s.state())
		},
		"money that blocks a reopening": func(t *testing.T, s *shop) {
			s.open(s.gifts(1))
			s.receive(s.pieces[0])
			other := s.OpenOrder(s.ManyCopies(1, s.member).Set("paymentStatus", "Payment Not Required"))
			free := s.ReceiveAll(other.Doc("poLines.0"))[0]
			spender := s.OpenOrder(s.books(1).Set("cost.listUnitPrice", 995))

			undone := s.Admin.CheckIn(quiretest.Arrival(s.pieces[0], "itemStatus", "On order"), quiretest.Arrival(free, "itemStatus", "On order"))
			assert.Equal(t, quiretest.Successes(2), undone)
			assert.Equal(t, "Closed, Awaiting Receipt, 995.00", s.state())
			assert.Equal(t, []string{"Order closed"}, s.items())
			assert.Equal(t, "Open", s.Admin.Read(quiretest.OrderPath(other)).Str("workflowStatus"))
			alerts := s.Admin.AlertsOn(s.line, orders.AlertNeedsAttention)
			require.Len(t, alerts, 1)
			assert.Contains(t, alerts[0].Str("context"), "could not reopen by itself. There is not enough money")

			s.Admin.SetStatus(spender, "Closed")
			s.move("Open")
			assert.Empty(t, s.Admin.AlertsOn(s.line, orders.AlertNeedsAttention))
		},
	})
}

func TestOpeningCannotBeWalkedRound(t *testing.T) {
	t.Parallel()
	runShops(t, map[string]func(*testing.T, *shop){
		"approval": func(t *testing.T, s *shop) {
			s.Admin.Setting("approvals", `{"isApprovalRequired": true}`)
			s.order = s.PendingOrder(s.books(2))
			s.line = s.order.Doc("poLines.0")
			s.move("Closed")
			s.Admin.TryStatus(s.order, "Open").Refused(http.StatusBadRequest, "orderApprovalRequired")
			s.edit(cancellation)
			s.Admin.EditLine(s.line, quiretest.Doc{"receiptStatus": "Awaiting Receipt", "paymentStatus": "Awaiting Payment"}).
				Refused(http.StatusUnprocessableEntity, "orderClosed")
			assert.Equal(t, "Closed, Cancelled, 0.00", s.state())

			s.move("Pending")
			s.Admin.Amend(quiretest.OrderPath(s.order), "approved", true).Is(http.StatusNoContent)
			for range 2 {
				s.move("Closed", "Open")
				assert.Equal(t, "Open, Awaiting Receipt, 20.00", s.state())
				assert.Equal(t, []string{"On order", "On order"}, s.ItemStatusesOf(s.pieces), "really opened")
				s.move("Pending")
			}

			clerk := s.User(s.Central, []string{"orders.item.get", "orders.item.put"}, s.member)
			s.move("Open")
			clerk.SetStatus(s.order, "Closed")
			clerk.TryStatus(s.order, "Pending").Refused(http.StatusForbidden, "userHasNoOrderUnopenPermission")
			neverOpened := s.PendingOrder(s.books(1))
			clerk.SetStatus(neverOpened, "Closed")
			clerk.SetStatus(neverOpened, "Pending")
		},
	})
}

func TestALineStaysValid(t *testing.T) {
	t.Parallel()
	inMoney := func(fund string, value any) quiretest.Doc {
		return quiretest.Doc{"fundId": fund, "distributionType": "amount", "value": value}
	}
	runShops(t, map[string]func(*testing.T, *shop){
		"a discount above the price": func(t *testing.T, s *shop) {
			s.open(s.books(2).Set("cost.discount", 15).Set("cost.discountType", "amount"))
			s.remove(s.pieces[0]).Refused(http.StatusUnprocessableEntity, "costDiscountInvalid")
			assert.Equal(t, "Open, Awaiting Receipt, 5.00", s.state())
		},
		"shares in money": func(t *testing.T, s *shop) {
			second := s.Fund("SECOND", 1000)
			s.open(s.books(3).Set("fundDistribution", []quiretest.Doc{inMoney(s.fund, 20), inMoney(second, 10)}))
			s.add()
			assert.Equal(t, []string{"26.67", "13.33"}, []string{s.Encumbered(s.fund), s.Encumbered(second)})
			s.move("Pending", "Open")
			assert.Equal(t, "26.67", s.Encumbered(s.fund))
		},
		"a P/E Mix line without its physical copy": func(t *testing.T, s *shop) {
			s.open(s.books(1).Set("orderFormat", "P/E Mix").Set("eresource.createInventory", "None").
				Set("cost.quantityElectronic", 1).Set("cost.listUnitPriceElectronic", 7))
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			s.edit(quiretest.Doc{"requester": "Ann"})
			s.move("Pending", "Open")
			assert.Equal(t, "Open, Awaiting Receipt, 7.00", s.state())
		},
		"a quantity without pieces": func(t *testing.T, s *shop) {
			s.open(s.books(2).Set("physical.createInventory", "None").Set("locations", nil))
			for _, status := range []string{"Open", "Closed"} {
				s.move(status)
				s.Admin.EditLine(s.line, quiretest.Doc{"cost.quantityPhysical": 3}).Refused(http.StatusUnprocessableEntity, "wrongQuantity")
			}
			s.Admin.Create(quiretest.PiecesPath, quiretest.AnotherLike(s.pieces[0]).Set("locationId", s.Location(s.Central)))
			s.move("Pending", "Open")
			assert.Equal(t, "Open, Awaiting Receipt, 30.00", s.state())
		},
		"a faulty line can be edited and mended": func(t *testing.T, s *shop) {
			s.open(s.ManyCopies(2, s.member))
			stored := quiretest.StoredLinesPath + "/" + s.line.ID()
			s.Admin.Put(stored, s.Admin.Read(stored).Set("cost.discount", 25).Set("cost.discountType", "amount").Set("claimingActive", true)).Is(http.StatusNoContent)
			s.edit(quiretest.Doc{"requester": "Ann"})
			s.receive(s.pieces[0])
			s.Admin.EditLine(s.line, quiretest.Doc{"cost.discount": 30}).Refused(http.StatusUnprocessableEntity, "costDiscountInvalid")
			s.edit(quiretest.Doc{"cost.discount": 5})
			assert.Equal(t, 15, s.read().Int("cost.poLineEstimatedPrice"))
		},
		"an instance edited while Pending": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			other := s.newInstance()
			s.move("Pending")
			s.edit(quiretest.Doc{"instanceId": other})
			s.move("Open")
			assert.Equal(t, other, s.InstanceOfHolding(s.member, s.ItemOfPiece(s.pieces[0]).Str("holdingsRecordId")))
		},
		"an instance that would leave copies behind": func(_ *testing.T, s *shop) {
			s.open(s.books(1))
			other := s.newInstance()
			s.receive(s.pieces[0])
			for _, status := range []string{"Open", "Closed", "Pending"} {
				s.move(status)
				s.Admin.EditLine(s.line, quiretest.Doc{"instanceId": other}).Refused(http.StatusUnprocessableEntity, "holdingUnderOtherInstance")
				s.Admin.Amend(quiretest.TitlePath(s.TitlesOf(s.line)[0]), "instanceId", other).Refused(http.StatusUnprocessableEntity, "holdingUnderOtherInstance")
			}
		},
		"a piece that goes to another line": func(t *testing.T, s *shop) {
			s.open(s.books(2), s.books(1))
			other := s.order.Doc("poLines.1")
			piece := s.pieces[0].Set("poLineId", other.ID()).Set("titleId", s.TitlesOf(other)[0].ID())
			s.Admin.Put(quiretest.PiecePath(piece), piece).Refused(http.StatusUnprocessableEntity, "holdingUnderOtherInstance")
			s.Admin.Put(quiretest.PiecePath(piece), s.SentTo(s.member, piece)).Is(http.StatusNoContent)
			assert.Equal(t, other.Str("instanceId"), s.InstanceOfHolding(s.member, s.ItemOfPiece(piece).Str("holdingsRecordId")))
		},
		"a holding gives its instance": func(t *testing.T, s *shop) {
			s.open(s.books(1))
			second := s.OpenLine(quiretest.SharingHolding(s.books(1), s.line, 0).Set("instanceId", nil))
			assert.Equal(t, s.line.Str("instanceId"), second.Str("instanceId"))
			assert.Equal(t, quiretest.HoldingIDsOf(s.line), quiretest.HoldingIDsOf(second))
		},
		"a restricted fund": func(t *testing.T, s *shop) {
			restricted, elsewhere := s.Fund("ELSEWHERE", 1000), s.Members[1]
			path := "/finance/funds/" + restricted
			s.Admin.Put(path, s.Admin.Read(path).Set("fund.restrictByLocations", true).
				Set("fund.locations", []quiretest.Doc{{"tenantId": elsewhere, "locationId": s.Location(elsewhere)}})).Is(http.StatusNoContent)
			const code = "fundLocationRestrictionViolation"
			s.open(s.books(1))
			for _, status := range []string{"Open", "Closed"} {
				s.move(status)
				s.Admin.EditLine(s.line, quiretest.Doc{"fundDistribution.0.fundId": restricted}).Refused(http.StatusUnprocessableEntity, code)
			}

			s.open(quiretest.PaidFrom(s.ManyCopies(1, s.member, elsewhere), restricted))
			s.remove(s.pieces[1]).Refused(http.StatusUnprocessableEntity, code)
			outcomes := s.Admin.CheckIn(quiretest.Arrival(s.pieces[0]), quiretest.Arrival(s.pieces[1], "locationId", s.Locations[elsewhere][1]))
			assert.Equal(t, []string{"success", code}, outcomes)
		},
	})
}

func TestWhatIsDerivedIsExact(t *testing.T) {
	t.Parallel()
	runShops(t, map[string]func(*testing.T, *shop){
		"search locations": func(t *testing.T, s *shop) {
			s.open(s.ManyCopies(1, s.Members...))
			moved, kept := s.Locations[s.member][1], s.Location(s.Members[1])
			s.receive(s.pieces[0], "locationId", moved)
			assert.ElementsMatch(t, []string{moved, kept}, s.read().Strs("searchLocationIds"))
			s.remove(s.pieces[0]).Is(http.StatusNoContent)
			assert.Equal(t, []string{kept}, s.read().Strs("searchLocationIds"))
		},
		"late pieces": func(t *testing.T, s *shop) {
			late := func() int { return len(s.Admin.AlertsOn(s.line, orders.AlertLatePiece)) }
			overdue := func() quiretest.Doc {
				return s.books(1).Set("claimingActive", true).Set("claimingInterval", 1).Set("physical.expectedReceiptDate", time.Now().AddDate(0, -1, 0))
			}
			s.open(overdue(), s.books(1))
			s.move("Closed")
			runClaimingTimer(s.World)
			assert.Equal(t, "Expected", s.PiecesOf(s.line)[0].Str("receivingStatus"))
			s.move("Open")
			runClaimingTimer(s.World)
			assert.Equal(t, 1, late())
			s.move("Closed")
			assert.Zero(t, late())
			s.move("Open")
			assert.Equal(t, 1, late())
			s.edit(cancellation)
			assert.Zero(t, late())
		},
		"bound volumes": func(t *testing.T, s *shop) {
			s.open(s.books(3))
			pieces := s.ReceiveAll(s.line)
			title := s.TitlesOf(s.line)[0]
			volumes := func() []string { return s.TitlesOf(s.line)[0].Strs("bindItemIds") }
			bind := func(piece quiretest.Doc) string {
				return s.Admin.Post(quiretest.BindPath, s.BindingOf([]quiretest.Doc{piece}, s.member)).Is(http.StatusOK).Doc().Str("itemId")
			}
			first, second := bind(pieces[0]), bind(pieces[1])
			s.Admin.Put(quiretest.TitlePath(title), title).Is(http.StatusNoContent)
			assert.Equal(t, []string{first, second}, volumes(), "a stale title")
			s.remove(pieces[0]).Is(http.StatusNoContent)
			assert.Equal(t, []string{second}, volumes())
			s.Admin.Put(quiretest.PiecePath(pieces[1]), pieces[1]).Is(http.StatusNoContent)
			assert.Empty(t, volumes())
		},
	})
}
