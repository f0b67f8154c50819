package orders

import "quire/internal/wire"

// Duplicate returns a new pending order on the same terms, without a number, an approval or lines.
func (o *Order) Duplicate() (*Order, error) {
	fresh, err := Clone(o)
	if err != nil {
		return nil, err
	}
	fresh.ID, fresh.Number, fresh.Status, fresh.Metadata = "", "", Pending, nil
	fresh.Approved, fresh.ApprovedByID, fresh.ApprovalDate = false, "", wire.Time{}
	fresh.OpenedByID, fresh.DateOrdered, fresh.FiscalYearID, fresh.CloseReason = "", wire.Time{}, "", nil
	fresh.NextLineNumber, fresh.NumAlerts = 0, nil
	return fresh, nil
}

// Duplicate returns a new line that orders the same again, without what has happened to this one or what its vendor said of it.
func (l *Line) Duplicate() (*Line, error) {
	fresh, err := Clone(l)
	if err != nil {
		return nil, err
	}
	fresh.ID, fresh.OrderID, fresh.Number, fresh.Source, fresh.Metadata = "", "", "", SourceUser, nil
	fresh.ReceiptDate, fresh.LastEDIExportDate = wire.Time{}, wire.Time{}
	fresh.Alerts, fresh.Claims, fresh.SearchLocationIDs, fresh.AgreementID = nil, nil, nil, ""
	if fresh.ReceiptStatus != ReceiptNotRequired {
		fresh.ReceiptStatus = ReceiptPending
	}
	if fresh.PaymentStatus != PaymentNotRequired {
		fresh.PaymentStatus = PaymentPending
	}
	for i := range fresh.Shares {
		fresh.Shares[i].EncumbranceID = ""
	}
	if former := fresh.Cost.Price(); fresh.Cost.RolloverAdjustment != nil {
		if fresh.Cost.RolloverAdjustment = nil; !former.IsZero() {
			fresh.scaleShares(former)
		}
	}
	if fresh.Physical != nil {
		fresh.Physical.ExpectedReceiptDate, fresh.Physical.ReceiptDue = wire.Time{}, wire.Time{}
	}
	if fresh.Eresource != nil {
		fresh.Eresource.Activated, fresh.Eresource.ExpectedActivation = false, wire.Time{}
	}
	if fresh.VendorDetail != nil {
		fresh.VendorDetail.ReferenceNumbers, fresh.VendorDetail.NoteFromVendor = nil, nil
	}
	return fresh, nil
}

// LocationsFixed reports whether a PUT of the line cannot change its locations and their quantities.
func (l *Line) LocationsFixed(status Workflow, hasPieces bool) bool {
	return l.piecesGovernLocations() && (status == Open || hasPieces)
}
