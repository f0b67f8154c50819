package orders

import (
	"fmt"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
)

func (r *Records) orderViolations(home string) (found []Violation) {
	if r.Status() != Open {
		return nil
	}
	report := func(kind ViolationKind, cure CureAction, format string) {
		found = append(found, Violation{
			Kind: kind, TenantID: home, OrderID: r.Order.ID, RecordID: r.Order.ID,
			Message: fmt.Sprintf(format, r.Order.Number), Cure: Cure{Action: cure},
		})
	}
	if r.Order.DateOrdered.IsZero() {
		report(NotOpened, NoCure, "Order %s is Open, but it has never been opened. Make it Pending, then open it")
	}
	trial := Records{Order: new(*r.Order), Lines: r.Lines}
	if trial.CloseIfResolved(); trial.Status() == Closed {
		report(NotClosed, CloseOrder, "Order %s is Open, although nothing more is to be received or paid")
	}
	return found
}

// checkLine holds the rules that need no pieces.
func (l *lineAudit) checkLine() {
	var faults []Obstacle
	if invalid := slices.DeleteFunc(l.Check(), l.lacksOneKind); len(invalid) > 0 {
		faults = ObstaclesIn(invalid.Err())
	}
	if l.order.Status == Open {
		if err := CheckShares(l.Cost, l.Shares); err != nil {
			faults = append(faults, ObstaclesIn(err)...)
		}
		if !l.IsPackage && l.InstanceID == "" && l.Creates(Inventory.Instance) {
			l.report(NotOpened, l.home, l.ID, "the order is Open, but the line has no instance. Connect it to one, or unopen the order and open it again")
		}
	}
	for _, fault := range faults {
		// The code tells one fault of the line from another.
		l.report(InvalidLine, l.home, fault.Code, "%s", fault.Message)
	}
	if stated, price := l.Cost.EstimatedPrice, l.Cost.Price(); stated != nil && !stated.Equal(price) {
		l.report(WrongPrice, l.home, l.ID, "the estimated price is %s, but its cost comes to %s", stated, price).Cure.Action = DeriveLine
	}
	l.checkTitle()
}

func (l *lineAudit) checkTitle() {
	switch {
	case l.IsPackage:
	case len(l.titles) != 1:
		l.report(WrongTitle, l.home, l.ID, "it is no package, so it needs one title, but it has %d", len(l.titles))
	case l.titles[0].InstanceID != l.InstanceID:
		l.report(WrongTitle, l.home, l.titles[0].ID, "it has the instance %q, but its title has %q. Change the line's instance to the right one",
			l.InstanceID, l.titles[0].InstanceID)
	}
}

// checkPieces holds the rules that need all of the line's pieces.
func (l *lineAudit) checkPieces(reopened bool) {
	l.checkSharedItems()
	l.checkBoundVolumes()
	if !l.Synchronized() || l.order.Status == Pending {
		return
	}
	// A Closed order may have come straight from Pending, without its pieces.
	opened := (&Records{Order: l.order, Lines: []*Line{l.Line}}).Opened()
	if opened && l.piecesGovernLocations() && l.checkQuantity() {
		l.checkPieceLocations()
	}
	if len(l.pieces) > 0 && (l.order.Status == Open || len(l.pieces) == l.Cost.Total() && l.ReceiptStatus != ReceiptPending) {
		l.checkReceiptStatus(reopened)
	}
}

func (l *lineAudit) checkQuantity() (equal bool) {
	electronic := 0
	for _, piece := range l.pieces {
		if piece.Format == PieceElectronic {
			electronic++
		}
	}
	physical := len(l.pieces) - electronic
	if physical == l.Cost.Copies(PiecePhysical) && electronic == l.Cost.Copies(PieceElectronic) {
		return true
	}
	l.report(WrongQuantity, l.home, l.ID, "it orders %d physical and %d electronic copies, but it has pieces for %d and %d. "+
		"The quantity of a synchronized line changes only by adding or deleting pieces",
		l.Cost.Copies(PiecePhysical), l.Cost.Copies(PieceElectronic), physical, electronic)
	return false
}

