package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/wire"
	"quire/orders"
)

// lineForm declares the fields of a line.
type lineForm struct {
	*form
	line *orders.Line
	// fixed says that the order is no longer pending, so that the API would refuse a change to some fields.
	fixed bool

	methods, materials, identifiers, nameTypes, funds, classes, packages []choice
}

// lineFormPage is the data of the form's template.
type lineFormPage struct {
	Back       string
	Duplicates *duplicates
}

func (v *request) lineForm(f *form, line *orders.Line, status orders.Workflow) *lineForm {
	l := &lineForm{form: f, line: line, fixed: status == orders.Open || status == orders.Closed}
	v.together(
		func() { l.methods = v.choices(methods, "") },
		func() { l.materials = v.choices(materialTypes, "") },
		func() { l.identifiers = v.choices(identifierTypes, "") },
		func() { l.nameTypes = v.choices(nameTypes, "") },
		func() { l.funds = v.choices(funds, `fundStatus=="Active"`) },
		func() { l.classes = v.choices(expenseClasses, "") },
		func() { l.packages = v.choices(packages, "isPackage==true not id=="+line.ID) },
	)
	return l
}

func addLine(v *request) error {
	stored, err := loadByID[orders.Order](v, ordersPath)
	if err != nil {
		return err
	}
	f, order := v.form(), stored.Record
	line := &orders.Line{ID: f.newID(), OrderID: order.ID}
	l := v.lineForm(f, line, orders.Pending)
	l.suggest()
	l.declare()
	data := lineFormPage{Back: "/orders/" + order.ID}
	if f.submitted() {
		data.Duplicates = v.unseenDuplicates(f, line)
		if data.Duplicates == nil && f.accept(v.post(linesPath, line, line)) {
			return v.redirect(data.Back, "Line "+line.Number+" was added.")
		}
	}
	return v.renderForm("line/form", "New line in order "+order.Number, f, data)
}

func editLine(v *request) error {
	current, err := v.linePage()
	if err != nil {
		return err
	}
	f, line := v.editForm(current.stored.version()), current.Line
	before := duplicateQuery(line)
	v.lineForm(f, line, current.Order.Status).declare()
	data := lineFormPage{Back: current.path()}
	if f.submitted() && duplicateQuery(line) != before {
		data.Duplicates = v.unseenDuplicates(f, line)
	}
	if f.submitted() && data.Duplicates == nil && f.accept(current.stored.save()) {
		return v.redirect(data.Back, "The line was saved.")
	}
	return v.renderForm("line/form", "Edit line "+line.Number, f, data)
}

// suggest starts a new line as a book, with a row in each of the lists.
func (l *lineForm) suggest() {
	line := l.line
	line.Source, line.Format, line.AcquisitionMethod = orders.SourceUser, orders.FormatPhysical, labelled(l.methods, "Purchase")
	line.ReceiptStatus, line.PaymentStatus = orders.ReceiptPending, orders.PaymentPending
	line.Cost = orders.Cost{Currency: cmp.Or(l.v.currency(), "USD"), DiscountType: orders.Percentage}
	line.Physical = &orders.Physical{MaterialType: labelled(l.materials, "book")}
	line.Details = &orders.Details{ProductIDs: []orders.ProductID{l.blankProduct()}}
	line.Contributors = []orders.Contributor{l.blankContributor()}
	line.Locations = []orders.Location{{QuantityPhysical: new(1)}}
	line.Shares = []orders.Share{blankShare()}
}

// labelled returns the value of the choice with a label, if there is one.
func labelled(choices []choice, label string) string {
	if i := slices.IndexFunc(choices, func(c choice) bool { return strings.EqualFold(c.Label, label) }); i >= 0 {
		return choices[i].Value
	}
	return ""
}

func (l *lineForm) blankProduct() orders.ProductID {
	return orders.ProductID{TypeID: labelled(l.identifiers, "ISBN")}
}

