package model_test

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

const onLoan = "Checked out"

func piecePath(id string) string { return quiretest.PiecesPath + "/" + id }

func awaited(piece *orders.Piece) bool  { return !piece.Status.Done() }
func received(piece *orders.Piece) bool { return piece.Status == orders.Received }

// about starts a step on some pieces.
func about(method, path string, body any, pieces ...*orders.Piece) *step {
	next := &step{method: method, path: path, body: body}
	for _, piece := range pieces {
		next.says += piece.ID + " "
		next.pieceIDs, next.lineIDs = append(next.pieceIDs, piece.ID), append(next.lineIDs, piece.LineID)
	}
	return next
}

// somePieces returns no piece, one, or several that fit, of the same line.
func (s *sequence) somePieces(fits func(*orders.Piece) bool) []*orders.Piece {
	first := prefer(s, s.now.Pieces, fits)
	if first == nil {
		return nil
	}
	percent := pick(s, 0, 0, 50, 100)
	return where(s.now.piecesOf(first.LineID), func(p *orders.Piece) bool { return p == first || fits(p) && s.chance(percent) })
}

// perhapsAsMember has some steps taken by the staff of the member that receives their pieces.
func (s *sequence) perhapsAsMember(next *step, pieces ...*orders.Piece) *step {
	if !slices.ContainsFunc(pieces, func(p *orders.Piece) bool { return p.TenantID != pieces[0].TenantID }) && s.chance(40) {
		next.by = s.staff[pieces[0].TenantID]
	}
	next.dryRun = s.chance(3)
	return next
}

// anyPlace returns the edits that send a piece to a location of a tenant, or to a holding of its title's instance that a
// piece or line has there. Quire accepts one of another instance, for FOLIO's clients.
func (s *sequence) anyPlace(tenant, titleID string) doc {
	var places []orders.Location
	for _, line := range s.now.Lines {
		places = append(places, line.Locations...)
	}
	for _, piece := range s.now.Pieces {
		places = append(places, orders.Location{HoldingID: piece.HoldingID})
	}
	instanceID := orders.ByID(s.now.Titles)[titleID].InstanceID
	at := pick(s, where(places, func(at orders.Location) bool {
		return slices.ContainsFunc(s.now.Holdings, func(h holding) bool { return h.ID == at.HoldingID && h.Tenant == tenant && h.InstanceID == instanceID })
	})...)
	if at.HoldingID != "" && s.chance(70) {
		return doc{"receivingTenantId": tenant, "holdingId": at.HoldingID, "locationId": nil}
	}
	return doc{"receivingTenantId": tenant, "holdingId": nil, "locationId": pick(s, s.Locations[tenant]...)}
}

func edited(body, edits doc) doc {
	for path, value := range edits {
		body.Set(path, value)
	}
	return body
}

func (s *sequence) addPiece() *step {
	title := prefer(s, s.now.Titles, func(t *orders.Title) bool { return !s.isPending(s.now.line(t.LineID)) })
	if title == nil || len(s.now.Pieces) >= maxPieces {
		return nil
	}
	line, tenant := s.now.line(title.LineID), s.anyTenant()
	if len(line.Locations) > 0 && s.chance(60) {
		tenant = pick(s, line.Locations...).Tenant(s.Central)
	}
	id := wire.NewID()
	body := edited(doc{"poLineId": line.ID, "titleId": title.ID, "format": pick(s, line.Kinds()...).Format}, s.anyPlace(tenant, title.ID))
	if s.chance(10) {
		body.Set("receivingStatus", pick(s, orders.Received, orders.Late, orders.Unreceivable))
	}
	next := &step{
		says: fmt.Sprint(body), method: http.MethodPost, path: quiretest.PiecesPath, body: body.Set("id", id), lineIDs: []string{line.ID}, dryRun: s.chance(3),
		expect: func(after *facts, _ *quiretest.Response) string {
			return unless(after.piece(id) != nil, "the piece is missing")
		},
	}
	switch {
	case s.chance(15):
		next.says, next.path = next.says+" twice", next.path+"-batch"
		next.body = doc{"pieces": []doc{body, maps.Clone(body).Set("id", nil)}, "totalRecords": 2}
	case s.chance(30):
		next.by, next.forbidden = s.staff[tenant], tenant != s.Central && line.Synchronized()
	}
	next.path += fmt.Sprint("?createItem=", s.chance(70), "&receive=", s.chance(25), "&reuseHolding=", s.chance(40))
	return next
}

