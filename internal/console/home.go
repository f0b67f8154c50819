package console

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/orders"
)

const (
	// firstWaiting is how many records of each kind the home page names.
	firstWaiting = 5
	// lowPercent is the part of its funding under which a budget runs low.
	lowPercent = 10
)

// queue is one kind of thing that waits for the user.
type queue struct {
	// Address leads to all of them, and None says that there are none.
	Heading, Address, None string
	Total                  int
	First                  []waitingRecord
	// Failed says that it could not be read, so that it is not taken for empty.
	Failed bool

	shown bool
	load  func(api, *queue) error
}

// waitingRecord is a link with a few words beside it, and a badge if it is urgent.
type waitingRecord struct{ Label, Address, Note, Badge string }

// queues returns those for the user's permissions and affiliation. Each takes at most three calls.
func (v *request) queues() []*queue {
	lateAddress := "/receiving?status=Late"
	if v.User.OrdersForMembers() {
		lateAddress += "&library=" + url.QueryEscape(allLibraries)
	}
	return slices.DeleteFunc([]*queue{
		{
			Heading: "Orders to open", Address: "/orders?status=Pending", None: "No order is waiting to be opened.",
			shown: v.May(mayListOrders), load: loadUnopened,
		}, {
			Heading: "Orders not sent", Address: "/vendors?kind=Order", None: "Every open order has been sent.",
			shown: v.console.Standalone && v.May(mayListOrders), load: loadUnsent,
		}, {
			Heading: "Lines with alerts", Address: "/alerts", None: "No line has an alert.",
			shown: v.May(mayListLines), load: alertLoader(""),
		}, {
			Heading: "Central lines with alerts", Address: "/alerts?scope=central", None: "No central line has an alert.",
			shown: v.May(mayListLines) && v.User.SeesCentralOrders(), load: alertLoader("central"),
		}, {
			Heading: "Late pieces", Address: lateAddress, None: "No piece is late.",
			shown: v.May(mayListPieces), load: v.loadLate,
		}, {
			Heading: "Unpaid invoices", Address: "/invoices?status=" + unpaid + "&sort=due", None: "No invoice is unpaid.",
			shown: v.console.Standalone && v.May(mayListInvoices), load: v.loadUnpaid,
		}, {
			Heading: "Funds that run low", Address: "/funds", None: "No fund runs low.",
			shown: v.May(mayListBudgets), load: v.loadLowFunds,
		},
	}, func(q *queue) bool { return !q.shown })
}

type homePage struct {
	Waiting, Clear []*queue
	// SetUp says that the checklist of the first run has more to do.
	SetUp bool
}

func showHome(v *request) error {
	if len(v.Areas()) == 0 {
		return v.render("nowhere", "Nothing to do here", nil)
	}
	var home homePage
	queues := v.queues()
	loaders := collect.Map(queues, func(q *queue) func() {
		return func() {
			err := q.load(v.briefly(), q)
			v.doWithout(err)
			q.shown, q.Failed = !absent(err), err != nil
		}
	})
	v.together(append(loaders, func() { home.SetUp = v.setupIncomplete() })...)
	for _, q := range queues {
		switch {
		case !q.shown:
		case q.Total > 0 || q.Failed:
			home.Waiting = append(home.Waiting, q)
		default:
			home.Clear = append(home.Clear, q)
		}
	}
	return v.render("home", "Home", home)
}

// headOf returns the first records of a queue, and notes how many there are.
func headOf[T any](a api, q *queue, path, key, query string) (records []T, err error) {
	records, q.Total, err = list[T](a.with("query", query).with("limit", strconv.Itoa(firstWaiting)), path, key)
	return records, err
}

func loadUnopened(a api, q *queue) error {
	found, err := headOf[*orders.Composite](a, q, ordersPath, "purchaseOrders", "workflowStatus==Pending sortby metadata.updatedDate/sort.descending")
	known := a.names(vendors, collect.Map(found, func(o *orders.Composite) string { return o.Vendor })...)
	q.First = collect.Map(found, func(o *orders.Composite) waitingRecord {
		return waitingRecord{Label: "Order " + o.Number, Address: "/orders/" + o.ID, Note: known[o.Vendor]}
	})
	return err
}

func loadUnsent(a api, q *queue) error {
	type delivery struct{ Status, PurchaseOrderID, PoNumber, VendorID string }
	found, err := headOf[delivery](a, q, "/sending/deliveries", "deliveries", "kind==Order and status==(Unsent or Failed or Unconfirmed) sortBy createdDate")
	known := a.names(vendors, collect.Map(found, func(d delivery) string { return d.VendorID })...)
	q.First = collect.Map(found, func(d delivery) waitingRecord {
		r := waitingRecord{Label: "Order " + d.PoNumber, Address: "/orders/" + d.PurchaseOrderID + "/deliveries", Note: known[d.VendorID]}
		if d.Status != "Unsent" {
			r.Badge = d.Status
		}
		return r
	})
	return err
}

