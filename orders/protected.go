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

// CheckProtected refuses changes to what is fixed in a stored order that is not Pending, and in the given lines of it.
func (d *Dossier) CheckProtected(lines []Change[Line]) error {
	if err := d.Order.checkProtected(d.Stored.Order); err != nil {
		return err
	}
	for _, line := range lines {
		if err := line.After.checkProtected(line.Before, d.Status()); err != nil {
			return err
		}
	}
	return nil
}

func (o *Order) checkProtected(stored *Order) error {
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

// checkProtected takes the status that the order is to have.
func (l *Line) checkProtected(stored *Line, status Workflow) error {
	var changed changedFields
	changed.unless(l.AcquisitionMethod == stored.AcquisitionMethod, "acquisitionMethod")
	changed.unless(l.Collection == stored.Collection, "collection")
	changed.unless(sameSet(l.Contributors, stored.Contributors), "contributors")
	changed.unless(sameValue(l.Donor, stored.Donor), "donor")
	changed.unless(sameSet(l.ProductIDs(), stored.ProductIDs()), "details.productIds")
	changed.unless(sameValue(wire.Value(l.Details).SubscriptionInterval, wire.Value(stored.Details).SubscriptionInterval), "details.subscriptionInterval")
	changed.unless(l.Format == stored.Format, "orderFormat")
	changed.unless(l.Rush == stored.Rush, "rush")
	changed.unless(sameValue(l.Selector, stored.Selector), "selector")
	changed.unless(sameValue(wire.Value(l.VendorDetail).Instructions, wire.Value(stored.VendorDetail).Instructions), "vendorDetail.instructions")
	changed.unless(status != Open || l.Independent || !stored.Independent, "checkinItems")

	if l.Format.physical() {
		now, was := wire.Value(l.Physical), wire.Value(stored.Physical)
		changed.unless(now.CreateInventory == was.CreateInventory, "physical.createInventory")
		changed.unless(sameSet(now.Volumes, was.Volumes), "physical.volumes")
		changed.unless(now.MaterialType == was.MaterialType, "physical.materialType")
	}
	if l.Format.electronic() {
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
