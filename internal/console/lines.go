package console

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

func lineRoutes() []route {
	return []route{
		page("/lines", mayListLines, listLines),
		page("/lines/export", mayListLines, exportLines),
		formPage("/orders/:id/lines/new", mayAddLine, addLine),
		formPage("/orders/:id/lines/isbns", mayEditOrder, addISBNs),
		formPage("/lines/new", mayAddLine, addLine),
		formPage("/lines/isbns", mayAddOrder, addISBNs),
		formPage("/lines/:id", mayReadLine, showLine),
		page("/lines/:id/locations", mayReadLine, showLocations),
		page("/lines/:id/history", mayReadLine, showLineHistory),
		formPage("/lines/:id/edit", mayEditLine, editLine),
		formPage("/lines/:id/cancel", mayEditLine, cancelLine),
		formPage("/lines/:id/delete", "orders.po-lines.item.delete", deleteLine),
		formPage("/lines/:id/instance", "orders.po-lines.item.patch", changeInstance),
	}
}

func lineSorts() map[string]string {
	return map[string]string{"number": "poLineNumber", "title": "titleOrPackage", "receipt": "receiptStatus", "updated": "metadata.updatedDate"}
}

func (v *request) lineListing() *listing {
	l := v.listing(lineSorts(), "-updated")
	l.searchLines("", "purchaseOrder.")
	return l
}

// lineRow is a line in a list.
type lineRow struct {
	*orders.Line
	Status     orders.Workflow
	VendorName string
	Members    []string
}

func (v *request) lineRows(lines []*orders.Line) ([]lineRow, error) {
	ids := collect.Map(lines, func(line *orders.Line) string { return line.OrderID })
	found, err := findAll[*orders.Order](v.scoped(), ordersPath, "purchaseOrders", "id", ids, "")
	if unlessAbsent(err) != nil {
		return nil, err
	}
	owner, byID := v.owner(), orders.ByID(found)
	vendorNames := owner.names(vendors, collect.Map(found, func(o *orders.Order) string { return o.Vendor })...)
	return collect.Map(lines, func(line *orders.Line) lineRow {
		order := wire.Value(byID[line.OrderID])
		return lineRow{line, order.Status, vendorNames.Of(order.Vendor), collect.Map(line.Tenants(owner.tenant), v.User.Library)}
	}), nil
}

func listLines(v *request) error {
	l := v.lineListing()
	lines, err := fetch[*orders.Line](l, v.scoped(), linesPath, "poLines")
	if err != nil {
		return err
	}
	rows, err := v.lineRows(lines)
	if err != nil {
		return err
	}
	if err := l.addUp(lineTotalsPath); err != nil {
		return err
	}
	return v.render("line/list", "Order lines", listed[lineRow]{l, rows})
}

func exportLines(v *request) error {
	header := []string{
		"Line number", "Title/Package", "Package", "Product ids", "Publisher", "Vendor", "Order status", "Receipt status",
		"Payment status", "Format", "Libraries", "Copies", "Estimated price", "Currency", "Funds", "Alerts",
	}
	return export(v.lineListing(), linesPath, "poLines", "order-lines.csv", header, func(lines []*orders.Line) ([][]string, error) {
		rows, err := v.lineRows(lines)
		codes := v.fundCodes(lines)
		return collect.Map(rows, func(r lineRow) []string {
			products := collect.Map(r.ProductIDs(), func(p orders.ProductID) string { return p.Value })
			return []string{
				r.Number, r.TitleOrPackage, strconv.FormatBool(r.IsPackage), strings.Join(products, " | "), wire.Value(r.Publisher),
				r.VendorName, string(r.Status), string(r.ReceiptStatus), string(r.PaymentStatus), string(r.Format),
				strings.Join(r.Members, " | "), strconv.Itoa(r.Cost.Total()), r.Cost.EstimatedPrice.OrZero().String(), r.Cost.Currency,
				strings.Join(codes.Of(r.Line), " | "), strconv.Itoa(len(r.Alerts)),
			}
		}), err
	})
}

// linePage is what the tabs of a line share.
type linePage struct {
	*orders.Line
	Order  orders.Order
	stored *stored[orders.Line]
}