func (l *lineForm) blankContributor() orders.Contributor {
	return orders.Contributor{NameTypeID: labelled(l.nameTypes, "Personal name")}
}

func blankShare() orders.Share {
	return orders.Share{Type: orders.Percentage, Value: *wire.Number(decimal.NewFromInt(100))}
}

func (l *lineForm) declare() {
	l.description()
	l.format()
	l.locations()
	l.cost()
	l.shares()
	l.memberShares()
	l.handling()
}

func (l *lineForm) description() {
	line, label := l.line, "Title"
	l.check("isPackage", "This is a package of titles", &line.IsPackage).redraws().lock(l.fixed).blames("multipleNonPackageTitles")
	if line.IsPackage {
		label, line.InstanceID = "Package", ""
	} else if len(l.packages) > 0 {
		choose(l.form, "packagePoLineId", "Part of the package", &line.PackageLineID, l.packages).blank("None")
	}
	l.text("titleOrPackage", label, &line.TitleOrPackage).required()
	l.optionalText("publisher", "Publisher", &line.Publisher)
	l.optionalText("publicationDate", "Year", &line.PublicationDate)
	l.optionalText("edition", "Edition", &line.Edition)
	productFields(l.form, "details.productIds", &present(&line.Details).ProductIDs, l.identifiers, l.fixed)

	repeat(l.form, "contributors", &line.Contributors, l.blankContributor(), func(r row, c *orders.Contributor) {
		l.text(r.Prefix+".contributor", "Contributor", &c.Name).lock(l.fixed)
		choose(l.form, r.Prefix+".contributorNameTypeId", "Kind of name", &c.NameTypeID, l.nameTypes).lock(l.fixed)
	}).Locked = l.fixed
	if !l.fixed {
		line.Contributors = slices.DeleteFunc(line.Contributors, func(c orders.Contributor) bool { return c.Name == "" })
	}
}

// productFields declares the ISBNs and other identifiers of a line or a title. Rows left empty are dropped.
func productFields(f *form, name string, products *[]orders.ProductID, kinds []choice, locked bool) {
	repeat(f, name, products, orders.ProductID{TypeID: labelled(kinds, "ISBN")}, func(r row, p *orders.ProductID) {
		f.text(r.Prefix+".productId", "ISBN or other identifier", &p.Value).lock(locked).blames("invalidISBN")
		choose(f, r.Prefix+".productIdType", "Kind of identifier", &p.TypeID, kinds).lock(locked)
	}).Locked = locked
	if !locked {
		*products = slices.DeleteFunc(*products, func(p orders.ProductID) bool { return p.Value == "" })
	}
}

func (l *lineForm) physical() bool { return l.line.Format != orders.FormatElectronic }

func (l *lineForm) electronic() bool {
	return l.line.Format == orders.FormatElectronic || l.line.Format == orders.FormatMix
}

// format also drops what belonged to a side that a change of format takes away.
func (l *lineForm) format() {
	line, was := l.line, l.line.Format
	choose(l.form, "orderFormat", "Format", &line.Format, choicesOf(line.Format.Values()...)).required().redraws().lock(l.fixed)
	choose(l.form, "acquisitionMethod", "Acquisition method", &line.AcquisitionMethod, l.methods).required().lock(l.fixed)
	creates := choicesOf(orders.CreateItem.Values()...)
	if l.physical() {
		side := present(&line.Physical)
		choose(l.form, "physical.materialType", "Material type", &side.MaterialType, l.materials).lock(l.fixed)
		choose(l.form, "physical.createInventory", "Create in the catalogue", &side.CreateInventory, creates).blank("As in the settings").lock(l.fixed)
		l.date("physical.expectedReceiptDate", "Expected on", &side.ExpectedReceiptDate)
	} else if line.Format != was {
		line.Physical, line.Cost.UnitPrice, line.Cost.QuantityPhysical = nil, nil, nil
	}
	if l.electronic() {
		side := present(&line.Eresource)
		choose(l.form, "eresource.materialType", "Electronic material type", &side.MaterialType, l.materials).lock(l.fixed)
		choose(l.form, "eresource.createInventory", "Create for electronic copies", &side.CreateInventory, creates).blank("As in the settings").lock(l.fixed)
		l.text("eresource.resourceUrl", "Address of the resource", &side.ResourceURL)
	} else if line.Format != was {
		line.Eresource, line.Cost.UnitPriceElectronic, line.Cost.QuantityElectronic = nil, nil, nil
	}
}

