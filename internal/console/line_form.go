package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/wire"
	"quire/orders"
)

// lineForm declares the fields of a line. Its exported fields are for the templates.
type lineForm struct {
	*form
	Back       string
	Grid       *copyGrid
	Found      *lookupResult
	Duplicates *duplicates
	Total      runningTotal

	line   *orders.Line
	status orders.Workflow
	// fixed says that the order is no longer pending, so that the API would refuse a change to some fields,
	// and locationsFixed that it would refuse other copies.
	fixed, locationsFixed bool
	// taken says that the description has just come from the catalogue.
	taken bool
	// priceOptional says that each title of a list can have a price of its own.
	priceOptional bool

	distributions  []*orders.Distribution
	distributionID string

	methods, materials, identifiers, nameTypes, funds, classes, packages []choice
}

func (v *request) lineForm(f *form, line *orders.Line, status orders.Workflow) *lineForm {
	l := &lineForm{form: f, line: line, status: status, fixed: status == orders.Open || status == orders.Closed}
	v.together(
		func() { l.methods = v.choices(methods, "") },
		func() { l.materials = v.choices(materialTypes, "") },
		func() { l.identifiers = v.choices(identifierTypes, "") },
		func() { l.nameTypes = v.choices(nameTypes, "") },
		func() { l.funds = v.choices(funds, activeFunds) },
		func() { l.classes = v.choices(expenseClasses, "") },
		func() {
			l.packages = slices.DeleteFunc(v.choices(packages, "isPackage==true"), func(c choice) bool { return c.Value == line.ID })
		},
		func() {
			found, err := find[*orders.Distribution](v.briefly(), distributionsPath, "distributions", everything+" sortby name")
			v.doWithout(err)
			l.distributions = found
		},
	)
	return l
}

// Line returns the line as the form has it so far.
func (l *lineForm) Line() *orders.Line { return l.line }

// Fixed reports whether the order is no longer pending.
func (l *lineForm) Fixed() bool { return l.fixed }

func editLine(v *request) error {
	current, err := v.linePage()
	if err != nil {
		return err
	}
	f, line := v.editForm(current.stored.version()), current.Line
	before, former := duplicateQuery(line), slices.Clone(line.Locations)
	l := v.lineForm(f, line, current.Order.Status)
	l.Back, l.locationsFixed = current.path(), line.LocationsFixed(current.Order.Status, v.hasPieces(line.ID))
	wasDraft := line.IsDraft()
	l.lookup("")
	l.declare()
	if line.IsDraft() && !wasDraft {
		l.Grid.requireCopies()
	}
	if f.kept(shownField, ""); (f.submitted() || l.taken) && duplicateQuery(line) != before {
		l.Duplicates = v.unseenDuplicates(f, line, former)
	}
	if f.submitted() && l.Duplicates == nil && f.accept(current.stored.save()) {
		return v.redirect(l.Back, "The line was saved.")
	}
	l.Total = l.total(line)
	return v.renderForm("line/edit", "Edit line "+line.Number, f, l)
}

func (v *request) hasPieces(lineID string) bool {
	_, total, err := list[named](v.briefly().with("query", "poLineId=="+lineID).with("limit", "0"), piecesPath, "pieces")
	v.doWithout(err)
	return total > 0
}

// suggest starts a new line as a book, paid from the only fund. A library that orders for itself starts with one copy.
func (l *lineForm) suggest() {
	line := l.line
	line.Source, line.Format, line.AcquisitionMethod = orders.SourceUser, orders.FormatPhysical, labelled(l.methods, "Purchase")
	line.ReceiptStatus, line.PaymentStatus = orders.ReceiptPending, orders.PaymentPending
	line.Cost = orders.Cost{Currency: cmp.Or(l.v.currency(), "USD"), DiscountType: orders.Percentage}
	line.Physical = &orders.Physical{MaterialType: labelled(l.materials, "book")}
	line.Details = &orders.Details{}
	line.Shares = []orders.Share{blankShare()}
	line.Shares[0].FundID = only(l.funds)
	if !l.v.User.OrdersForMembers() {
		line.Locations = []orders.Location{{QuantityPhysical: new(1)}}
	}
}

// offerRows gives each of a new line's empty lists a row to type in.
func (l *lineForm) offerRows() {
	line := l.line
	if len(line.ProductIDs()) == 0 {
		present(&line.Details).ProductIDs = []orders.ProductID{{TypeID: labelled(l.identifiers, "ISBN")}}
	}
	if len(line.Contributors) == 0 {
		line.Contributors = []orders.Contributor{l.blankContributor()}
	}
	if len(line.Shares) == 0 {
		line.Shares = []orders.Share{blankShare()}
	}
}

// labelled returns the value of the choice with a label, if there is one.
func labelled(choices []choice, label string) string {
	if i := slices.IndexFunc(choices, func(c choice) bool { return strings.EqualFold(c.Label, label) }); i >= 0 {
		return choices[i].Value
	}
	return ""
}

