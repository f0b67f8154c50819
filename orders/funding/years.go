package funding

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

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

// currentYears returns the id of the current fiscal year of each series.
func (s *Service) currentYears(ctx context.Context, caller okapi.Caller) ([]string, error) {
	locale, err := s.directory.Locale(ctx, caller)
	if err != nil {
		return nil, err
	}
	zone, err := time.LoadLocation(locale.Timezone)
	if err != nil {
		zone = time.UTC
	}
	periods, err := s.finance.For(caller).Periods(ctx)
	return currentOf(periods, time.Now().In(zone)), err
}

// currentOf follows finance: a series' current year is the first that ends today or later, even if it has not begun.
// Of two that are both running it is the later.
func currentOf(periods []financeclient.Period, now time.Time) []string {
	periods = slices.DeleteFunc(periods, func(p financeclient.Period) bool {
		return p.End.UTC().Format(time.DateOnly) < now.Format(time.DateOnly)
	})
	slices.SortFunc(periods, func(a, b financeclient.Period) int { return a.Start.Compare(b.Start.Time) })
	running := func(p financeclient.Period) bool { return p.Start.Before(now) && p.End.After(now) }
	var ids []string
	for _, series := range collect.GroupBy(periods, func(p financeclient.Period) string { return p.Series }) {
		if len(series) > 1 && running(series[0]) && running(series[1]) {
			series = series[1:]
		}
		ids = append(ids, series[0].YearID)
	}
	return ids
}
