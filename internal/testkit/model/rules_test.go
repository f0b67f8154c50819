package model_test

import (
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/orders"
)

// faultAfter holds a step to every rule, and then takes it into the model. It returns the first rule that is broken, or nil.
func (s *sequence) faultAfter(done *step) *fault {
	s.noteIntent(done)
	for _, rule := range []func(*step) (kind, message string){
		s.answerIsTrue, s.refusalChangesNothing, s.invariantsHold, s.usedItemsAreKept, s.receiptsAreKept, s.otherLinesStay, s.statusesAreEarned,
	} {
		if kind, message := rule(done); kind != "" {
			return s.describe(kind+" after "+done.name, message)
		}
	}
	s.noteOutcome(done)
	return nil
}

// noteIntent records what a person has asked for that the invariants would otherwise take for a fault.
func (s *sequence) noteIntent(done *step) {
	if !done.accepted {
		return
	}
	if was, is := done.before.order(done.orderID), done.after.order(done.orderID); was != nil && is != nil && was.Status == orders.Closed && is.Status == orders.Open {
		s.reopened[is.ID] = true
	}
	if done.receiptStatus != "" {
		line := done.before.line(done.lineIDs[0])
		s.setAhead[line.ID] = done.receiptStatus
		if done.before.order(line.OrderID).Status == orders.Closed && line.Resolved() {
			s.setBack[line.ID] = done.receiptStatus
		}
	}
	if done.name == "stale line" || done.name == "stale order" {
		// After a received piece is deleted, Quire cannot tell an old copy's status from one that is set ahead.
		for _, is := range done.after.Lines {
			if was := done.before.line(is.ID); was != nil && was.ReceiptStatus != is.ReceiptStatus && len(done.before.piecesOf(is.ID)) < s.piecesEver(is.ID) {
				s.setAhead[is.ID] = is.ReceiptStatus
			}
		}
	}
	if done.itemID != "" {
		s.changedByStaff[done.itemID] = true
	}
}

// piecesEver counts the pieces that a line has ever had.
func (s *sequence) piecesEver(lineID string) int {
	var ids []string
	for _, f := range s.history {
		ids = append(ids, orders.IDs(f.piecesOf(lineID))...)
	}
	return len(collect.Distinct(ids))
}

func (s *sequence) noteOutcome(done *step) {
	for _, order := range done.after.Orders {
		if order.Status != orders.Closed {
			s.opened[order.ID] = order.Status == orders.Open
		}
	}
	owners := map[string]string{}
	for _, piece := range done.after.Pieces {
		owners[piece.ItemID] = piece.ID
	}
	for _, item := range done.after.Items {
		_, known := s.used[item.ID]
		switch {
		case orders.Waiting(item.Status) && item.Note == "" && (item.Barcode == "" || !s.changedByStaff[item.ID]):
			delete(s.used, item.ID) // Its receipt may have been taken back, which leaves no trace.
		case !known:
			s.used[item.ID] = owners[item.ID]
		}
	}
}

// answerIsTrue wants no failure of the server, a refusal where one is due, and a success to have had its effect.
func (s *sequence) answerIsTrue(done *step) (kind, message string) {
	switch {
	case done.answer.Status >= http.StatusInternalServerError, strings.Contains(done.answer.Text(), `"itemUpdateFailed"`),
		strings.Contains(done.answer.Text(), `"itemCreationFailed"`):
		return "a failure of the server", done.answer.Text()
	case done.accepted && done.forbidden:
		return "a forbidden request is accepted", done.answer.Text()
	case done.accepted && done.expect != nil:
		if wrong := done.expect(done.after, done.answer); wrong != "" {
			return "a success without its effect", wrong
		}
	}
	return "", ""
}

// refusalChangesNothing covers dry runs and reads too. An order that fails to open gets an alert, and is stored if it is new.
func (s *sequence) refusalChangesNothing(done *step) (kind, message string) {
	if done.after == done.before || done.accepted && done.method != http.MethodGet {
		return "", ""
	}
	was, is := *done.before, *done.after
	was.text, is.text = "", ""
	if !done.dryRun {
		was.Alerts, is.Alerts = nil, nil
		if added := is.order(done.orderID); was.order(done.orderID) == nil && added != nil && added.Status == orders.Pending {
			was.Orders, was.Lines, was.Titles = is.Orders, is.Lines, is.Titles
		}
	}
	for field, value := range reflect.ValueOf(was).Fields() {
		if field.IsExported() && !reflect.DeepEqual(value.Interface(), reflect.ValueOf(is).FieldByIndex(field.Index).Interface()) {
			return "a refusal or dry run changes " + field.Name, done.answer.Text()
		}
	}
	return "", ""
}

