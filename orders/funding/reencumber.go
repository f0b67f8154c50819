package funding

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// ReEncumber does for one order what the rollover into the current year could not. It gives the dossier's lines their new
// prices and links, and returns the batch that makes the missing encumbrances. That is empty if the order lacks none.
// Units are the user's, for a caller that is a deputy.
func (s *Service) ReEncumber(ctx context.Context, caller okapi.Caller, d *orders.Dossier, units orders.Units) (Batch, error) {
	if d.Order.Status != orders.Open {
		return Batch{}, NothingToReEncumber("it is %s, and gets this year's encumbrances when it is opened", d.Order.Status)
	}
	// It needs the same facts and checks as reopening.
	finance, closed := s.finance.For(caller), *d.Order
	closed.Status = orders.Closed
	change := Change{Before: &closed, After: d.Order, LinesBefore: d.Stored.Lines, LinesAfter: d.Lines, Units: units}
	seen, err := look(ctx, finance, []Change{change})
	if err != nil {
		return Batch{}, fmt.Errorf("look at the order's funds: %w", err)
	}
	seen.rates = seen.ratesInto[seen.currencyOf(change)]
	r := &reEncumberer{planner: planner{change: change, seen: seen}}
	if err := r.checkFunds(change.steps(), caller.Tenant); err != nil {
		return Batch{}, err
	}
	ledgerIDs := collect.DistinctBy(sharesOf(d.Lines), func(share orders.Share) string { return seen.funds[share.FundID].LedgerID })
	if r.rollovers, err = finance.RolledOver(ctx, ledgerIDs, r.year.ID); err != nil {
		return Batch{}, fmt.Errorf("read the ledgers' rollovers: %w", err)
	}
	if err := r.plan(ledgerIDs); err != nil {
		return Batch{}, err
	}
	return r.batch, nil
}

// NothingToReEncumber refuses to re-encumber an order, for the given reason.
func NothingToReEncumber(format string, args ...any) error {
	return problem.New(http.StatusConflict, "encumbrancesForReEncumberNotFound", "The order cannot be re-encumbered: "+format, args...)
}

type reEncumberer struct {
	planner
	// rollovers are those into the current year that are over, by ledger id.
	rollovers map[string]financeclient.Rollover
	// ruled says that a rule applies to some share that had no encumbrance.
	ruled bool
}

func (r *reEncumberer) plan(ledgerIDs []string) error {
	lines := spendingLines(r.change.steps())
	late := slices.DeleteFunc(slices.Clone(ledgerIDs), func(id string) bool { return r.rollovers[id].ID != "" })
	switch without := r.withoutBudget(lines); {
	case len(without) > 0:
		return r.noBudget(without)
	case len(late) == len(ledgerIDs):
		return NothingToReEncumber("none of its funds' ledgers has finished a rollover into the current fiscal year")
	case len(late) > 0:
		return problem.BadRequest("rolloverNotCompleted", "Some of the order's ledgers have not finished their rollover into %s", r.year.Code).
			With("ledgerIds", strings.Join(late, ", "))
	}
	byLine := collect.GroupBy(r.seen.encumbrances, lineOf)
	for _, line := range lines {
		if err := r.planLine(line, byLine[line.ID]); err != nil {
			return err
		}
	}
	switch {
	case r.batch.Empty():
		return nil
	case !r.change.After.ReEncumber:
		return NothingToReEncumber("its reEncumber is off. Close and reopen it to encumber it in the current fiscal year")
	case !r.ruled:
		return NothingToReEncumber("the rollover has no rule for its type. Close and reopen it to encumber it in the current fiscal year")
	}
	return r.checkBudgets(nil)
}

func (r *reEncumberer) withoutBudget(lines []*orders.Line) []string {
	return slices.DeleteFunc(fundIDsOf(sharesOf(lines)), func(id string) bool {
		return r.hasActiveBudget(transaction{FundID: id, FiscalYearID: r.year.ID})
	})
}