func (s *sequence) markDamaged() *step {
	piece := pick(s, s.now.Pieces...)
	if piece == nil {
		return nil
	}
	damaged := !wire.Value(piece.Damaged)
	next := s.perhapsAsMember(s.putPiece(piece, doc{"damaged": damaged}), piece)
	next.expect = func(after *facts, _ *quiretest.Response) string {
		alerts := where(after.Alerts, func(a *orders.LineAlert) bool {
			return a.LineID == piece.LineID && a.Alert.TypeID == orders.AlertDamagedCopy && a.Alert.ResolvedDate.IsZero()
		})
		return unless(wire.Value(after.piece(piece.ID).Damaged) == damaged && (!damaged || len(alerts) > 0), "the mark or its alert is missing")
	}
	return next
}

func (s *sequence) undoReceipt() *step {
	pieces := s.somePieces(received)
	if pieces == nil {
		return nil
	}
	next := about(http.MethodPost, "/orders/undo-receipt", nil, pieces...)
	next.body = doc{"pieceIds": next.pieceIDs}
	next.expect = func(after *facts, _ *quiretest.Response) string {
		return unless(!slices.ContainsFunc(after.Pieces, func(p *orders.Piece) bool { return received(p) && slices.Contains(next.pieceIDs, p.ID) }),
			"a piece is still received")
	}
	return s.perhapsAsMember(next, pieces...)
}

func (s *sequence) putPiece(piece *orders.Piece, edits doc) *step {
	path := fmt.Sprint(piecePath(piece.ID), "?createItem=", s.chance(40), "&deleteHolding=", s.chance(50))
	next := about(http.MethodPut, path, edited(s.docOf(piece), edits), piece)
	next.says += fmt.Sprint(edits)
	return next
}

func (s *sequence) editPiece() *step {
	piece := pick(s, s.now.Pieces...)
	if piece == nil {
		return nil
	}
	edits := pick(s, doc{"barcode": s.unique("b")}, doc{"comment": s.unique("c")}, doc{"receivingStatus": s.anyPieceStatus()},
		doc{"receivingStatus": s.anyPieceStatus()}, doc{"format": pick(s, s.now.line(piece.LineID).Kinds()...).Format})
	return s.perhapsAsMember(s.putPiece(piece, edits), piece)
}

func (s *sequence) anyPieceStatus() orders.ReceivingStatus {
	return pick(s, orders.Expected, orders.Late, orders.Late, orders.ClaimDelayed, orders.Unreceivable, orders.Unreceivable, orders.Received)
}

// movePiece sends a piece to another place in its tenant, to another tenant, or to another line of its order.
func (s *sequence) movePiece() *step {
	piece := pick(s, s.now.Pieces...)
	if piece == nil {
		return nil
	}
	tenant, line := piece.Tenant(s.Central), s.now.line(piece.LineID)
	others := where(s.now.Titles, func(t *orders.Title) bool {
		return t.ID != piece.TitleID && s.now.line(t.LineID).OrderID == line.OrderID
	})
	if title := pick(s, others...); title != nil && s.chance(35) {
		edits := doc{"poLineId": title.LineID, "titleId": title.ID}
		if s.chance(70) {
			maps.Copy(edits, s.anyPlace(tenant, title.ID))
		}
		next := s.putPiece(piece, edits)
		next.lineIDs = append(next.lineIDs, title.LineID)
		return next
	}
	to := pick(s, tenant, s.anyTenant())
	next := s.perhapsAsMember(s.putPiece(piece, s.anyPlace(to, piece.TitleID)), piece)
	next.forbidden = next.by != nil && to != tenant
	next.expect = func(after *facts, _ *quiretest.Response) string {
		return unless(after.piece(piece.ID).Tenant(s.Central) == to, "the piece has not moved")
	}
	return next
}

func (s *sequence) putStalePiece() *step {
	piece := pick(s, s.earlier().Pieces...)
	if piece == nil || s.now.piece(piece.ID) == nil {
		return nil
	}
	next := s.putPiece(piece, doc{"comment": s.unique("stale")})
	next.says += fmt.Sprintf(" as it was when %s on %s at %s%s with %q", piece.Status, piece.LineID, piece.LocationID, piece.HoldingID, piece.ItemID)
	next.lineIDs = append(next.lineIDs, s.now.piece(piece.ID).LineID)
	if piece.HoldingID != s.now.piece(piece.ID).HoldingID {
		s.chosenHoldings[piece.HoldingID] = true
	}
	return next
}

