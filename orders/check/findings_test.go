package check_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

// fault is something that goes wrong with a sample. A kind in want has a + if a repair mends it.
type fault struct {
	name     string
	cause    func(s *sample)
	want     []string
	inMember bool
}

func catalogueFaults() []fault {
	extraItem := func(s *sample) {
		s.member.Create("/item-storage/items", s.ItemOfPiece(s.pieces[1]).Set("id", wire.NewID()).Set("hrid", nil).Set("_version", nil))
	}
	faults := []fault{
		{name: "an item on order is lost", want: []string{"missingItem+"}, cause: func(s *sample) { s.loseItem(s.pieces[0]) }},
		{name: "a received item is weeded", want: []string{"missingItem"}, cause: func(s *sample) {
			s.Admin.CheckIn(quiretest.Arrival(s.pieces[0]))
			s.loseItem(s.pieces[0])
		}},
		{name: "a lost item has been replaced by hand", want: []string{"missingItem+"}, cause: func(s *sample) {
			s.loseItem(s.pieces[0])
			extraItem(s)
		}},
		{name: "an item that no piece awaits", want: []string{"strayItem"}, cause: extraItem},
		{name: "the holding is lost with its items", want: []string{"missingHolding", "missingItem", "missingItem"}, cause: func(s *sample) {
			s.loseItem(s.pieces[0])
			s.loseItem(s.pieces[1])
			s.member.Delete("/holdings-storage/holdings/" + s.pieces[0].Str("holdingId")).Is(http.StatusNoContent)
		}},
		{name: "an awaited item is closed", want: []string{"wrongItemStatus+"}, cause: func(s *sample) {
			s.EditItemOf(s.pieces[0], "status.name", "Order closed")
		}},
		{name: "a received item is on order", want: []string{"wrongItemStatus+"}, cause: func(s *sample) {
			s.Admin.CheckIn(quiretest.Arrival(s.pieces[0]))
			s.EditItemOf(s.pieces[0], "status.name", "On order")
		}},
		{name: "an awaited copy is withdrawn", want: []string{"itemAheadOfPiece"}, cause: func(s *sample) {
			s.EditItemOf(s.pieces[0], "status.name", "Withdrawn")
		}},
		{name: "an item forgets its line", want: []string{"wrongItemLink+"}, cause: func(s *sample) {
			s.EditItemOf(s.pieces[0], "purchaseOrderLineIdentifier", nil)
		}},
		{name: "an item's link is lost", want: []string{"wrongItemLink+"}, cause: func(s *sample) {
			_, err := s.Conn(s.Central).Exec(s.t.Context(), `UPDATE {tenant}.item_link SET po_line_id = NULL WHERE inventory_item_id = $1`, s.pieces[0].Str("itemId"))
			require.NoError(s.t, err)
		}},
		{name: "an item has moved to another holding", want: []string{"wrongItemLocation+"}, cause: func(s *sample) {
			holding := s.member.Read("/holdings-storage/holdings/" + s.pieces[0].Str("holdingId"))
			other := s.member.Create("/holdings-storage/holdings", holding.Set("id", wire.NewID()).Set("hrid", nil).Set("_version", nil))
			s.EditItemOf(s.pieces[0], "holdingsRecordId", other.ID())
		}},
		{name: "the holding is under another instance", want: []string{"strayHolding"}, cause: func(s *sample) {
			other := s.member.Create("/instance-storage/instances", doc{"source": "FOLIO", "title": "Other", "instanceTypeId": quiretest.TextInstanceType})
			s.member.Amend("/holdings-storage/holdings/"+s.pieces[0].Str("holdingId"), "instanceId", other.ID()).Is(http.StatusNoContent)
		}},
	}
	for i := range faults {
		faults[i].inMember = true
	}
	return faults
}

