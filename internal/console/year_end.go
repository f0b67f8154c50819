package console

import (
	"encoding/json"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/check"
)

const (
	rolloversPath = "/finance/ledger-rollovers"
	yearEndPage   = "/funds/year-end"
	mayRollOver   = "finance.ledger-rollovers.item.post"
	mayReEncumber = "orders.re-encumber.item.post"
)

// yearEndRoutes are for standalone Quire alone. FOLIO's Finance app has its own pages, which know its fund types.
func yearEndRoutes() []route {
	routes := []route{
		formPage(yearEndPage, mayRollOver, startYearEnd),
		page(yearEndPage+"/:id", mayRollOver, showRollover),
		formPage(yearEndPage+"/:id/commit", mayRollOver, commitRollover),
		action(yearEndPage+"/:id/re-encumber", mayReEncumber, reEncumber),
		action(yearEndPage+"/:id/again", "orders.rollover.item.post", updateLinesAgain),
	}
	for i := range routes {
		routes[i].standalone = true
	}
	return routes
}

type rollover struct {
	ID           string            `json:"id"`
	Type         string            `json:"rolloverType"`
	LedgerID     string            `json:"ledgerId"`
	FromYearID   string            `json:"fromFiscalYearId"`
	ToYearID     string            `json:"toFiscalYearId"`
	CloseBudgets bool              `json:"needCloseBudgets"`
	Restricts    bool              `json:"restrictEncumbrance"`
	Budgets      []budgetRule      `json:"budgetsRollover"`
	Encumbrances []encumbranceRule `json:"encumbrancesRollover"`
	Metadata     *wire.Metadata    `json:"metadata,omitempty"`
}

// IsPreview reports whether the rollover changes nothing.
func (r rollover) IsPreview() bool { return r.Type == "Preview" }

type budgetRule struct {
	Allocates bool          `json:"rolloverAllocation"`
	AdjustBy  *wire.Decimal `json:"adjustAllocation,omitempty"`
	Carries   string        `json:"rolloverBudgetValue"`
	AddTo     string        `json:"addAvailableTo"`
}

type encumbranceRule struct {
	OrderType  string        `json:"orderType"`
	BasedOn    string        `json:"basedOn"`
	IncreaseBy *wire.Decimal `json:"increaseBy,omitempty"`
}

// yearEndStart is the data of the year end's first page.
type yearEndStart struct {
	// Check is the latest one, if there is any.
	Check          *check.Check
	Earlier        []rollover
	Ledgers, Years names
}

func startYearEnd(v *request) error {
	years, err := v.yearsLatestFirst()
	if err != nil || len(years) == 0 {
		return v.withoutYear(err)
	}
	f := v.form()
	preview := v.rolloverFields(f, years)
	if f.submitted() && f.accept(v.post(rolloversPath, preview, nil)) {
		return v.redirect(yearEndPage+"/"+preview.ID, "")
	}
	data := yearEndStart{Ledgers: namesOf(f.Get("ledgerId").Choices), Years: namesOf(f.Get("fromFiscalYearId").Choices)}
	latest := v.with("query", everything+" sortby metadata.createdDate/sort.descending").with("limit", "10")
	if data.Earlier, _, err = list[rollover](latest, rolloversPath, "ledgerFiscalYearRollovers"); err != nil {
		return err
	}
	checks, _, err := list[check.Check](v.with("limit", "1"), checksPath, "checks")
	if v.doWithout(err); len(checks) > 0 {
		data.Check = &checks[0]
	}
	return v.renderForm("year-end/start", "Year end", f, data)
}