func (l *lineForm) locations() {
	line, locationFields := l.line, l.v.locationForm(l.form)
	// A side whose copies have no location keeps a quantity of its own.
	unplaced := func(format orders.PieceFormat) bool { return placed(line, format) == 0 && line.Cost.Copies(format) > 0 }
	ownPhysical, ownElectronic := unplaced(orders.PiecePhysical), unplaced(orders.PieceElectronic)

	repeat(l.form, "locations", &line.Locations, orders.Location{QuantityPhysical: new(1)}, func(r row, at *orders.Location) {
		locationFields.add(r.Prefix+".tenantId", r.Prefix+".locationId", copyLocation{&at.TenantID, &at.LocationID, &at.HoldingID}, func(f *field) {
			f.required().blames("locationCannotBeModifiedAfterOpen")
		})
		l.copies(r, at)
	})
	locationFields.finish()

	if l.physical() {
		l.quantity("cost.quantityPhysical", "Copies", &line.Cost.QuantityPhysical, orders.PiecePhysical, ownPhysical)
	}
	if l.electronic() {
		l.quantity("cost.quantityElectronic", "Electronic copies", &line.Cost.QuantityElectronic, orders.PieceElectronic, ownElectronic)
	}
}

func (l *lineForm) copies(r row, at *orders.Location) {
	var last *field
	switch {
	case l.physical():
		last = l.count(r.Prefix+".quantityPhysical", "Copies", &at.QuantityPhysical)
	case wire.Value(at.QuantityPhysical) > 0:
		at.QuantityPhysical, at.QuantityElectronic = nil, cmp.Or(at.QuantityElectronic, at.QuantityPhysical)
	}
	if l.electronic() {
		last = l.count(r.Prefix+".quantityElectronic", "Electronic copies", &at.QuantityElectronic)
	} else if wire.Value(at.QuantityElectronic) > 0 {
		at.QuantityElectronic = nil
	}
	if at.Total() == 0 {
		last.refuse("Order at least one copy, or remove the location.")
	}
}

// quantity adds up the locations' copies, so that nobody has to. It is typed only where there are none.
func (l *lineForm) quantity(name, label string, quantity **int, format orders.PieceFormat, own bool) {
	switch sum := placed(l.line, format); {
	case len(l.line.Locations) == 0 || own && sum == 0:
		l.count(name, label, quantity).blames("zeroCostQty"+string(format), strings.ToLower(string(format))+"LocCostQtyMismatch")
	case sum != wire.Value(*quantity):
		*quantity = &sum
	}
}

func placed(line *orders.Line, format orders.PieceFormat) (copies int) {
	for _, at := range line.Locations {
		copies += at.Copies(format)
	}
	return copies
}

func (l *lineForm) cost() {
	cost := &l.line.Cost
	if l.physical() {
		l.price("cost.listUnitPrice", "Price of a copy", &cost.UnitPrice).blames("costUnitPriceInvalid")
	}
	if l.electronic() {
		l.price("cost.listUnitPriceElectronic", "Price of an electronic copy", &cost.UnitPriceElectronic).blames("costUnitPriceElectronicInvalid")
	}
	l.text("cost.currency", "Currency", &cost.Currency).required()
	cost.Currency = strings.ToUpper(cost.Currency)
	l.amount("cost.exchangeRate", "Exchange rate", &cost.ExchangeRate).blames("cannotConvertAmountInvalidCurrency").
		hint("For a foreign currency: the price of one unit of it. Leave it empty for the rate of the day.")
	l.amount("cost.discount", "Discount", &cost.Discount).blames("costDiscountInvalid")
	choose(l.form, "cost.discountType", "Discount as", &cost.DiscountType, measures()).required()
	l.amount("cost.additionalCost", "Additional cost", &cost.AdditionalCost).blames("costAdditionalCostInvalid")
}