// checkPieceLocations deals the line's copies out to its pieces. Copies without any location bind no piece.
func (l *lineAudit) checkPieceLocations() {
	left := Line{Locations: slices.Clone(l.Locations)}
	for _, piece := range l.pieces {
		if !left.takeCopy(piece, l.home) && l.placedCopies(piece.Format) == l.Cost.Copies(piece.Format) {
			l.report(WrongPieceLocation, l.home, l.ID, "its locations have no copy for the piece %s in %s. Move the piece to one of them",
				piece.ID, piece.Tenant(l.home))
			return
		}
	}
}

func (l *lineAudit) checkReceiptStatus(reopened bool) {
	trial := Line{ReceiptStatus: l.ReceiptStatus}
	trial.FollowPieces(l.pieces, wire.Time{})
	is, should := l.ReceiptStatus.step(), trial.ReceiptStatus.step()
	switch {
	case is < 0 || is == should:
	case is > should:
		l.report(ReceiptStatusAhead, l.home, l.ID, "it is %s, but its pieces make it %s. Receive or delete the pieces, or set the status back",
			l.ReceiptStatus, trial.ReceiptStatus)
	case reopened && l.ReceiptStatus == PartiallyReceived:
	case l.ReceiptStatus == PartiallyReceived && l.PaymentStatus == FullyPaid && l.order.Status == Open:
		// An adopted order has no history, and a person's reopening leaves just this. The cure would close it again.
		l.report(WrongReceiptStatus, l.home, l.ID, "it is %s, but its pieces make it %s. Set that status, unless the order was reopened on purpose",
			l.ReceiptStatus, trial.ReceiptStatus)
	default:
		l.report(WrongReceiptStatus, l.home, l.ID, "it is %s, but its pieces make it %s", l.ReceiptStatus, trial.ReceiptStatus).Cure.Action = FollowPieces
	}
}

func (l *lineAudit) checkSharedItems() {
	owners := map[string]int{}
	for _, piece := range l.pieces {
		if owners[piece.ItemID]++; piece.ItemID != "" && owners[piece.ItemID] == 2 {
			l.report(SharedItem, l.home, piece.ItemID, "several pieces have the item %s. Each copy needs an item of its own", piece.ItemID)
		}
	}
}

func (l *lineAudit) checkBoundVolumes() {
	byTitle := collect.GroupBy(l.pieces, func(piece *Piece) string { return piece.TitleID })
	for _, title := range l.titles {
		volumes := collect.DistinctBy(byTitle[title.ID], func(piece *Piece) string { return piece.BindItemID })
		if !slices.Equal(volumes, collect.Distinct(title.BindItemIDs)) {
			l.report(WrongBoundVolumes, l.home, title.ID, "the title %q lists the bound volumes [%s], but its pieces are bound in [%s]",
				title.Title, strings.Join(title.BindItemIDs, ", "), strings.Join(volumes, ", ")).Cure = Cure{Action: SetBoundVolumes, Values: volumes}
		}
	}
}

// checkAlerts finds the alerts that Quire should have resolved. One that is absent is no fault: a person may have resolved it.
func (l *lineAudit) checkAlerts(alerts []*LineAlert) {
	for _, alert := range alerts {
		if !alert.Automatic || alert.Deleted || !alert.Alert.ResolvedDate.IsZero() {
			continue
		}
		stale := false
		switch alert.Alert.TypeID {
		case AlertFailedToOpen:
			stale = l.order.Status != Pending
		case AlertDuplicate:
			stale = l.order.Status == Closed
		case AlertLatePiece:
			stale = l.order.Status == Closed || l.ReceiptStatus == ReceiptCancelled ||
				!slices.ContainsFunc(l.pieces, func(piece *Piece) bool { return piece.Status == Late })
		}
		if stale {
			l.report(StaleAlert, l.home, alert.Alert.ID, "the alert %q has lost its cause", alert.Alert.Context).Cure.Action = ResolveAlert
		}
	}
}
