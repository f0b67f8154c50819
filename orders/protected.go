package orders

import (
	"fmt"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
)

// changedFields collects the paths of the fields that differ.
type changedFields []string

func (c *changedFields) unless(same bool, path string) {
	if !same {
		*c = append(*c, path)
	}
}

func (c *changedFields) refusal(subject string) *problem.Error {
	refusal := problem.BadRequest("protectedFieldChanging",
		"Protected fields of %s can only be changed while the order is Pending: %s", subject, strings.Join(*c, ", "))
	refusal.Causes[0].ProtectedFields = *c
	return refusal
}

// sameValue treats an absent field as an empty one, since forms send either for a field that nobody touched.
func sameValue[T comparable](a, b *T) bool { return wire.Value(a) == wire.Value(b) }

// CheckProtected refuses changes to the fields of a stored order that are fixed once it is not Pending.
func (o *Order) CheckProtected(stored *Order) error {
	if stored.Status == Pending {
		return nil
	}
	var changed changedFields
	changed.unless(o.Number == stored.Number, "poNumber")
	changed.unless(sameValue(o.Manual, stored.Manual), "manualPo")
	changed.unless(o.Approved == stored.Approved, "approved")
	changed.unless(o.Type == stored.Type, "orderType")
	changed.unless(o.ReEncumber == stored.ReEncumber, "reEncumber")
	changed.unless(o.Template == stored.Template, "template")
	if len(changed) > 0 {
		return changed.refusal("order " + stored.Number)
	}
	if o.Ongoing == nil || stored.Ongoing == nil {
		return nil
	}
	return o.Ongoing.checkProtected(stored.Ongoing)
}

func (o *Ongoing) checkProtected(stored *Ongoing) error {
	var changed changedFields
	code, kind := "wrongOngoingSubscriptionFieldsChanged", "a subscription"
	if o.IsSubscription {
		changed.unless(o.ReviewDate.Equal(stored.ReviewDate.Time), "reviewDate")
	} else {
		code, kind = "wrongOngoingNotSubscriptionFieldsChanged", "an order that is no subscription"
		changed.unless(sameValue(o.Interval, stored.Interval), "interval")
		changed.unless(o.RenewalDate.Equal(stored.RenewalDate.Time), "renewalDate")
		changed.unless(sameValue(o.ReviewPeriod, stored.ReviewPeriod), "reviewPeriod")
	}
	changed.unless(o.ManualRenewal == stored.ManualRenewal, "manualRenewal")
	if len(changed) == 0 {
		return nil
	}
	refusal := problem.BadRequest(code, "For %s these fields can only be changed while it is Pending: %s", kind, strings.Join(changed, ", "))
	sent := map[string]any{
		"reviewDate": o.ReviewDate, "renewalDate": o.RenewalDate, "manualRenewal": o.ManualRenewal,
		"interval": wire.Value(o.Interval), "reviewPeriod": wire.Value(o.ReviewPeriod),
	}
	for _, field := range changed {
		refusal.With(field, fmt.Sprint(sent[field]))
	}
	return refusal
}

// CheckProtected refuses changes to the fields of a stored line that are fixed once its order is not Pending.
func (l *Line) CheckProtected(stored *Line, status Workflow) error {
	if status == Pending {
		return nil
	}
	var changed changedFields
	changed.unless(l.AcquisitionMethod == stored.AcquisitionMethod, "acquisitionMethod")
	changed.unless(l.Collection == stored.Collection, "collection")
	changed.unless(SameSet(l.Contributors, stored.Contributors), "contributors")
	changed.unless(sameValue(l.Donor, stored.Donor), "donor")
	changed.unless(SameSet(l.ProductIDs(), stored.ProductIDs()), "details.productIds")
	changed.unless(sameValue(wire.Value(l.Details).SubscriptionInterval, wire.Value(stored.Details).SubscriptionInterval), "details.subscriptionInterval")
	changed.unless(l.Format == stored.Format, "orderFormat")
	changed.unless(l.Rush == stored.Rush, "rush")
	changed.unless(sameValue(l.Selector, stored.Selector), "selector")
	changed.unless(sameValue(wire.Value(l.VendorDetail).Instructions, wire.Value(stored.VendorDetail).Instructions), "vendorDetail.instructions")
	changed.unless(status != Open || l.Independent || !stored.Independent, "checkinItems")

	if l.Format != FormatElectronic {
		now, was := wire.Value(l.Physical), wire.Value(stored.Physical)
		changed.unless(now.CreateInventory == was.CreateInventory, "physical.createInventory")
		changed.unless(SameSet(now.Volumes, was.Volumes), "physical.volumes")
		changed.unless(now.MaterialType == was.MaterialType, "physical.materialType")
	}
	if l.Format == FormatElectronic || l.Format == FormatMix {
		now, was := wire.Value(l.Eresource), wire.Value(stored.Eresource)
		changed.unless(now.CreateInventory == was.CreateInventory, "eresource.createInventory")
		changed.unless(now.Trial == was.Trial, "eresource.trial")
		changed.unless(Same(wire.Value(now.License), wire.Value(was.License)), "eresource.license")
		changed.unless(now.MaterialType == was.MaterialType, "eresource.materialType")
		changed.unless(sameValue(now.UserLimit, was.UserLimit), "eresource.userLimit")
	}
	if len(changed) > 0 {
		return changed.refusal("line " + stored.Number)
	}
	return nil
}

// place is a Location as a value that can be compared.
type place struct {
	tenant, locationID, holdingID string
	physical, electronic          int
}

// SameLocations reports whether two lines send the same copies to the same places, where home is the order's tenant.
func (l *Line) SameLocations(other *Line, home string) bool {
	counts := map[place]int{}
	for sign, locations := range map[int][]Location{1: l.Locations, -1: other.Locations} {
		for _, at := range locations {
			counts[place{at.Tenant(home), at.LocationID, at.HoldingID, at.Copies(PiecePhysical), at.Copies(PieceElectronic)}] += sign
		}
	}
	for _, count := range counts {
		if count != 0 {
			return false
		}
	}
	return true
}

// PiecesGovernLocations reports whether the line's locations, once it has pieces, may only change through them.
func (l *Line) PiecesGovernLocations() bool { return !l.Independent && l.Source != SourceEBSCONET }
