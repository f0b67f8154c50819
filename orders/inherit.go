package orders

import (
	"cmp"
	"slices"

	"quire/internal/wire"
)

// Inherit gives an order that a client sent what the server owns of the stored one, and the stamps that it left out.
func (o *Order) Inherit(stored *Order) {
	o.ID, o.DateOrdered, o.NextLineNumber, o.Metadata = stored.ID, stored.DateOrdered, stored.NextLineNumber, stored.Metadata
	wire.KeepExtended(o, stored)
	if stored.Status == Pending {
		return
	}
	o.OpenedByID = cmp.Or(o.OpenedByID, stored.OpenedByID)
	o.ApprovedByID = cmp.Or(o.ApprovedByID, stored.ApprovedByID)
	o.ApprovalDate = cmp.Or(o.ApprovalDate, stored.ApprovalDate)
	o.FiscalYearID = cmp.Or(o.FiscalYearID, stored.FiscalYearID)
}

// Inherit gives a line that a client sent what the server owns of the stored one. Once the order has been opened,
// leaving out the instance does not disconnect it.
func (l *Line) Inherit(stored *Line, status Workflow) {
	l.followRollover(stored)
	l.ID, l.OrderID, l.Number, l.Metadata = stored.ID, stored.OrderID, stored.Number, stored.Metadata
	l.SearchLocationIDs = slices.Clone(stored.SearchLocationIDs)
	sent := l.ContainerID
	wire.KeepExtended(l, stored)
	if l.InstanceID != "" {
		l.ContainerID = sent // An instance replaces the container.
	}
	for _, was := range stored.Shares {
		for i, share := range l.Shares {
			if share.FundID == was.FundID {
				l.Shares[i].Code = cmp.Or(share.Code, was.Code)
			}
		}
	}
	if status != Pending && !l.IsPackage {
		l.InstanceID = cmp.Or(l.InstanceID, stored.InstanceID)
	}
}