// invariantsHold applies the rules that `quire check` does.
func (s *sequence) invariantsHold(done *step) (kind, message string) {
	if done.after == done.before {
		return "", ""
	}
	now := done.after
	audit := orders.NewAudit(orders.Facts{
		Home: s.Central, Reopened: s.reopened, Alerts: now.Alerts, Catalogues: s.catalogues(now), Links: now.Links,
		Finance: &orders.FinanceFacts{Encumbrances: now.Encumbrances, Funds: s.fundFacts},
	})
	var found []orders.Violation
	for _, order := range now.Orders {
		found = append(found, audit.Violations(now.records(order))...)
	}
	for _, e := range now.Encumbrances {
		if now.order(e.OrderID) == nil {
			found = append(found, audit.WithoutOrder(e.OrderID)...)
		}
	}
	for _, item := range now.Items {
		if item.Status == orders.ItemOnOrder && item.LineID != "" && now.line(item.LineID) == nil {
			found = append(found, orders.ItemWithoutLine(item.Tenant, item.ItemFact))
		}
	}
	if found = slices.DeleteFunc(found, s.intended); len(found) > 0 {
		return string(found[0].Kind), found[0].Message
	}
	return "", ""
}

// intended reports whether a person has caused a violation on purpose.
func (s *sequence) intended(v orders.Violation) bool {
	switch v.Kind {
	case orders.ReceiptStatusAhead:
		return s.setAhead[v.LineID] == s.now.line(v.LineID).ReceiptStatus
	case orders.WrongReceiptStatus:
		return s.setBack[v.LineID] == s.now.line(v.LineID).ReceiptStatus
	case orders.StrayHolding:
		return s.chosenHoldings[v.RecordID]
	case orders.ItemAheadOfPiece:
		return s.changedByStaff[v.RecordID]
	}
	return false
}

func (s *sequence) catalogues(f *facts) map[string]orders.CatalogueFacts {
	catalogues := map[string]orders.CatalogueFacts{}
	for _, id := range s.Tenants() {
		catalogues[id] = orders.CatalogueFacts{
			Items:    collect.Map(where(f.Items, func(i item) bool { return i.Tenant == id }), func(i item) orders.ItemFact { return i.ItemFact }),
			Holdings: collect.Map(where(f.Holdings, func(h holding) bool { return h.Tenant == id }), func(h holding) orders.HoldingFact { return h.HoldingFact }),
		}
	}
	return catalogues
}

// usedItemsAreKept wants an item that someone has received, lent or changed never to be deleted, given to another piece
// or overwritten. Only a step that names its piece may change its barcode or status, and none ends a loan.
func (s *sequence) usedItemsAreKept(done *step) (kind, message string) {
	for _, was := range done.before.Items {
		owner, used := s.used[was.ID]
		if !used || was.ID == done.itemID {
			continue
		}
		is, named := done.after.item(was.ID), slices.Contains(done.pieceIDs, owner)
		message = fmt.Sprintf("%+v became %+v", was, is)
		switch {
		case is.ID == "" && named && done.name == undoReceipt && was.Status == orders.ItemInProcess && was.Note == "":
			// Its receipt made it, and is undone.
		case is.ID == "":
			return "a used item is deleted", message
		case slices.ContainsFunc(done.after.Pieces, func(p *orders.Piece) bool { return p.ItemID == was.ID && p.ID != owner }):
			return "a used item is reused", message
		case is.Note != was.Note, !named && is.Barcode != was.Barcode:
			return "a used item is overwritten", message
		case is.Status != was.Status && (was.Status == onLoan || !named && !orders.Waiting(was.Status)):
			return "a used item loses its status", message
		}
	}
	return "", ""
}

// receiptsAreKept wants a received piece to stay so until a step names it, or deletes its line.
func (s *sequence) receiptsAreKept(done *step) (kind, message string) {
	for _, was := range done.before.Pieces {
		if was.Status != orders.Received || slices.Contains(done.pieceIDs, was.ID) || done.after.line(was.LineID) == nil {
			continue
		}
		if is := done.after.piece(was.ID); is == nil || is.Status != orders.Received {
			return "a receipt is lost", was.ID
		}
	}
	return "", ""
}

// otherLinesStay wants a step to leave the statuses and price of the lines that it is not about, also if it reopens their order.
func (s *sequence) otherLinesStay(done *step) (kind, message string) {
	state := func(line *orders.Line) string {
		if line == nil {
			return "nothing"
		}
		return fmt.Sprint(line.ReceiptStatus, ", ", line.PaymentStatus, ", ", line.Cost.Price())
	}
	for _, was := range done.before.Lines {
		if is := done.after.line(was.ID); was.OrderID != done.orderID && !slices.Contains(done.lineIDs, was.ID) && state(was) != state(is) {
			return "another line changes", fmt.Sprintf("%s was %s and is %s", was.ID, state(was), state(is))
		}
	}
	return "", ""
}

// statusesAreEarned wants no way round approval and the permission to unopen.
func (s *sequence) statusesAreEarned(done *step) (kind, message string) {
	for _, order := range done.after.Orders {
		if order.Status == orders.Open && !order.Approved {
			return "an Open order is not approved", order.ID
		}
		if order.Status == orders.Pending && s.opened[order.ID] && done.by != s.Admin {
			return "an order is unopened without the permission", order.ID
		}
	}
	return "", ""
}