func (v *request) linePage() (linePage, error) {
	stored, err := loadByID[orders.Line](v, linesPath)
	if err != nil {
		return linePage{}, err
	}
	// The list gives the order without its lines and totals.
	found, err := find[orders.Order](v.scoped(), ordersPath, "purchaseOrders", "id=="+stored.Record.OrderID)
	p := linePage{Line: stored.Record, stored: stored}
	if len(found) > 0 {
		p.Order = found[0]
	}
	return p, unlessAbsent(err)
}

func (p linePage) path() string { return "/lines/" + p.ID }

// memberCopies is how many copies of a line go to a library.
type memberCopies struct {
	Tenant string
	Copies int
}

// showLine calls no member: each one's locations are a part of their own. Its form adds an alert.
func showLine(v *request) error {
	line, err := v.linePage()
	if err != nil {
		return err
	}
	f, owner := v.form(), v.owner()
	if v.addAlert(f, line.ID) {
		return v.redirect(line.path(), "The alert was added.")
	}
	data := struct {
		linePage
		Members                                                                []memberCopies
		AllAlerts                                                              lineAlerts
		Vendors, Funds, Classes, Methods, Materials, IdentifierTypes, Packages names
	}{linePage: line, Members: copiesByMember(line.Line, owner.tenant)}
	slices.SortStableFunc(data.Members, func(a, b memberCopies) int {
		return strings.Compare(v.User.Library(a.Tenant), v.User.Library(b.Tenant))
	})
	v.together(
		func() { data.AllAlerts, err = v.alertsOf(line.Line) },
		func() { data.Vendors = owner.names(vendors, line.Order.Vendor) },
		func() { data.Methods = owner.names(methods, line.AcquisitionMethod) },
		func() { data.Packages = v.scoped().names(packages, line.PackageLineID) },
		func() {
			data.Funds = owner.names(funds, collect.Map(line.Shares, func(s orders.Share) string { return s.FundID })...)
			data.Classes = owner.names(expenseClasses, collect.Map(line.Shares, func(s orders.Share) string { return s.ExpenseClassID })...)
		},
		func() {
			data.Materials = v.names(materialTypes, collect.Map(line.Kinds(), func(k orders.Kind) string { return k.MaterialType })...)
			data.IdentifierTypes = v.names(identifierTypes, collect.Map(line.ProductIDs(), func(p orders.ProductID) string { return p.TypeID })...)
		},
	)
	if err != nil {
		return err
	}
	return v.renderForm("line/show", "Line "+line.Number, f, data)
}

func copiesByMember(line *orders.Line, home string) []memberCopies {
	var members []memberCopies
	for _, at := range line.Locations {
		i := slices.IndexFunc(members, func(m memberCopies) bool { return m.Tenant == at.Tenant(home) })
		if i < 0 {
			i, members = len(members), append(members, memberCopies{Tenant: at.Tenant(home)})
		}
		members[i].Copies += at.Total()
	}
	return members
}

// showLocations names a line's locations in the one member that the address names.
func showLocations(v *request) error {
	stored, err := loadByID[orders.Line](v, linesPath)
	if err != nil {
		return err
	}
	member := v.Query("member")
	places := slices.DeleteFunc(stored.Record.Locations, func(at orders.Location) bool { return at.Tenant(v.owner().tenant) != member })
	if len(places) == 0 {
		return refusal(http.StatusNotFound, "The line has no locations in that library.")
	}
	holdingIDs := collect.Map(places, func(at orders.Location) string { return at.HoldingID })
	return v.renderPart("line/locations", "Locations in "+v.User.Library(member), struct {
		tenantLocations
		Places []orders.Location
	}{v.locationsOf(map[string][]string{member: holdingIDs})[member], places})
}

func showLineHistory(v *request) error {
	line, err := v.linePage()
	if err != nil {
		return err
	}
	past, err := v.history(linesPath + "/" + line.ID)
	if err != nil {
		return err
	}
	return v.render("line/history", "History of line "+line.Number, struct {
		linePage
		History listed[event]
	}{line, past})
}

func deleteLine(v *request) error {
	line, err := v.linePage()
	if err != nil {
		return err
	}
	f := v.editForm(line.stored.version())
	if f.submitted() && f.accept(line.stored.delete()) {
		return v.redirect("/orders/"+line.OrderID, "Line "+line.Number+" was deleted.")
	}
	return v.confirm(f, confirmation{
		Title: "Delete line " + line.Number + "?", Button: "Delete the line", Danger: true, Back: line.path(),
		Text: quoted(line.TitleOrPackage) + " leaves the order for good, with its pieces and encumbrances. Holdings and items stay in the catalogue.",
	})
}