func alertLoader(scope string) func(api, *queue) error {
	return func(a api, q *queue) error {
		found, err := headOf[*orders.Line](a.with("scope", scope), q, linesPath, "poLines", hasAlerts+" sortby metadata.updatedDate/sort.descending")
		q.First = collect.Map(found, func(line *orders.Line) waitingRecord {
			r := waitingRecord{Label: line.TitleOrPackage, Address: "/lines/" + line.ID}
			if scope != "" {
				r.Address += "?scope=" + scope
			}
			if len(line.Alerts) > 0 {
				r.Note = shorten(withoutIDs(line.Alerts[0].Context), 90)
			}
			return r
		})
		return err
	}
}

// loadLate takes a member's pieces of both scopes, and in the central tenant those of all the user's libraries.
func (v *request) loadLate(a api, q *queue) error {
	a = a.with("scope", "all")
	found, err := headOf[*orders.Piece](a, q, piecesPath, "pieces", "receivingStatus==Late and purchaseOrder.workflowStatus==Open and poLine.receiptStatus<>Cancelled sortby receiptDate")
	if err != nil {
		return err
	}
	titles, err := findAll[*orders.Title](a, titlesPath, "titles", "id", collect.DistinctBy(found, func(p *orders.Piece) string { return p.TitleID }), "")
	byID := orders.ByID(titles)
	q.First = collect.Map(found, func(p *orders.Piece) waitingRecord {
		r := waitingRecord{Label: unnamed, Address: q.Address}
		if title := byID[p.TitleID]; title != nil {
			r.Label, r.Address = title.Title, q.Address+"&q="+url.QueryEscape(title.LineNumber)
		}
		if v.User.OrdersForMembers() {
			r.Note = v.User.Library(p.TenantID)
		}
		if due := day(p.ExpectedDate); due != "" {
			r.Badge = "Due " + due
		}
		return r
	})
	return unlessAbsent(err)
}

func (v *request) loadUnpaid(a api, q *queue) error {
	found, err := headOf[invoice](a, q, invoicesPath, "invoices", isUnpaid+" sortby paymentDue")
	known := a.names(vendors, collect.Map(found, func(i invoice) string { return i.VendorID })...)
	q.First = collect.Map(found, func(i invoice) waitingRecord {
		r := waitingRecord{Label: "Invoice " + i.VendorNumber, Address: i.path(), Note: known.Of(i.VendorID) + ", " + v.money(i.Total, i.Currency)}
		if !i.Due.IsZero() && i.Due.Before(time.Now()) {
			r.Badge = "Due " + day(i.Due)
		}
		return r
	})
	return err
}

// runsLow reports whether a budget is overdrawn, or has little of its funding left.
func (b balance) runsLow() bool {
	return b.Left().Shift(2).LessThan(b.Funding().Mul(decimal.NewFromInt(lowPercent)))
}

// partLeft orders budgets by how low they run. One without funding comes first.
func (b balance) partLeft() float64 {
	return b.Left().InexactFloat64() / max(b.Funding().InexactFloat64(), 1e-9)
}

// loadLowFunds looks at the active budgets of the fiscal years that are running.
func (v *request) loadLowFunds(a api, q *queue) error {
	years, err := a.yearsLatestFirst()
	now := time.Now()
	years = slices.DeleteFunc(years, func(y fiscalYear) bool { return y.Start.After(now) || y.End.AddDate(0, 0, 1).Before(now) })
	if err != nil || len(years) == 0 {
		return err
	}
	byID := collect.IndexBy(years, func(y fiscalYear) string { return y.ID })
	found, err := find[budget](a, budgetsPath, "budgets", "budgetStatus==Active and "+cql.AnyOf("fiscalYearId", collect.SortedKeys(byID)))
	low := slices.DeleteFunc(collect.Map(found, func(b budget) balance { return balance{b, b.Name, byID[b.YearID].Currency} }),
		func(b balance) bool { return !b.runsLow() })
	slices.SortFunc(low, func(a, b balance) int { return cmp.Compare(a.partLeft(), b.partLeft()) })
	q.Total, low = len(low), low[:min(len(low), firstWaiting)]
	known := a.names(funds, collect.Map(low, func(b balance) string { return b.FundID })...)
	q.First = collect.Map(low, func(b balance) waitingRecord {
		r := waitingRecord{Label: cmp.Or(known[b.FundID], b.Fund), Address: "/funds/" + b.ID, Note: v.money(b.Left(), b.Currency) + " left of " + v.money(b.Funding(), b.Currency)}
		if b.Left().IsNegative() {
			r.Badge = "Overdrawn"
		}
		return r
	})
	return err
}
