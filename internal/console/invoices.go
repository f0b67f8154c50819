package console

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/wire"
	"quire/orders"
)

const (
	invoicesPath     = "/invoice/invoices"
	invoiceLinesPath = "/invoice/invoice-lines"

	batchGroups lookup = "/batch-groups batchGroups"
	// invoiceYears are the fiscal years that an invoice can be charged to.
	invoiceYears lookup = yearsPath + " fiscalYears"

	// unpaid stands for the statuses in isUnpaid.
	unpaid   = "Unpaid"
	isUnpaid = "status==(Open or Reviewed or Approved)"

	mayListInvoices = "invoice.invoices.collection.get"
	mayAddInvoice   = "invoice.invoices.item.post"
	mayEditInvoice  = "invoice.invoices.item.put"
)

// invoiceRoutes are for standalone Quire, since FOLIO has an app for invoices.
func invoiceRoutes() []route {
	routes := []route{
		page("/invoices", mayListInvoices, listInvoices),
		page("/invoices/export", mayListInvoices, exportInvoices),
		formPage("/invoices/new", mayAddInvoice, addInvoice),
		formPage("/orders/:id/invoice", mayAddInvoice, invoiceOrder),
		formPage("/invoices/lines/:id/edit", "invoice.invoice-lines.item.put", editInvoiceLine),
		formPage("/invoices/lines/:id/delete", "invoice.invoice-lines.item.delete", deleteInvoiceLine),
		page("/invoices/:id", "invoice.invoices.item.get", showInvoice),
		formPage("/invoices/:id/edit", mayEditInvoice, editInvoice),
		formPage("/invoices/:id/delete", "invoice.invoices.item.delete", deleteInvoice),
		formPage("/invoices/:id/lines/new", "invoice.invoice-lines.item.post", addInvoiceLine),
	}
	for _, step := range invoiceSteps() {
		routes = append(routes, formPage("/invoices/:id/"+step.Path, step.permission, step.serve))
	}
	for i := range routes {
		routes[i].standalone = true
	}
	return routes
}

// HasInvoices reports whether the user can work on the invoices of the page's orders here.
func (v *request) HasInvoices() bool { return v.console.Standalone && v.Can(mayListInvoices) }

type invoice struct {
	ID               string        `json:"id"`
	Number           string        `json:"folioInvoiceNo,omitempty"`
	VendorID         string        `json:"vendorId"`
	VendorNumber     string        `json:"vendorInvoiceNo"`
	Status           string        `json:"status"`
	Date             wire.Time     `json:"invoiceDate,omitzero"`
	Due              wire.Time     `json:"paymentDue,omitzero"`
	Method           string        `json:"paymentMethod"`
	BatchGroupID     string        `json:"batchGroupId,omitempty"`
	YearID           string        `json:"fiscalYearId,omitempty"`
	UnitIDs          []string      `json:"acqUnitIds,omitempty"`
	Currency         string        `json:"currency"`
	Rate             *wire.Decimal `json:"exchangeRate,omitempty"`
	RateMode         string        `json:"operationMode,omitempty"`
	LockTotal        *wire.Decimal `json:"lockTotal,omitempty"`
	Adjustments      []adjustment  `json:"adjustments"`
	Note             string        `json:"note,omitempty"`
	CancellationNote string        `json:"cancellationNote,omitempty"`
	PaymentDate      wire.Time     `json:"paymentDate,omitzero"`

	ApprovedBy   string        `json:"approvedBy,omitempty"`
	ApprovalDate wire.Time     `json:"approvalDate,omitzero"`
	SubTotal     *wire.Decimal `json:"subTotal,omitempty"`
	Added        *wire.Decimal `json:"adjustmentsTotal,omitempty"`
	Total        *wire.Decimal `json:"total,omitempty"`
	OrderNumbers []string      `json:"poNumbers,omitempty"`
	Warnings     []struct {
		Message string `json:"message"`
	} `json:"warnings,omitempty"`
}

// adjustment is a charge, a tax or a discount. It names every field, since a list is sent back whole.
type adjustment struct {
	ID          string            `json:"id,omitempty"`
	Description string            `json:"description"`
	Type        string            `json:"type"`
	Value       *wire.Decimal     `json:"value"`
	Prorate     string            `json:"prorate"`
	Relation    string            `json:"relationToTotal"`
	Exported    bool              `json:"exportToAccounting"`
	Shares      []json.RawMessage `json:"fundDistributions"`
	Amount      *wire.Decimal     `json:"totalAmount,omitempty"`
}

type invoiceLine struct {
	ID          string         `json:"id"`
	InvoiceID   string         `json:"invoiceId"`
	Number      string         `json:"invoiceLineNumber,omitempty"`
	Status      string         `json:"invoiceLineStatus,omitempty"`
	OrderLineID string         `json:"poLineId,omitempty"`
	Description string         `json:"description"`
	Quantity    *int           `json:"quantity"`
	SubTotal    *wire.Decimal  `json:"subTotal"`
	Releases    bool           `json:"releaseEncumbrance"`
	Shares      []orders.Share `json:"fundDistributions"`
	Added       *wire.Decimal  `json:"adjustmentsTotal,omitempty"`
	Total       *wire.Decimal  `json:"total,omitempty"`
}