func (l *lineForm) blankContributor() orders.Contributor {
	return orders.Contributor{NameTypeID: labelled(l.nameTypes, "Personal name")}
}

func blankShare() orders.Share {
	return orders.Share{Type: orders.Percentage, Value: *wire.Number(decimal.NewFromInt(100))}
}

func (l *lineForm) declare() {
	l.description()
	l.keepConnection()
	l.terms()
	l.references()
	if l.taken {
		cmp.Or(l.Get("cost.listUnitPrice"), l.Get("cost.listUnitPriceElectronic")).focus()
	} else if l.Found != nil && l.Found.ISBN && len(l.Found.Instances) == 0 {
		l.Get("titleOrPackage").focus()
	}
}

// terms declares what the lines of a list of titles share.
func (l *lineForm) terms() {
	l.format()
	l.copies()
	l.cost()
	l.memberShares()
	l.vendorTerms()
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
	// A list's own prices are for the physical copies, if there are any.
	listed := l.priceOptional && (price == &l.line.Cost.UnitPrice || !l.physical())
	if listed {
		field.hint("For the titles that have no price of their own.")
	} else if !l.line.IsDraft() && !l.fixed {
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

// vendorDetail has declare edit the line's vendorDetail, which a line that lacks it gets only once it holds something.
func (l *lineForm) vendorDetail(declare func(*orders.VendorDetail)) {
	detail := wire.Value(l.line.VendorDetail)
	declare(&detail)
	if l.line.VendorDetail != nil || detail.VendorAccount != nil || detail.Instructions != nil || len(detail.ReferenceNumbers) > 0 {
		l.line.VendorDetail = &detail
	}
}

func (l *lineForm) vendorTerms() {
	l.vendorDetail(func(detail *orders.VendorDetail) {
		l.optionalText("vendorDetail.vendorAccount", "Account with the vendor", &detail.VendorAccount)
		l.optionalText("vendorDetail.instructions", "Instructions to the vendor", &detail.Instructions).lock(l.fixed)
	})
}

// references always offers a row, and drops those that are left empty.
func (l *lineForm) references() {
	blank := orders.ReferenceNumber{Type: "Vendor order reference number", Source: "OrderLine"}
	l.vendorDetail(func(detail *orders.VendorDetail) {
		rows := detail.ReferenceNumbers
		if len(rows) == 0 {
			rows = []orders.ReferenceNumber{blank}
		}
		repeat(l.form, "vendorDetail.referenceNumbers", &rows, blank, func(r row, reference *orders.ReferenceNumber) {
			l.optionalText(r.Prefix+".refNumber", "Vendor's reference", &reference.Number)
			choose(l.form, r.Prefix+".refNumberType", "Kind of reference", &reference.Type, choicesOf(reference.Type.Values()...))
		})
		detail.ReferenceNumbers = slices.DeleteFunc(rows, func(r orders.ReferenceNumber) bool { return r.Number == nil })
	})
}

func (l *lineForm) handling() {
	line, details := l.line, present(&l.line.Details)
	l.optionalText("requester", "Requested by", &line.Requester)
	l.optionalText("selector", "Selected by", &line.Selector).lock(l.fixed)
	l.check("rush", "Rush", &line.Rush).lock(l.fixed)
	l.check("claimingActive", "Claim late copies", &line.ClaimingActive)
	l.count("claimingInterval", "Days until a copy is late", &line.ClaimingInterval).blames("claimingConfigInvalid")
	l.check("checkinItems", "Add pieces as they arrive", &line.Independent).lock(l.status == orders.Open && line.Independent).blames("receivingWorkflowIncorrectForReceiptNotRequired")
	if l.fixed {
		choose(l.form, "receiptStatus", "Receipt status", &line.ReceiptStatus, choicesOf(line.ReceiptStatus.Values()...)).required()
		choose(l.form, "paymentStatus", "Payment status", &line.PaymentStatus, choicesOf(line.PaymentStatus.Values()...)).required().
			hint("Setting Fully Paid here spends nothing: the money goes back to the fund when the order closes. Only an invoice spends it.")
	} else {
		choose(l.form, "receiptStatus", "Receipt status", &line.ReceiptStatus, choicesOf(string(orders.ReceiptPending), string(orders.ReceiptNotRequired))).required()
		choose(l.form, "paymentStatus", "Payment status", &line.PaymentStatus, choicesOf(string(orders.PaymentPending), string(orders.PaymentNotRequired))).required()
	}
	l.optionalText("details.receivingNote", "Receiving note", &details.ReceivingNote).multiline()
	l.check("details.isAcknowledged", "The desk must acknowledge the note", &details.IsAcknowledged)
	l.optionalText("description", "Internal note", &line.Description).multiline()
}