// rolloverFields declares a preview's fields. It suggests the years around the turn of the year that is nearest.
func (v *request) rolloverFields(f *form, latestFirst []fiscalYear) rollover {
	r := rollover{ID: f.newID(), Type: "Preview", CloseBudgets: true, Restricts: true}
	nearest := time.Duration(math.MaxInt64)
	for i, year := range latestFirst[:len(latestFirst)-1] {
		if distance := time.Until(year.Start.Time).Abs(); distance < nearest {
			nearest, r.FromYearID, r.ToYearID = distance, latestFirst[i+1].ID, year.ID
		}
	}
	offered := collect.Map(latestFirst, func(y fiscalYear) choice { return choice{y.ID, y.Name} })
	v.chooseAmong(f, "ledgerId", "Ledger", &r.LedgerID, ledgers)
	choose(f, "fromFiscalYearId", "Year that ends", &r.FromYearID, offered).required().blank("Choose one")
	to := choose(f, "toFiscalYearId", "New year", &r.ToYearID, offered).required().blank("Choose one")
	if len(offered) == 1 {
		to.hint("Add the new fiscal year in the settings first.")
	}

	budgets := budgetRule{Allocates: true, Carries: "None", AddTo: "Available"}
	f.check("rolloverAllocation", "Allocate as much as last year", &budgets.Allocates)
	f.amount("adjustAllocation", "Change the allocation by, in %", &budgets.AdjustBy)
	choose(f, "rolloverBudgetValue", "Carry forward", &budgets.Carries,
		[]choice{{"None", "Nothing"}, {"Available", "What is left"}, {"CashBalance", "What is left or encumbered"}}).required()
	r.Budgets = []budgetRule{budgets}

	bases := []choice{{"Remaining", "What is still encumbered"}, {"Expended", "What was spent"}, {"InitialAmount", "What was first encumbered"}}
	for _, kind := range []struct{ orderType, label, basedOn string }{
		{"One-time", "One-time orders", "Remaining"}, {"Ongoing", "Ongoing orders", "InitialAmount"}, {"Ongoing-Subscription", "Subscriptions", "InitialAmount"},
	} {
		rule := encumbranceRule{OrderType: kind.orderType, BasedOn: kind.basedOn}
		choose(f, kind.orderType+".basedOn", kind.label, &rule.BasedOn, bases).blank("Nothing")
		f.amount(kind.orderType+".increaseBy", kind.label+": increase, in %", &rule.IncreaseBy)
		if rule.BasedOn != "" {
			r.Encumbrances = append(r.Encumbrances, rule)
		}
	}
	f.check("needCloseBudgets", "Close the old year's budgets", &r.CloseBudgets)
	f.check("restrictEncumbrance", "Leave out an order that its new budget cannot pay", &r.Restricts)
	return r
}

type rolloverProgress struct {
	Overall string `json:"overallRolloverStatus"`
	Finance string `json:"financialRolloverStatus"`
	Orders  string `json:"ordersRolloverStatus"`
}

func stepEnded(status string) bool { return status == "Success" || status == "Error" }

// Running reports whether more is to come.
func (p rolloverProgress) Running() bool { return !stepEnded(p.Overall) }

// Steps counts those of the two steps that have ended.
func (p rolloverProgress) Steps() int {
	return len(slices.DeleteFunc([]string{p.Finance, p.Orders}, func(status string) bool { return !stepEnded(status) }))
}

type rolloverError struct {
	Message string `json:"errorMessage"`
	Details struct {
		OrderID string        `json:"purchaseOrderId"`
		FundID  string        `json:"fundId"`
		Amount  *wire.Decimal `json:"amount"`
	} `json:"details"`
}

// rolloverPage is a rollover with what it did, or would do.
type rolloverPage struct {
	rollover
	rolloverProgress
	Ledger, From, To, Currency string
	Balances                   []balance
	Errors                     listed[rolloverError]
	Funds, Numbers             names
}

func (v *request) rolloverPage() (page rolloverPage, err error) {
	stored, err := loadByID[rollover](v, rolloversPath)
	if err != nil {
		return page, err
	}
	page.rollover = *stored.Record
	var year fiscalYear
	if err := v.get(yearsPath+"/"+page.ToYearID, &year); err != nil {
		return page, err
	}
	page.Ledger, page.From = v.names(ledgers, page.LedgerID).Of(page.LedgerID), v.names(fiscalYears, page.FromYearID).Of(page.FromYearID)
	page.To, page.Currency = year.Name, year.Currency
	progress, err := find[rolloverProgress](v.api, rolloversPath+"-progress", "ledgerFiscalYearRolloverProgresses", "ledgerRolloverId=="+page.ID)
	if len(progress) > 0 {
		page.rolloverProgress = progress[0]
	}
	return page, err
}

