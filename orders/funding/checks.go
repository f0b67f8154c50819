package funding

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/problem"
	"quire/orders"
)

// checkFunds follows each share that needs a budget to its fund, ledger and fiscal year, and finds the order's year.
func (p *planner) checkFunds(steps []step, tenant string) error {
	lines := spendingLines(steps)
	fundIDs := fundIDsOf(sharesOf(lines))
	if len(fundIDs) == 0 {
		return nil
	}
	if err := p.requireFunds(fundIDs); err != nil {
		return err
	}
	for _, id := range fundIDs {
		fund := p.seen.funds[id]
		if _, found := p.seen.ledgers[fund.LedgerID]; !found {
			return problem.New(http.StatusNotFound, "ledgerNotFoundForTransaction", "The ledger of the fund %s does not exist", fund.Code).
				With("ledgers", fund.LedgerID)
		}
		if p.year = p.seen.yearOf(id); p.year.ID == "" {
			return problem.New(http.StatusNotFound, "currentFYearNotFound", "The ledger of the fund %s has no current fiscal year", fund.Code).
				With("ledgerId", fund.LedgerID)
		}
	}
	years := collect.DistinctBy(sharesOf(p.change.LinesAfter), func(share orders.Share) string { return p.seen.yearOf(share.FundID).ID })
	if len(years) > 1 {
		return problem.Invalid("multipleFiscalYears", "The funds of one order must all have the same current fiscal year").
			WithList("fiscalYearIds", years).With("poId", p.change.orderID())
	}
	if p.change.opening() {
		return p.checkLocations(lines, tenant)
	}
	return nil
}

func spendingLines(steps []step) []*orders.Line {
	var lines []*orders.Line
	for _, s := range steps {
		if s.spends() {
			lines = append(lines, s.after)
		}
	}
	return lines
}

func (p *planner) requireFunds(ids []string) error {
	missing := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return p.seen.funds[id].ID != "" })
	if len(missing) == 0 {
		return nil
	}
	refusal := problem.New(http.StatusNotFound, "fundsNotFound", "These funds do not exist, or acquisition units hide them: %s", strings.Join(missing, ", "))
	for _, id := range missing {
		refusal = refusal.With("funds", id)
	}
	return refusal
}

// checkLocations holds the lines of an order that is being opened to the restrictions of their funds.
func (p *planner) checkLocations(lines []*orders.Line, tenant string) error {
	for _, line := range lines {
		for _, share := range line.Shares {
			if err := checkRestriction(p.seen.funds[share.FundID], line, p.change.Locations[line.ID], tenant); err != nil {
				return err
			}
		}
	}
	return nil
}

func namesOf(locations []Location, tenant string) []string {
	return collect.DistinctBy(locations, func(location Location) string {
		return cmp.Or(location.Tenant, tenant) + "." + location.LocationID
	})
}

// checkBudgets refuses, before anything is changed anywhere, what finance would refuse at the end.
func (p *planner) checkBudgets(spending []*orders.Line) error {
	growth := p.growth(spending)
	var without, overdrawn []string
	for key, sum := range growth {
		if budget, found := p.seen.budgets[key]; !found {
			without = append(without, key.fundID)
		} else if p.exceeds(budget, sum.Add(p.seen.spent[key])) {
			overdrawn = append(overdrawn, key.fundID)
		}
	}
	if len(without) > 0 {
		return p.noBudget(collect.Distinct(without))
	}
	if codes := p.codesOf(overdrawn); len(codes) > 0 {
		return problem.Invalid(OverBudget, "There is not enough money left to encumber in the funds %s", strings.Join(codes, ", ")).
			WithList("finance.funds", codes)
	}
	return nil
}

// Spending is how much more is tied up in each budget.
type Spending map[fundYear]decimal.Decimal

// Add adds what a batch ties up and frees. A deletion counts only in a budget that is touched otherwise too.
func (s Spending) Add(b Batch) {
	for _, t := range b.Created {
		s[budgetOf(t)] = s[budgetOf(t)].Add(t.Amount.Decimal)
	}
	for _, r := range b.Changed {
		s[budgetOf(r.After)] = s[budgetOf(r.After)].Add(r.After.Amount.Sub(r.Before.Amount.Decimal))
	}
	for _, t := range b.Deleted {
		if sum, touched := s[budgetOf(t)]; touched {
			s[budgetOf(t)] = sum.Sub(t.Amount.Decimal)
		}
	}
}