func (s *sequence) deletePiece() *step {
	piece := pick(s, s.now.Pieces...)
	if piece == nil {
		return nil
	}
	next := about(http.MethodDelete, fmt.Sprint(piecePath(piece.ID), "?deleteHolding=", s.chance(50)), nil, piece)
	if s.chance(15) {
		next.by = s.staff[piece.TenantID]
		next.forbidden = next.by != nil && (s.now.line(piece.LineID).Synchronized() || received(piece))
	}
	next.expect = func(after *facts, _ *quiretest.Response) string {
		return unless(after.piece(piece.ID) == nil, "the piece is still there")
	}
	return next
}

// haveStatus expects a status of the pieces, except those that a delivery's answer says have failed.
func haveStatus(status orders.ReceivingStatus, ids []string) func(*facts, *quiretest.Response) string {
	return func(after *facts, answer *quiretest.Response) string {
		failed := map[string]bool{}
		if answer.Status == http.StatusOK {
			for _, line := range answer.Doc().Docs("receivingResults") {
				for _, result := range line.Docs("receivingItemResults") {
					failed[result.Str("pieceId")] = result.Str("processingStatus.type") != "success"
				}
			}
		}
		for _, id := range ids {
			if is := after.piece(id).Status; !failed[id] && is != status {
				return fmt.Sprintf("%s is %s, not %s", id, is, status)
			}
		}
		return ""
	}
}

func (s *sequence) setPieceStatus() *step {
	pieces := s.somePieces(awaited)
	if pieces == nil {
		return nil
	}
	next, status := about(http.MethodPut, quiretest.PiecesPath+"-batch/status", nil, pieces...), s.anyPieceStatus()
	next.body = doc{"pieceIds": next.pieceIDs, "receivingStatus": status, "claimingInterval": 1}
	next.says, next.expect = next.says+string(status), haveStatus(status, next.pieceIDs)
	return next
}

// delivery is one of the routes that take a list of pieces.
type delivery struct{ path, linesKey, piecesKey, idKey string }

var (
	checkIn = delivery{quiretest.CheckInPath, "toBeCheckedIn", "checkInPieces", "id"}
	receive = delivery{"/orders/receive", "toBeReceived", "receivedItems", "pieceId"}
	expect  = delivery{"/orders/expect", "toBeExpected", "expectPieces", "id"}
)

// deliver sends the pieces, each where it is unless its edits say otherwise, and expects them to get a status.
func (s *sequence) deliver(route delivery, pieces []*orders.Piece, status orders.ReceivingStatus, edit func(*orders.Piece) doc) *step {
	if pieces == nil {
		return nil
	}
	next := about(http.MethodPost, route.path, nil, pieces...)
	var entries []doc
	for _, piece := range pieces {
		entry, edits := doc{"id": piece.ID, "poLineId": piece.LineID}, edit(piece)
		if piece.HoldingID != "" {
			entry.Set("holdingId", piece.HoldingID)
		} else if piece.LocationID != "" && route != expect {
			entry.Set("locationId", piece.LocationID)
		}
		entries, next.says = append(entries, edited(entry, edits)), next.says+fmt.Sprint(edits)
	}
	next.body, next.expect = quiretest.DeliveryOf(route.linesKey, route.piecesKey, route.idKey, entries), haveStatus(status, next.pieceIDs)
	return s.perhapsAsMember(next, pieces...)
}

func (s *sequence) checkIn() *step {
	next := s.deliver(checkIn, s.somePieces(awaited), orders.Received, func(piece *orders.Piece) doc {
		edits := doc{}
		if s.chance(15) {
			edits = s.anyPlace(pick(s, piece.Tenant(s.Central), s.anyTenant()), piece.TitleID)
		}
		if s.chance(60) {
			edits["barcode"] = s.unique("b")
		}
		if s.chance(30) {
			edits["createItem"] = true
		}
		return edits
	})
	if next != nil && s.chance(30) {
		next.path += fmt.Sprint("?deleteHoldings=true&reuseHolding=", s.chance(50))
	}
	return next
}

func (s *sequence) receive() *step {
	return s.deliver(receive, s.somePieces(awaited), orders.Received, func(*orders.Piece) doc {
		return doc{"itemStatus": orders.ItemInProcess, "barcode": s.unique("b")}
	})
}

func (s *sequence) unreceive() *step {
	return s.deliver(pick(s, receive, receive, checkIn), s.somePieces(received), orders.Expected, func(*orders.Piece) doc {
		return doc{"itemStatus": orders.ItemOnOrder}
	})
}

