package funding

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/orders"
)

// Reference is what a check of many orders reads of finance only once. It survives a trip through JSON.
type Reference struct {
	// Funds are by id, and so are CurrentYears, the id of each one's current fiscal year.
	Funds        map[string]orders.FundFact `json:"funds"`
	CurrentYears map[string]string          `json:"currentYears"`
	// Begun says for each fiscal year whether it has begun.
	Begun map[string]bool `json:"begun"`
}

// Reference reads all funds and fiscal years, with two calls and one for each ledger.
func (s *Service) Reference(ctx context.Context, caller okapi.Caller) (*Reference, error) {
	finance := s.finance.For(caller)
	funds, err := finance.AllFunds(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the funds: %w", err)
	}
	current, err := finance.CurrentYears(ctx, ledgerIDsOf(funds))
	if err != nil {
		return nil, fmt.Errorf("read the current fiscal years: %w", err)
	}
	years, err := finance.Periods(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the fiscal years: %w", err)
	}
	r := &Reference{Funds: map[string]orders.FundFact{}, CurrentYears: map[string]string{}, Begun: map[string]bool{}}
	for _, fund := range funds {
		r.CurrentYears[fund.ID] = current[fund.LedgerID].ID
		if fund.Restricted {
			fact := orders.FundFact{Code: fund.Code}
			for _, at := range fund.Locations {
				fact.RestrictedTo = append(fact.RestrictedTo, orders.Location{TenantID: at.Tenant, LocationID: at.LocationID})
			}
			r.Funds[fund.ID] = fact
		}
	}
	for _, year := range years {
		r.Begun[year.YearID] = year.Start.Before(time.Now())
	}
	return r, nil
}

// Covers reports whether the reference knows the funds of the encumbrances. A fund may be newer than it is.
func (r *Reference) Covers(seen Encumbrances) bool {
	return r != nil && !slices.ContainsFunc(seen, func(t transaction) bool {
		_, known := r.CurrentYears[t.FundID]
		return !known
	})
}

func (r *Reference) periodOf(t transaction) orders.Period {
	current := r.CurrentYears[t.FundID]
	switch begun, known := r.Begun[t.FiscalYearID]; {
	case t.FiscalYearID == current, !known && current == "":
		return orders.CurrentYear
	case known && !begun:
		return orders.FutureYear
	}
	return orders.PastYear
}

// Encumbrances are as finance had them.
type Encumbrances []transaction

// EncumbrancesOf reads the encumbrances of some orders, with a call for every 70 or so.
func (s *Service) EncumbrancesOf(ctx context.Context, caller okapi.Caller, orderIDs []string) (Encumbrances, error) {
	return s.finance.For(caller).Encumbrances(ctx, orderIDs...)
}

// EncumbrancesBetween reads with one call those of the orders whose ids are above after and up to last.
func (s *Service) EncumbrancesBetween(ctx context.Context, caller okapi.Caller, after, last string) (Encumbrances, error) {
	return s.finance.For(caller).EncumbrancesBetween(ctx, after, last)
}

// Facts returns the encumbrances as the invariants take them.
func (seen Encumbrances) Facts(r *Reference) []orders.EncumbranceFact {
	return collect.Map(seen, func(t transaction) orders.EncumbranceFact {
		e := t.Encumbrance
		return orders.EncumbranceFact{
			ID: strings.ToLower(t.ID), OrderID: strings.ToLower(e.OrderID), LineID: strings.ToLower(e.LineID),
			FundID: strings.ToLower(t.FundID), ExpenseClassID: strings.ToLower(t.ExpenseClassID), Period: r.periodOf(t),
			Status: string(e.Status), Currency: t.Currency, Initial: e.Initial.Decimal, Amount: t.Amount.Decimal, Billed: !unpaid(t),
			OrderStatus: e.OrderStatus, OrderType: e.OrderType, ReEncumber: e.ReEncumber, Subscription: e.Subscription,
		}
	})
}