// price may stay empty on a draft.
func (l *lineForm) price(name, label string, price **wire.Decimal) *field {
	field := l.amount(name, label, price)
	if !l.line.IsDraft() && !l.fixed {
		field.required()
	}
	return field
}

func measures() []choice {
	return []choice{{string(orders.Percentage), "Percent"}, {string(orders.Amount), "Amount"}}
}

func (l *lineForm) shares() {
	repeat(l.form, "fundDistribution", &l.line.Shares, blankShare(), func(r row, share *orders.Share) {
		was, value := share.FundID, &share.Value
		choose(l.form, r.Prefix+".fundId", "Fund", &share.FundID, l.funds).blank("No fund")
		if share.FundID != was {
			share.Code, share.EncumbranceID = "", ""
		}
		if len(l.classes) > 0 {
			choose(l.form, r.Prefix+".expenseClassId", "Expense class", &share.ExpenseClassID, l.classes).blank("None")
		}
		l.amount(r.Prefix+".value", "Share", &value).required().blames("incorrectFundDistributionTotal")
		share.Value = wire.Value(value)
		choose(l.form, r.Prefix+".distributionType", "Share as", &share.Type, measures()).required().blames("cannotMixTypesForZeroPrice")
	})
	l.line.Shares = slices.DeleteFunc(l.line.Shares, func(share orders.Share) bool { return share.FundID == "" })
}

// memberShares are offered only where a line can be for several libraries.
func (l *lineForm) memberShares() {
	user := l.v.User
	if !user.OrdersForMembers() {
		return
	}
	blank := orders.MemberShare{Weight: *wire.Number(decimal.NewFromInt(1))}
	had := l.line.MemberShares != nil
	repeat(l.form, "memberShares", &l.line.MemberShares, blank, func(r row, share *orders.MemberShare) {
		weight := &share.Weight
		choose(l.form, r.Prefix+".tenantId", "Library that bears a part", &share.TenantID, libraryChoices(user.Affiliations)).required().blank("Choose one")
		l.amount(r.Prefix+".weight", "Weight", &weight).required().blames("invalidMemberShares")
		share.Weight = wire.Value(weight)
	})
	if !had && len(l.line.MemberShares) == 0 {
		l.line.MemberShares = nil
	}
}

func (l *lineForm) handling() {
	line, details := l.line, l.line.Details
	l.optionalText("requester", "Requested by", &line.Requester)
	l.optionalText("selector", "Selected by", &line.Selector).lock(l.fixed)
	l.check("rush", "Rush", &line.Rush).lock(l.fixed)
	l.check("claimingActive", "Claim late copies", &line.ClaimingActive)
	l.count("claimingInterval", "Days until a copy is late", &line.ClaimingInterval).blames("claimingConfigInvalid")
	l.check("checkinItems", "Add pieces as they arrive", &line.Independent).blames("receivingWorkflowIncorrectForReceiptNotRequired")
	if l.fixed {
		choose(l.form, "receiptStatus", "Receipt status", &line.ReceiptStatus, choicesOf(line.ReceiptStatus.Values()...)).required()
		choose(l.form, "paymentStatus", "Payment status", &line.PaymentStatus, choicesOf(line.PaymentStatus.Values()...)).required().
			hint("Setting Fully Paid here spends nothing: the money goes back to the fund when the order closes. Only an invoice spends it.")
	}
	l.optionalText("details.receivingNote", "Receiving note", &details.ReceivingNote).multiline()
	l.check("details.isAcknowledged", "The desk must acknowledge the note", &details.IsAcknowledged)
	l.optionalText("description", "Internal note", &line.Description).multiline()
}