// growth returns the spending of the batch, in each budget that it touches or that the spending lines need.
func (p *planner) growth(spending []*orders.Line) Spending {
	growth := Spending{}
	for _, line := range spending {
		for _, share := range line.Shares {
			growth[fundYear{share.FundID, p.yearOf(line.ID).ID}] = decimal.Zero
		}
	}
	growth.Add(p.batch)
	return growth
}

func (p *planner) exceeds(budget financeclient.Budget, growth decimal.Decimal) bool {
	if !p.seen.ledgers[p.seen.funds[budget.FundID].LedgerID].RestrictEncumbrance || budget.AllowableEncumbrance == nil {
		return false
	}
	allowed := budget.TotalFunding.Mul(budget.AllowableEncumbrance.Shift(-2))
	return growth.GreaterThan(allowed.Sub(budget.Unavailable.Decimal))
}

func (p *planner) noBudget(fundIDs []string) error {
	var ids, numbers []string
	for _, line := range p.change.LinesAfter {
		if slices.ContainsFunc(line.Shares, func(share orders.Share) bool { return slices.Contains(fundIDs, share.FundID) }) {
			ids, numbers = append(ids, line.ID), append(numbers, line.Number)
		}
	}
	codes, year := p.codesOf(fundIDs), lineYear{FiscalYear: p.seen.yearOf(fundIDs[0])}
	for _, id := range ids {
		if other, found := p.otherYears[id]; found {
			year = other
		}
	}
	when := "the fiscal year " + year.Code
	if year.past {
		when = "the past fiscal year that the order is still encumbered in. Roll the ledger over or re-encumber the order first, or close and reopen it"
	}
	return problem.Invalid("budgetNotFoundForFiscalYear", "The funds %s have no active budget in %s", strings.Join(codes, ", "), when).
		WithList("fundIds", fundIDs).WithList("fundCodes", codes).
		WithList("poLineIds", ids).WithList("poLineNumbers", numbers).
		With("fiscalYearId", year.ID).With("fiscalYearCode", year.Code)
}

func (p *planner) codesOf(fundIDs []string) []string {
	return collect.DistinctBy(fundIDs, func(id string) string { return p.seen.funds[id].Code })
}

// checkRemoval refuses to delete encumbrances that an invoice depends on.
func checkRemoval(line *orders.Line, removed []transaction, replaced bool, bills []financeclient.InvoiceLine) error {
	for _, bill := range bills {
		if bill.Status == financeclient.Approved {
			return problem.Forbidden("poLineHasRelatedApprovedInvoice",
				"A fund cannot be taken off the line %s while the invoice line %s is approved but not paid", line.Number, bill.ID)
		}
	}
	for _, t := range removed {
		if !replaced && t.Encumbrance.Expended.GreaterThan(t.Encumbrance.Credited.Decimal) {
			return problem.Invalid("deleteWithExpendedAmount", "A fund that has paid for the line %s can be replaced, but not removed", line.Number).
				With("id", t.ID)
		}
	}
	return nil
}

// checkTwins refuses encumbrances that finance would take for duplicates.
func checkTwins(line *orders.Line, planned []*transaction) error {
	keys := collect.DistinctBy(planned, func(t *transaction) string {
		return strings.Join([]string{t.FundID, t.ExpenseClassID, t.Encumbrance.Initial.String()}, " ")
	})
	if len(keys) == len(planned) {
		return nil
	}
	return problem.Invalid(problem.Generic, "The line %s has two equal shares of one fund and expense class: make them one", line.Number).
		With("poLineNumber", line.Number)
}

func noRate(from, to string) error {
	return problem.New(http.StatusNotFound, "cannotConvertAmountInvalidCurrency", "There is no exchange rate from %s to %s: give the line its own", from, to).
		With("from", from).With("to", to)
}