func (r *reEncumberer) planLine(line *orders.Line, own []transaction) error {
	next := filter(own, r.seen.isCurrent)
	olds, _ := match(line.Shares, filter(own, func(t transaction) bool { return t.FiscalYearID == r.rolloverOf(t.FundID).FromYearID }))
	var missing []int
	for i, t := range pair(line, next) {
		if t == nil && olds[i] != nil {
			missing = append(missing, i)
		}
	}
	if len(missing) == 0 && !needsCarrying(line, next) {
		return nil
	}
	rate, known := r.seen.rates.of(quoteOf(line.Cost))
	if !known {
		return noRate(line.Cost.Currency, r.year.Currency)
	}
	toLine := inverse(rate, line.Cost.Currency)
	var parts []decimal.Decimal
	if len(missing) > 0 {
		parts = r.parts(line, olds, rate)
	}
	for _, i := range missing {
		t := r.successor(line, line.Shares[i], *olds[i], parts[i])
		r.batch.Created, next = append(r.batch.Created, t), append(next, t)
		line.Shares[i].EncumbranceID = t.ID
	}
	if len(missing) == 0 || !initialOf(next).Equal(decimal.Sum(decimal.Zero, parts...)) {
		// What finance has made already stays as it is, so the price follows it.
		carry(line, next, toLine)
		return nil
	}
	for i, t := range pair(line, next) {
		line.Shares[i].EncumbranceID = wire.Value(t).ID
	}
	return nil
}

// parts gives the line its new price, and returns what each share encumbers. The price is split as on opening, unless that would
// put money on a fund that has no rule, or the shares cannot carry it: each then gets what its own old encumbrance comes to.
func (r *reEncumberer) parts(line *orders.Line, olds []*transaction, rate orders.Rate) []decimal.Decimal {
	own, allRuled := make([]decimal.Decimal, len(olds)), true
	for i, share := range line.Shares {
		rule, found := r.ruleFor(share.FundID)
		if allRuled = allRuled && found; found && olds[i] != nil {
			own[i] = baseOf(*olds[i], rule.BasedOn).Mul(decimal.NewFromInt(1).Add(rule.IncreaseBy.Shift(-2)))
		}
	}
	toLine := inverse(rate, line.Cost.Currency)
	total := decimal.Max(decimal.Zero, decimal.Sum(decimal.Zero, own...))
	line.Reprice(orders.Round(toLine.Convert(total), line.Cost.Currency))
	if allRuled && orders.CheckShares(line.Cost, line.Shares) == nil {
		return orders.Split(line.Cost, line.Shares, rate)
	}
	for i := range own {
		own[i] = orders.Round(decimal.Max(decimal.Zero, own[i]), rate.To)
	}
	line.Reprice(orders.Round(toLine.Convert(decimal.Sum(decimal.Zero, own...)), line.Cost.Currency))
	if orders.CheckShares(line.Cost, line.Shares) != nil {
		for i := range line.Shares {
			line.Shares[i].Type, line.Shares[i].Value.Decimal = orders.Amount, toLine.Convert(own[i])
		}
	}
	return own
}

// successor returns the current year's copy of an old encumbrance. As in finance, it is Released if no rule applies.
func (r *reEncumberer) successor(line *orders.Line, share orders.Share, t transaction, amount decimal.Decimal) transaction {
	t.ID, t.Version, t.FiscalYearID, t.Currency, t.ExpenseClassID = wire.NewID(), 0, r.year.ID, r.year.Currency, share.ExpenseClassID
	t.Encumbrance = financeclient.Encumbrance{LineID: line.ID, Initial: wire.Decimal{Decimal: amount}}
	status := financeclient.Released
	if _, found := r.ruleFor(share.FundID); found {
		if r.ruled = true; line.PaymentStatus != orders.PaymentCancelled {
			status = financeclient.Unreleased
		}
	}
	return describing(withStatus(t, status), r.change.After)
}

func (r *reEncumberer) rolloverOf(fundID string) financeclient.Rollover {
	return r.rollovers[r.seen.funds[fundID].LedgerID]
}

// ruleFor returns the rule for the order's type in the rollover of a fund's ledger.
func (r *reEncumberer) ruleFor(fundID string) (financeclient.EncumbranceRule, bool) {
	order, kind := r.change.After, "One-time"
	if order.Type == orders.OngoingOrder {
		if kind = "Ongoing"; wire.Value(order.Ongoing).IsSubscription {
			kind = "Ongoing-Subscription"
		}
	}
	for _, rule := range r.rolloverOf(fundID).Rules {
		if rule.OrderType == kind {
			return rule, true
		}
	}
	return financeclient.EncumbranceRule{}, false
}

func baseOf(old transaction, basedOn string) decimal.Decimal {
	switch basedOn {
	case "Remaining":
		return old.Amount.Decimal
	case "Expended":
		return old.Encumbrance.Expended.Sub(old.Encumbrance.Credited.Decimal)
	}
	return old.Encumbrance.Initial.Decimal
}
