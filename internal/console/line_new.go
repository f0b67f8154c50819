package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/wire"
	"quire/orders"
)

const (
	// likeField holds the line whose terms a new one starts from, and likeCommand, followed by an id, chooses another.
	likeField   = "_like"
	likeCommand = "like:"
)

// newLinePage is the data of the forms for new lines.
type newLinePage struct {
	*lineForm
	Target *orderTarget
	// Like is the line whose terms the form started from, if any.
	Like *orders.Line
}

// newLinePage declares the order that lines go to, and starts a line from the order's template and from an earlier line:
// the one that the address names, or else the order's last.
func (v *request) newLinePage(f *form) (newLinePage, error) {
	target, err := v.orderTarget(f)
	if err != nil {
		return newLinePage{}, err
	}
	p := newLinePage{lineForm: v.lineForm(f, &orders.Line{}, orders.Pending), Target: target}
	p.Back = target.back()
	p.suggest()
	target.template.fillLine(p.lineForm)
	first := cmp.Or(v.Query("copy"), v.Query("like"))
	if first == "" && !target.Asked && target.Last != nil {
		first = target.Last.ID
	}
	if id, chosen := strings.CutPrefix(f.command(), likeCommand); chosen {
		f.forget(termFields()...)
		f.enter(likeField, id)
	}
	if id := f.kept(likeField, first); wire.IsUUID(id) {
		err = p.startFrom(id, id == v.Query("copy"))
	}
	if id := v.Query("distribution"); slices.ContainsFunc(p.distributions, func(d *orders.Distribution) bool { return d.ID == id }) {
		p.distributionID = id
	}
	return p, err
}

// startFrom gives the line the terms of another, or with whole its title and all the rest too.
func (p *newLinePage) startFrom(id string, whole bool) error {
	var model orders.Line
	if err := p.v.get(linesPath+"/"+id, &model); err != nil {
		return unlessAbsent(err)
	}
	fresh, err := model.Duplicate()
	if err != nil {
		return err
	}
	if p.posted.Has("locations") {
		// The rows bring their locations with them.
		for i := range fresh.Locations {
			fresh.Locations[i].HoldingID = ""
		}
	} else {
		p.v.withoutHoldings(fresh)
	}
	if p.Like = &model; whole {
		*p.line = *fresh
	} else {
		takeTerms(p.line, fresh)
	}
	p.distributionID = p.matchingDistribution()
	return nil
}

// termFields are the fields of what takeTerms takes.
func termFields() []string {
	return []string{
		"orderFormat", "acquisitionMethod", "physical", "eresource", distributionField, "locations", "fundDistribution", "expenseClassId", "memberShares",
		"cost.currency", "cost.exchangeRate", "cost.discount", "cost.discountType", "cost.quantityPhysical", "cost.quantityElectronic",
		"claimingActive", "claimingInterval", "checkinItems", "receiptStatus", "paymentStatus", "vendorDetail.vendorAccount",
	}
}

// takeTerms gives a line what a further title shares with the one before: how it is bought, where it goes and who pays.
func takeTerms(line, from *orders.Line) {
	line.Format, line.AcquisitionMethod, line.Physical, line.Eresource = from.Format, from.AcquisitionMethod, from.Physical, from.Eresource
	if line.Physical != nil {
		line.Physical.Volumes = nil
	}
	if line.Eresource != nil {
		line.Eresource.ResourceURL = ""
	}
	line.Locations, line.Shares, line.MemberShares = from.Locations, inPercent(from.Shares, from.Cost.Price()), from.MemberShares
	line.ReceiptStatus, line.PaymentStatus, line.Independent = from.ReceiptStatus, from.PaymentStatus, from.Independent
	line.ClaimingActive, line.ClaimingInterval = from.ClaimingActive, from.ClaimingInterval
	line.Cost = from.Cost
	line.Cost.UnitPrice, line.Cost.UnitPriceElectronic, line.Cost.AdditionalCost, line.Cost.EstimatedPrice = nil, nil, nil, nil
	if from.Cost.DiscountType == orders.Amount {
		line.Cost.Discount, line.Cost.DiscountType = nil, orders.Percentage
	}
	if account := wire.Value(from.VendorDetail).VendorAccount; account != nil {
		present(&line.VendorDetail).VendorAccount = account
	}
}

func addLine(v *request) error {
	f := v.form()
	p, err := v.newLinePage(f)
	if err != nil {
		return err
	}
	line := p.line
	line.ID = f.newID()
	p.offerRows()
	p.lookup(v.Query("instance"))
	p.declare()
	if line.IsDraft() && line.Cost.UnitPrice.OrZero().Add(line.Cost.UnitPriceElectronic.OrZero()).IsPositive() {
		p.Grid.requireCopies()
	}
	p.Target.template.hide(f)
	// What a title from the catalogue duplicates shows at once, so that saving it takes no second step.
	if f.kept(shownField, ""); f.submitted() || p.taken {
		p.Duplicates = v.unseenDuplicates(f, line, nil)
	}
	if f.submitted() && p.Duplicates == nil && f.accept(p.Target.add(v, line)) {
		notice := "Line " + line.Number + " was added."
		if line.IsDraft() {
			notice = "Line " + line.Number + " was added as a draft, without copies."
		}
		if f.posted.Get("then") == "another" {
			return v.redirect("/orders/"+line.OrderID+"/lines/new?like="+line.ID, notice)
		}
		return v.redirect(p.Target.pageOfNewLines(), notice)
	}
	p.Total = p.total(line)
	return v.renderForm("line/new", p.Target.heading("New line", "Order a title"), f, p)
}

// pageOfNewLines returns the path of the order's page that has the first of the lines that were added.
func (t *orderTarget) pageOfNewLines() string {
	if t.Lines < pageSize {
		return "/orders/" + t.ID
	}
	return "/orders/" + t.ID + "?page=" + strconv.Itoa(t.Lines/pageSize+1)
}
