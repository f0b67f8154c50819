package ordering

import (
	"context"
	"errors"
	"slices"

	"quire/internal/admission"
	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
)

// Totals are sums of lines, by currency.
type Totals struct {
	Totals []store.Total `json:"totals"`
}

// Totals adds up the lines, or the lines of the orders, that a search of the table finds. With perOrder, each order on
// the search's page gets its own totals.
func (r Reader) Totals(ctx context.Context, table jsontable.Table, search jsontable.Search, perOrder bool) (*Totals, error) {
	found, err := r.Find(ctx, table, search)
	if err != nil {
		return nil, err
	}
	ticket := admission.Of(ctx)
	if err := ticket.Take(ctx, admission.Searches, 1); err != nil {
		return nil, err
	}
	defer ticket.Release(admission.Searches)
	totals, err := store.Totals(ctx, r.view.Conn, store.Sum{Table: table, Found: found, Member: r.member, PerOrder: perOrder})
	return &Totals{totals}, err
}

// MostResolutions is how many alerts one request resolves.
const MostResolutions = 10_000

// ChosenAlerts names alerts of any lines.
type ChosenAlerts struct {
	IDs []string `json:"ids" check:"required,uuid"`
}

// Resolutions say what became of each chosen alert, in the order of the request.
type Resolutions struct {
	Results []Resolution `json:"results"`
}

// Resolution is what became of one alert. It is resolved unless it has Errors.
type Resolution struct {
	ID     string          `json:"id"`
	Errors []problem.Cause `json:"errors,omitempty"`
}

// ResolveAlerts resolves several alerts in one transaction, passing over those that the caller may not resolve.
func (s *Service) ResolveAlerts(ctx context.Context, request Request, chosen *ChosenAlerts) (done *Resolutions, preview *fanout.Preview, err error) {
	if len(chosen.IDs) > MostResolutions {
		return nil, nil, problem.Invalid("tooManyAlerts", "One request resolves %d alerts at most", MostResolutions)
	}
	preview, err = s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		alerts, unitsOfLine, err := loadAlerts(ctx, w, chosen.IDs)
		if err != nil {
			return err
		}
		done = &Resolutions{}
		seen := map[string]bool{}
		for _, id := range chosen.IDs {
			if seen[id] {
				continue
			}
			seen[id] = true
			var refused error = problem.NotFound("alert", id)
			if alert := alerts[id]; alert != nil {
				if refused = w.Guard.Allow(ctx, orders.Update, unitsOfLine[alert.LineID]); refused == nil {
					w.Records.ResolveAlert(alert)
				}
			}
			result := Resolution{ID: id}
			if refusal, ok := errors.AsType[*problem.Error](refused); ok {
				result.Errors = refusal.Causes
			} else if refused != nil {
				return refused
			}
			done.Results = append(done.Results, result)
		}
		return nil
	})
	return done, preview, err
}

// loadAlerts leases the alerts' orders. It returns the alerts by id, and their orders' acquisition units by line.
func loadAlerts(ctx context.Context, w *Work, ids []string) (map[string]*orders.LineAlert, map[string][]string, error) {
	alerts, err := store.Alerts(ctx, w.Conn(), nil, ids)
	if err != nil {
		return nil, nil, err
	}
	owners, err := store.LineOwners(ctx, w.Conn(), collect.DistinctBy(alerts, func(a *orders.LineAlert) string { return a.LineID }))
	if err != nil {
		return nil, nil, err
	}
	dossiers, err := w.Orders(ctx, Unguarded, collect.Map(collect.SortedKeys(owners), func(id string) string { return owners[id].OrderID })...)
	if err != nil {
		return nil, nil, err
	}
	units := map[string][]string{}
	for _, d := range dossiers {
		for _, line := range d.Lines {
			units[line.ID] = d.Order.UnitIDs
		}
	}
	// They may have changed before the lease was taken.
	alerts, err = store.Alerts(ctx, w.Conn(), nil, ids)
	alerts = slices.DeleteFunc(alerts, func(a *orders.LineAlert) bool { _, leased := units[a.LineID]; return a.Deleted || !leased })
	return collect.IndexBy(alerts, func(a *orders.LineAlert) string { return a.Alert.ID }), units, err
}