func showRollover(v *request) error {
	page, err := v.rolloverPage()
	if err != nil {
		return err
	}
	if !page.Running() {
		if err := v.readOutcome(&page); err != nil {
			return err
		}
	}
	title := "Rollover"
	if page.IsPreview() {
		title = "Preview"
	}
	return v.renderPart("year-end/show", title+" of "+page.Ledger+", "+page.From+" to "+page.To, page)
}

func (v *request) readOutcome(page *rolloverPage) error {
	own := "ledgerRolloverId==" + page.ID
	found, err := find[budget](v.api, rolloversPath+"-budgets", "ledgerFiscalYearRolloverBudgets", own+" sortby name")
	if err != nil {
		return err
	}
	l := v.listing(map[string]string{"order": "details.purchaseOrderId"}, "order")
	l.where(own)
	failures, err := fetch[rolloverError](l, v.api, rolloversPath+"-errors", "ledgerFiscalYearRolloverErrors")
	if err != nil {
		return err
	}
	fundIDs := slices.Concat(collect.Map(found, func(b budget) string { return b.FundID }), collect.Map(failures, func(e rolloverError) string { return e.Details.FundID }))
	page.Errors, page.Funds, page.Numbers = listed[rolloverError]{l, failures}, v.names(funds, fundIDs...), names{}
	page.Balances = collect.Map(found, func(b budget) balance { return balance{b, page.Funds.Of(b.FundID), page.Currency} })
	failed, err := findAll[orders.Order](v.api, ordersPath, "purchaseOrders", "id", collect.Map(failures, func(e rolloverError) string { return e.Details.OrderID }), "")
	for _, order := range failed {
		page.Numbers[order.ID] = order.Number
	}
	return unlessAbsent(err)
}

// commitRollover repeats a preview for real.
func commitRollover(v *request) error {
	page, err := v.rolloverPage()
	if err != nil {
		return err
	}
	f, commit := v.form(), page.rollover
	commit.ID, commit.Type, commit.Metadata = f.newID(), "Commit", nil
	if f.submitted() && f.accept(v.post(rolloversPath, commit, nil)) {
		return v.redirect(yearEndPage+"/"+commit.ID, "")
	}
	text := "The new year's budgets are made and the open orders are encumbered in it, as in the preview. This cannot be taken back or done twice."
	if commit.CloseBudgets {
		approved := v.with("query", "status==Approved and fiscalYearId=="+commit.FromYearID).with("limit", "0")
		_, unpaid, err := list[struct{}](approved, "/invoice/invoices", "invoices")
		v.doWithout(err)
		text += " The budgets of " + page.From + " are closed."
		if unpaid > 0 {
			text += " Pay that year's " + plural(unpaid, "approved invoice") + " first."
		}
	}
	return v.confirm(f, confirmation{
		Title: "Roll " + page.Ledger + " over to " + page.To + "?", Text: text, Button: "Roll over", Danger: true, Back: yearEndPage + "/" + page.ID,
	})
}

// updateLinesAgain repeats the part of a rollover that is about order lines, after it had to stop.
func updateLinesAgain(v *request) error {
	stored, err := loadByID[rollover](v, rolloversPath)
	if err != nil {
		return err
	}
	if err := v.post("/orders/rollover", json.RawMessage(stored.whole), nil); err != nil {
		return err
	}
	return v.redirect(yearEndPage+"/"+stored.Record.ID, "")
}

// reEncumber tries the posted orders one by one, and says which are still refused.
func reEncumber(v *request) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	done, refusals := 0, []string{}
	for _, orderID := range collect.Distinct(v.posted["order"]) {
		if !wire.IsUUID(orderID) {
			return refusal(http.StatusNotFound, "There is no such order.")
		}
		if err := v.post(ordersPath+"/"+orderID+"/re-encumber", nil, nil); err != nil {
			_, causes := explain(err)
			refusals = append(refusals, v.Messages(causes)...)
		} else {
			done++
		}
	}
	if len(refusals) > 0 {
		return refusal(http.StatusUnprocessableEntity, "Re-encumbered: %s. The rest was refused: %s", plural(done, "order"), strings.Join(collect.Distinct(refusals), "; "))
	}
	return v.redirect(yearEndPage+"/"+id, "Re-encumbered: "+plural(done, "order")+".")
}