func recordFaults() []fault {
	return []fault{
		{name: "the receipt status lags", want: []string{"wrongReceiptStatus+"}, cause: func(s *sample) {
			s.Admin.EditLine(s.line, doc{"paymentStatus": "Payment Not Required"}).Is(http.StatusNoContent)
			s.Admin.CheckIn(quiretest.Arrival(s.pieces[0]))
			s.spoil("piece", s.pieces[1], "{receivingStatus}", "Received")
			s.EditItemOf(s.pieces[1], "status.name", "Available")
		}},
		{name: "the receipt status runs ahead", want: []string{"receiptStatusAhead"}, cause: func(s *sample) {
			s.spoil("po_line", s.line, "{receiptStatus}", "Fully Received")
		}},
		{name: "the price is stale", want: []string{"wrongPrice+"}, cause: func(s *sample) { s.spoil("po_line", s.line, "{cost,poLineEstimatedPrice}", 7) }},
		{name: "the shares do not add up", want: []string{"invalidLine", "wrongEncumbranceAmount"}, cause: func(s *sample) {
			s.spoil("po_line", s.line, "{fundDistribution,0,value}", 50)
		}},
		{name: "the search locations are stale", want: []string{"wrongSearchLocations+"}, cause: func(s *sample) {
			s.spoil("po_line", s.line, "{searchLocationIds}", []string{wire.NewID()})
		}},
		{name: "the title lists a volume without pieces", want: []string{"wrongBoundVolumes+"}, cause: func(s *sample) {
			s.spoil("title", s.TitlesOf(s.line)[0], "{bindItemIds}", []string{wire.NewID()})
		}},
		{name: "an alert has lost its cause", want: []string{"staleAlert+"}, cause: func(s *sample) {
			s.Admin.Amend(quiretest.PiecePath(s.pieces[0]), "receivingStatus", "Late").Is(http.StatusNoContent)
			s.spoil("piece", s.pieces[0], "{receivingStatus}", "Expected")
		}},
	}
}

func moneyFaults(lastYear string) []fault {
	twin := func(s *sample, year string) string {
		copied := s.encumbrance().Set("id", wire.NewID()).Set("_version", nil).Set("fiscalYearId", year)
		s.finance("transactionsToCreate", copied.Set("amount", 5).Set("encumbrance.initialAmountEncumbered", 5))
		return copied.ID()
	}
	return []fault{
		{name: "a stale order status", want: []string{"staleEncumbrance+"}, cause: func(s *sample) { s.editEncumbrance("encumbrance.orderStatus", "Closed") }},
		{name: "a stale reEncumber", want: []string{"staleEncumbrance+"}, cause: func(s *sample) { s.spoil("purchase_order", s.order, "{reEncumber}", true) }},
		{name: "released by hand", want: []string{"releasedEncumbrance"}, cause: func(s *sample) { s.editEncumbrance("encumbrance.status", "Released") }},
		{name: "released by hand, and stale", want: []string{"releasedEncumbrance", "staleEncumbrance+"}, cause: func(s *sample) {
			s.editEncumbrance("encumbrance.status", "Released")
			s.editEncumbrance("encumbrance.orderType", "Ongoing")
		}},
		{name: "a closed order ties money up", want: []string{"wrongEncumbranceStatus+"}, cause: func(s *sample) {
			s.Admin.SetStatus(s.order, "Closed")
			s.editEncumbrance("encumbrance.status", "Unreleased")
		}},
		{name: "a duplicate", want: []string{"duplicateEncumbrance+"}, cause: func(s *sample) { twin(s, s.FiscalYear()) }},
		{name: "a link to last year", want: []string{"pastYearLink+"}, cause: func(s *sample) {
			s.spoil("po_line", s.line, "{fundDistribution,0,encumbrance}", twin(s, lastYear))
		}},
		{name: "a link to nothing", want: []string{"wrongEncumbranceLink+"}, cause: func(s *sample) {
			s.spoil("po_line", s.line, "{fundDistribution,0,encumbrance}", wire.NewID())
		}},
		{name: "a lost encumbrance", want: []string{"missingEncumbrance+"}, cause: func(s *sample) {
			s.editEncumbrance("encumbrance.status", "Released")
			s.finance("idsOfTransactionsToDelete", s.encumbrance().ID())
		}},
		{name: "too little is encumbered", want: []string{"wrongEncumbranceAmount+"}, cause: func(s *sample) {
			s.finance("transactionsToUpdate", s.encumbrance().Set("amount", 12).Set("encumbrance.initialAmountEncumbered", 12))
		}},
	}
}

