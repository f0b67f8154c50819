package funding

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
)

// FiscalYears are the years that an order's totals can be asked for, each list by name, descending.
type FiscalYears struct {
	// Current are the current years of the ledgers encumbered, and planned years that have encumbrances.
	Current []financeclient.FiscalYear `json:"current"`
	// Previous are the other years that have encumbrances.
	Previous []financeclient.FiscalYear `json:"previous"`
}

// FiscalYears returns the years of an order's encumbrances.
func (s *Service) FiscalYears(ctx context.Context, caller okapi.Caller, orderID string) (FiscalYears, error) {
	years, err := readFiscalYears(ctx, s.finance.For(caller), orderID)
	if err != nil {
		return FiscalYears{}, fmt.Errorf("read the order's fiscal years: %w", err)
	}
	return years, nil
}

func readFiscalYears(ctx context.Context, finance financeclient.Finance, orderID string) (FiscalYears, error) {
	encumbrances, err := finance.Encumbrances(ctx, orderID)
	if err != nil {
		return FiscalYears{}, err
	}
	funds, err := finance.Funds(ctx, collect.DistinctBy(encumbrances, fundOf))
	if err != nil {
		return FiscalYears{}, err
	}
	ledgerIDs := ledgerIDsOf(funds)
	byLedger, err := finance.CurrentYears(ctx, ledgerIDs)
	if err != nil {
		return FiscalYears{}, err
	}
	current := byYearID(byLedger)
	otherIDs := collect.DistinctBy(encumbrances, func(t transaction) string { return t.FiscalYearID })
	others, err := finance.FiscalYears(ctx, slices.DeleteFunc(otherIDs, func(id string) bool { return current[id].ID != "" }))
	if err != nil {
		return FiscalYears{}, err
	}
	if len(others) == 0 {
		return FiscalYears{Current: newestFirst(current), Previous: []financeclient.FiscalYear{}}, nil
	}
	if byLedger, err = finance.PlannedYears(ctx, ledgerIDs); err != nil {
		return FiscalYears{}, err
	}
	planned, previous := byYearID(byLedger), map[string]financeclient.FiscalYear{}
	for _, year := range others {
		if _, ahead := planned[year.ID]; ahead {
			current[year.ID] = year
		} else {
			previous[year.ID] = year
		}
	}
	return FiscalYears{Current: newestFirst(current), Previous: newestFirst(previous)}, nil
}

func byYearID(byLedger map[string]financeclient.FiscalYear) map[string]financeclient.FiscalYear {
	return collect.IndexBy(slices.Collect(maps.Values(byLedger)), func(year financeclient.FiscalYear) string { return year.ID })
}

func newestFirst(years map[string]financeclient.FiscalYear) []financeclient.FiscalYear {
	list := slices.AppendSeq([]financeclient.FiscalYear{}, maps.Values(years))
	slices.SortFunc(list, func(a, b financeclient.FiscalYear) int {
		return cmp.Or(cmp.Compare(b.Name, a.Name), cmp.Compare(b.Code, a.Code))
	})
	return list
}