// Draft reports whether the invoice has yet to be approved.
func (i *invoice) Draft() bool { return i.Status == "Open" || i.Status == "Reviewed" }

func (i *invoice) path() string { return "/invoices/" + i.ID }

func (v *request) invoiceListing() *listing {
	l := v.listing(map[string]string{"number": "folioInvoiceNo/number", "date": "invoiceDate", "due": "paymentDue", "status": "status"}, "-number")
	l.search("Invoice number", func(typed string) string {
		return "vendorInvoiceNo==" + containing(typed) + " or folioInvoiceNo==" + cql.Quote(typed)
	})
	l.Filters = append(l.Filters, &field{Name: "order", Label: "PO number", Kind: "text", Value: v.Query("order")})
	if number := v.Query("order"); number != "" {
		l.where("poNumbers=" + cql.Quote(number))
	}
	if status := l.choice("status", "Status", "All", choicesOf(unpaid, "Open", "Reviewed", "Approved", "Paid", "Cancelled")); status == unpaid {
		l.where(isUnpaid)
	} else if status != "" {
		l.where("status==" + cql.Quote(status))
	}
	l.filter("vendor", "Vendor", v.choices(vendors, "isVendor==true"), "vendorId==")
	l.filter("year", "Fiscal year", v.choices(invoiceYears, ""), "fiscalYearId==")
	l.filterByDate(dated{"invoiced", "Invoiced", "invoiceDate"}, dated{"due", "Payment due", "paymentDue"})
	return l
}

func listInvoices(v *request) error {
	l := v.invoiceListing()
	found, err := fetch[*invoice](l, v.api, invoicesPath, "invoices")
	if err != nil {
		return err
	}
	return v.render("invoice/list", "Invoices", struct {
		listed[*invoice]
		Vendors names
	}{listed[*invoice]{l, found}, v.names(vendors, collect.Map(found, func(i *invoice) string { return i.VendorID })...)})
}

// exportInvoices passes on the API's file for the accounts office: the list's approved invoices, or its paid ones if it shows those.
func exportInvoices(v *request) error {
	l := v.invoiceListing()
	l.clauses = slices.DeleteFunc(l.clauses, func(clause string) bool { return clause == "(status=="+cql.Quote(v.Query("status"))+")" })
	status := "Approved"
	if v.Query("status") == "Paid" {
		status = "Paid"
	}
	l.where("status==" + status)
	file, err := v.with("query", l.query()).exchange(http.MethodGet, invoicesPath+"/export", nil, nil)
	if err != nil {
		return err
	}
	v.c.Attachment("invoices.csv")
	v.c.Set(fiber.HeaderContentType, file.Header.Get(fiber.HeaderContentType))
	return v.c.Send(file.Body)
}

func showInvoice(v *request) error {
	stored, err := loadByID[invoice](v, invoicesPath)
	if err != nil {
		return err
	}
	shown := stored.Record
	lines, err := find[*invoiceLine](v.api, invoiceLinesPath, "invoiceLines", "invoiceId=="+shown.ID)
	if err != nil {
		return err
	}
	place := func(l *invoiceLine) int { n, _ := strconv.Atoi(l.Number); return n }
	slices.SortFunc(lines, func(a, b *invoiceLine) int { return cmp.Compare(place(a), place(b)) })
	data := struct {
		*invoice
		Lines                              []*invoiceLine
		Steps                              []invoiceStep
		Vendors, People, Years, OrderLines names
		Own                                string
	}{invoice: shown, Lines: lines, OrderLines: names{}}
	data.Steps = slices.DeleteFunc(invoiceSteps(), func(step invoiceStep) bool {
		return !v.May(mayEditInvoice) || !v.May(step.permission) || !slices.Contains(step.from, shown.Status)
	})
	v.together(
		func() { data.Vendors = v.names(vendors, shown.VendorID) },
		func() { data.People = v.names(people, shown.ApprovedBy) },
		func() { data.Years = v.names(invoiceYears, shown.YearID) },
		func() { data.Own = v.currency() },
		func() {
			ordered, err := findAll[*orders.Line](v.briefly(), linesPath, "poLines", "id", collect.Map(lines, func(l *invoiceLine) string { return l.OrderLineID }), "")
			v.doWithout(err)
			for _, line := range ordered {
				data.OrderLines[line.ID] = line.Number
			}
		},
	)
	return v.render("invoice/show", "Invoice "+shown.Number, data)
}

func deleteInvoice(v *request) error {
	stored, err := loadByID[invoice](v, invoicesPath)
	if err != nil {
		return err
	}
	f, doomed := v.editForm(stored.version()), stored.Record
	if f.submitted() && f.accept(stored.delete()) {
		return v.redirect("/invoices", "Invoice "+doomed.Number+" was deleted.")
	}
	return v.confirm(f, confirmation{
		Title: "Delete invoice " + doomed.Number + "?", Button: "Delete the invoice", Danger: true, Back: doomed.path(),
		Text: "The invoice and its lines go for good. No money moves.",
	})
}