// pastYear makes last year, with a budget for the fund.
func pastYear(w *quiretest.World, fund string) string {
	now := time.Now().UTC()
	year := w.Admin.Create("/finance/fiscal-years", doc{
		"name": "Past", "code": "FY1999", "periodStart": now.AddDate(0, -18, 0), "periodEnd": now.AddDate(0, -7, 0),
	}).ID()
	w.Admin.Create("/finance/budgets", doc{"name": "Past", "budgetStatus": "Active", "fundId": fund, "fiscalYearId": year, "allocated": 1000})
	return year
}

func TestFaultsAreFoundAndThoseWithOneSafeCureAreRepaired(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	fund := w.Fund("BOOKS", 10_000)
	faults := slices.Concat(catalogueFaults(), recordFaults(), moneyFaults(pastYear(w, fund)))
	samples := map[string]*sample{}
	for _, f := range faults {
		samples[f.name] = newSample(t, w, fund, f.name)
		f.cause(samples[f.name])
	}
	expect := func(findings []doc, kinds func(want []string) []string) {
		t.Helper()
		total := 0
		for _, f := range faults {
			want := kinds(slices.Clone(f.want))
			assert.ElementsMatch(t, want, kindsOn(findings, samples[f.name].line), f.name)
			total += len(want)
		}
		assert.Len(t, findings, total, "%v", quiretest.Pluck(findings, "message"))
	}

	before := quiretest.StateOf(t, w.Admin, w.Members)
	ended, findings := runCheck(t, w.Admin)
	expect(findings, func(want []string) []string {
		return strings.Fields(strings.ReplaceAll(strings.Join(want, " "), "+", ""))
	})
	assert.Equal(t, before, quiretest.StateOf(t, w.Admin, w.Members), "a check without repair changes nothing")
	assert.Equal(t, []int{len(faults), len(faults), len(findings), 0},
		[]int{ended.Int("progress.checked"), ended.Int("progress.total"), ended.Int("findings"), ended.Int("repaired")})
	for _, f := range faults {
		i := slices.IndexFunc(findings, func(finding doc) bool { return finding.Str("poLineId") == samples[f.name].line.ID() })
		if i >= 0 {
			assert.Equal(t, f.inMember, findings[i].Str("tenantId") == w.Members[0], f.name)
		}
	}

	one := samples["a duplicate"]
	ended, findings = runCheck(t, w.Admin, "query", "poNumber=="+one.order.Str("poNumber"))
	assert.Equal(t, []string{"duplicateEncumbrance"}, quiretest.Pluck(findings, "kind"), "a query narrows the check")
	assert.Equal(t, 1, ended.Int("progress.total"))

	_, findings = runCheck(t, w.Admin, "repair", "true")
	expect(findings, func(want []string) []string { return want })
	assert.Empty(t, slices.DeleteFunc(quiretest.Pluck(findings, "repairError"), func(text string) bool { return text == "" }))

	_, findings = runCheck(t, w.Admin)
	expect(findings, func(want []string) []string {
		return slices.DeleteFunc(want, func(kind string) bool { return strings.HasSuffix(kind, "+") })
	})
	for _, name := range []string{"an item on order is lost", "a lost item has been replaced by hand"} {
		assert.Equal(t, []string{"On order", "On order"}, w.ItemStatuses(samples[name].line), name)
	}
	assert.Equal(t, "Withdrawn", w.ItemOfPiece(samples["an awaited copy is withdrawn"].pieces[0]).Str("status.name"))
	assert.Equal(t, []string{"Released", "One-Time"}, samples["released by hand, and stale"].encumbrance().Fields("encumbrance.status", "encumbrance.orderType"))
	assert.Equal(t, "Closed", w.Admin.Read(quiretest.OrderPath(samples["the receipt status lags"].order)).Str("workflowStatus"))
	assert.Equal(t, "20.00", samples["too little is encumbered"].encumbrance().Decimal("amount").StringFixed(2))
}

