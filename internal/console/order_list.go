package console

import (
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
)

const (
	hasAlerts = everything + " NOT alerts ==/respectAccents []"
	anyAlert  = "any"

	orderTotalsPath = "/orders/order-totals"
	lineTotalsPath  = "/orders/order-line-totals"
)

// batchRoutes act on the chosen rows of the lists of orders, lines and alerts.
func batchRoutes() []route {
	return []route{
		formPage("/orders/open", mayEditOrder, openChosenOrders),
		formPage("/lines/claim", mayClaim, claimChosenLines),
		formPage("/lines/resolve", mayEditLine, resolveChosenLines),
		formPage("/alerts/resolve", mayEditLine, resolveChosenAlerts),
	}
}

// searchLines adds the search box and the filters that orders and lines share. Each prefix leads from the
// listed records to lines or to orders.
func (l *listing) searchLines(toLine, toOrder string) {
	l.search("Search", func(typed string) string {
		var clauses []string
		match := func(relation, term string, indexes ...string) {
			for _, index := range indexes {
				clauses = append(clauses, index+relation+term)
			}
		}
		switch l.v.Query("in") {
		case "title":
			match(" all ", cql.Quote(typed), toLine+"titleOrPackage", "titles.title")
		case "isbn":
			match("=", productTerm(typed), toLine+"productIds", "titles.productIds")
		case "number":
			match("==", containing(typed), toLine+"poLineNumber", toLine+"vendorDetail.referenceNumbers", toOrder+"poNumber")
		default:
			for _, index := range []string{"titleOrPackage", "poLineNumber", "contributors", "publisher", "requester", "selector", "vendorDetail.referenceNumbers"} {
				match("==", containing(typed), toLine+index)
			}
			match("=", productTerm(typed), toLine+"productIds")
			if toOrder == "" {
				match("==", containing(typed), "poNumber")
			}
		}
		return strings.Join(clauses, " or ")
	})
	l.choice("in", "Search in", "Keyword", []choice{{"title", "Title"}, {"isbn", "ISBN"}, {"number", "Number"}})
	l.chooseScope()
	l.filter("status", "Status", choicesOf(orders.Pending.Values()...), toOrder+"workflowStatus==")
	l.filter("vendor", "Vendor", l.v.owner().choices(vendors, "isVendor==true"), toOrder+"vendor==")
	l.filterByMember(toLine)
	l.filterByAlert("All", append([]choice{{anyAlert, "Any alert"}}, l.v.scoped().choices(alertTypes, "")...))
	l.filterLines(toLine, toOrder)
}

func (l *listing) filterByMember(toLine string) {
	if l.v.User.OrdersForMembers() {
		l.filter("member", "Member", libraryChoices(l.v.User.Members), toLine+"locations=/@tenantId ")
	}
}

func (l *listing) filterByAlert(blank string, types []choice) {
	switch chosen := l.choice("alert", "Alert", blank, types); chosen {
	case "":
	case anyAlert:
		l.where(hasAlerts)
	default:
		l.where("alerts=/@alertTypeId " + cql.Quote(chosen))
	}
}

func (v *request) orderListing() *listing {
	l := v.listing(map[string]string{
		"number": "poNumber", "status": "workflowStatus", "type": "orderType", "ordered": "dateOrdered", "updated": "metadata.updatedDate",
	}, "-updated")
	l.searchLines("poLine.", "")
	return l
}

// orderRow is an order in a list.
type orderRow struct {
	*orders.Composite
	VendorName string
	// Titles are those of its first lines, and More says that it may have others.
	Titles []string
	More   bool
	Sums   ordering.Totals
}

// orderRows reads only the first lines of each order, since a page of orders may have thousands.
func (v *request) orderRows(found []*orders.Composite) ([]orderRow, error) {
	const firstLines, shown = `poLineNumber==("*-1" or "*-2" or "*-3")`, 3
	ids := collect.Map(found, func(o *orders.Composite) string { return o.ID })
	titles := map[string][]string{}
	// The second round is for the orders whose first lines have been deleted.
	for _, which := range []string{firstLines, ""} {
		lines, err := findAll[*orders.Line](v.scoped(), linesPath, "poLines", "purchaseOrderId", ids, which)
		if unlessAbsent(err) != nil {
			return nil, err
		}
		orders.SortLines(lines)
		for _, line := range lines {
			titles[line.OrderID] = append(titles[line.OrderID], line.TitleOrPackage)
		}
		ids = slices.DeleteFunc(ids, func(id string) bool { return titles[id] != nil })
	}
	vendorNames := v.owner().names(vendors, collect.Map(found, func(o *orders.Composite) string { return o.Vendor })...)
	return collect.Map(found, func(o *orders.Composite) orderRow {
		first := titles[o.ID][:min(shown, len(titles[o.ID]))]
		return orderRow{Composite: o, VendorName: vendorNames.Of(o.Vendor), Titles: first, More: len(first) > 0 && o.NextLineNumber > shown+1}
	}), nil
}

func listOrders(v *request) error {
	l := v.orderListing()
	found, err := fetch[*orders.Composite](l, v.scoped(), ordersPath, "purchaseOrders")
	if err != nil {
		return err
	}
	rows, err := v.orderRows(found)
	if err != nil {
		return err
	}
	if err := v.addUpEach(rows); err != nil {
		return err
	}
	if err := l.addUp(orderTotalsPath); err != nil {
		return err
	}
	return v.render("order/list", "Orders", listed[orderRow]{l, rows})
}

// addUpEach gives each order of a page its totals.
func (v *request) addUpEach(rows []orderRow) error {
	var sums ordering.Totals
	query := cql.AnyOf("id", collect.Map(rows, func(r orderRow) string { return r.ID }))
	err := v.scoped().with("query", query).with("limit", strconv.Itoa(len(rows))).get(orderTotalsPath+"?perOrder=true", &sums)
	for _, sum := range sums.Totals {
		if i := slices.IndexFunc(rows, func(r orderRow) bool { return r.ID == sum.OrderID }); i >= 0 {
			rows[i].Sums.Totals = append(rows[i].Sums.Totals, sum)
		}
	}
	return unlessAbsent(err)
}

func exportOrders(v *request) error {
	header := []string{"PO number", "Title/Package (first lines)", "Vendor", "Status", "Type", "Approved", "Ordered", "Updated", "Alerts"}
	return export(v.orderListing(), ordersPath, "purchaseOrders", "orders.csv", header, func(found []*orders.Composite) ([][]string, error) {
		rows, err := v.orderRows(found)
		return collect.Map(rows, func(r orderRow) []string {
			return []string{
				r.Number, strings.Join(r.Titles, " | "), r.VendorName, string(r.Status), string(r.Type), strconv.FormatBool(r.Approved),
				isoDay(r.DateOrdered), isoDay(wire.Value(r.Metadata).UpdatedDate), strconv.Itoa(wire.Value(r.NumAlerts)),
			}
		}), err
	})
}