func (s *sequence) expectAgain() *step {
	pieces := s.somePieces(func(p *orders.Piece) bool { return p.Status != orders.Expected && !received(p) })
	if slices.ContainsFunc(pieces, received) {
		return nil
	}
	return s.deliver(expect, pieces, orders.Expected, func(*orders.Piece) doc { return doc{} })
}

func (s *sequence) checkInElsewhere() *step {
	piece, member := pick(s, s.now.Pieces...), pick(s, s.Members...)
	if piece == nil || piece.TenantID == member {
		return nil
	}
	next := s.deliver(checkIn, []*orders.Piece{piece}, orders.Received, func(*orders.Piece) doc { return doc{} })
	next.says, next.by, next.forbidden = next.says+" by "+member, s.staff[member], true
	return next
}

func (s *sequence) claim() *step {
	late := func(p *orders.Piece) bool { return p.Status == orders.Late }
	pieces := s.somePieces(late)
	if pieces == nil {
		return nil
	}
	next := about(http.MethodPost, "/pieces/claim", nil, pieces...)
	next.body = doc{"claimingPieceIds": next.pieceIDs, "claimingInterval": 14}
	next.expect = haveStatus(orders.ClaimSent, about("", "", nil, where(pieces, late)...).pieceIDs)
	return next
}

func (s *sequence) runClaimingTimer() *step {
	if !slices.ContainsFunc(s.now.Titles, func(title *orders.Title) bool { return title.ClaimingActive }) {
		return nil
	}
	return &step{method: http.MethodPost, path: "/orders-storage/claiming/process"}
}

func (s *sequence) bind() *step {
	pieces := s.somePieces(func(p *orders.Piece) bool { return p.Status.Done() })
	if pieces == nil {
		return nil
	}
	place := s.anyPlace(pieces[0].Tenant(s.Central), pieces[0].TitleID)
	volume := edited(doc{"tenantId": place["receivingTenantId"], "barcode": s.unique("v"), "materialTypeId": quiretest.BookMaterialType}, place).Set("receivingTenantId", nil)
	next := about(http.MethodPost, quiretest.BindPath, nil, pieces...)
	next.says, next.body = next.says+fmt.Sprint(place), doc{"poLineId": pieces[0].LineID, "bindPieceIds": next.pieceIDs, "bindItem": volume}
	next.expect = func(after *facts, answer *quiretest.Response) string {
		return unless(after.piece(pieces[0].ID).BindItemID == answer.Doc().Str("itemId"), "the piece is not in the volume")
	}
	return next
}

func (s *sequence) unbind() *step {
	piece := pick(s, where(s.now.Pieces, func(p *orders.Piece) bool { return p.IsBound })...)
	if piece == nil {
		return nil
	}
	next := about(http.MethodDelete, quiretest.BindPath+"/"+piece.ID, nil, piece)
	next.expect = func(after *facts, _ *quiretest.Response) string {
		return unless(!after.piece(piece.ID).IsBound, "the piece is still bound")
	}
	return next
}

// changeItem has staff edit the item of some piece in their catalogue. Quire has not heard of it when the next step comes.
func (s *sequence) changeItem(fits func(item) bool, edit func(item) doc) *step {
	piece := pick(s, where(s.now.Pieces, func(p *orders.Piece) bool { i := s.now.item(p.ItemID); return i.ID != "" && fits(i) })...)
	if piece == nil {
		return nil
	}
	chosen := s.now.item(piece.ItemID)
	staff, path, edits := s.Admin.In(chosen.Tenant), quiretest.ItemsPath+"/"+chosen.ID, edit(chosen)
	return &step{says: fmt.Sprint(chosen.ID, " ", edits), by: staff, method: http.MethodPut, path: path, body: edited(staff.Read(path), edits), itemID: chosen.ID}
}

func (s *sequence) lendOrReturn() *step {
	return s.changeItem(func(i item) bool { return !orders.Waiting(i.Status) }, func(i item) doc {
		if i.Status == onLoan {
			return doc{"status.name": "Available"}
		}
		return doc{"status.name": onLoan}
	})
}

func (s *sequence) editItem() *step {
	return s.changeItem(func(item) bool { return true }, func(item) doc {
		return pick(s, doc{"descriptionOfPieces": s.unique("note")}, doc{"barcode": s.unique("s")}, doc{"status.name": pick(s, "Available", "Withdrawn", onLoan)})
	})
}