func TestWhatADeletedOrderLeftBehindIsFound(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	s := newSample(t, w, w.Fund("BOOKS", 100), "Gone")
	w.OpenLocalOrder(w.Members[0], "L1", "A member's own order is no stray")
	_, err := w.Conn(w.Central).Exec(t.Context(), `DELETE FROM {tenant}.purchase_order WHERE id = $1`, s.order.ID())
	require.NoError(t, err)

	_, findings := runCheck(t, w.Admin, "repair", "true")
	assert.Equal(t, []string{"strayEncumbrance", "strayItem", "strayItem"}, kindsOn(findings, s.line))
	assert.Len(t, findings, 3)
}

func TestSoundOrdersGiveNoFinding(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2, quiretest.Following())
	fund := w.Fund("BOOKS", 10_000)
	for name, act := range map[string]func(s *sample){
		"open": func(*sample) {},
		"unopened": func(s *sample) {
			s.Admin.CheckIn(quiretest.Arrival(s.pieces[0]))
			s.Admin.SetStatus(s.order, "Pending")
		},
		"closed": func(s *sample) { s.Admin.SetStatus(s.order, "Closed") },
		"received, closed and reopened": func(s *sample) {
			s.ReceiveAll(s.line)
			s.Admin.SetStatus(s.order, "Closed")
			s.Admin.SetStatus(s.order, "Open")
		},
		"cancelled": func(s *sample) {
			s.Admin.EditLine(s.line, doc{"receiptStatus": "Cancelled", "paymentStatus": "Cancelled"}).Is(http.StatusNoContent)
		},
		"moved": func(s *sample) {
			s.Admin.Put(quiretest.PiecePath(s.pieces[0]), s.SentTo(s.Members[1], s.pieces[0])).Is(http.StatusNoContent)
		},
		"bound": func(s *sample) {
			s.Admin.Post("/orders/bind-pieces", s.BindingOf(s.ReceiveAll(s.line), s.Members[0])).Is(http.StatusOK)
		},
		"one less": func(s *sample) { s.Admin.Delete(quiretest.PiecePath(s.pieces[0])).Is(http.StatusNoContent) },
		"one more": func(s *sample) {
			s.Admin.Create(quiretest.PiecesPath+"?createItem=true", quiretest.AnotherLike(s.pieces[0]))
		},
	} {
		act(newSample(t, w, fund, name))
	}
	w.OpenOrder(w.PackageLine("Package"), w.BookLine("Independent", w.Members...).Set("checkinItems", true))
	w.Admin.SetStatus(w.PendingOrder(quiretest.PaidFrom(w.BookLine("Never opened", w.Members...), fund)), "Closed")
	w.PendingOrder()

	ended, findings := runCheck(t, w.Admin)
	assert.Empty(t, quiretest.Pluck(findings, "message"))
	assert.Equal(t, 12, ended.Int("progress.checked"))
}

func TestALostItemThatTheOrderHasHeardOfIsMadeAgainWithItsHolding(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1, quiretest.Following())
	s := newSample(t, w, w.Fund("BOOKS", 100), "Lost")
	s.loseItem(s.pieces[0])
	s.loseItem(s.pieces[1])
	s.member.Delete("/holdings-storage/holdings/" + s.pieces[0].Str("holdingId")).Is(http.StatusNoContent)
	require.Eventually(t, func() bool { return !w.PiecesOf(s.line)[1].Has("holdingId") }, time.Minute, 50*time.Millisecond)

	_, findings := runCheck(t, w.Admin, "repair", "true")
	assert.Equal(t, []string{"missingItem+", "missingItem+"}, kindsOn(findings, s.line), findings)
	assert.Len(t, w.HoldingsIn(w.Members[0], ""), 1)
	assert.Equal(t, []string{"On order", "On order"}, w.ItemStatusesOf(w.PiecesOf(s.line)))
	_, findings = runCheck(t, w.Admin)
	assert.Empty(t, findings)
}
