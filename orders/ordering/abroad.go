package ordering

import (
	"context"

	"quire/internal/collect"
)

// Abroad returns the same attempt's work on the orders of any tenant. What is edited there is saved in the same
// transaction. It must not change amounts or statuses, since a plan moves money in one tenant only.
func (w *Work) Abroad(tenant string) *Work {
	if tenant == w.Home {
		return w
	}
	if w.abroad == nil {
		w.abroad = map[string]*Work{}
	}
	if w.abroad[tenant] == nil {
		w.abroad[tenant] = &Work{Operation: w.Operation, Writes: w.WritesIn(tenant), Service: w.Service, Home: tenant}
	}
	return w.abroad[tenant]
}

// settleAll settles the work at home and abroad.
func (w *Work) settleAll(ctx context.Context) error {
	for _, tenant := range collect.SortedKeys(w.abroad) {
		if err := w.abroad[tenant].settle(ctx); err != nil {
			return err
		}
	}
	return w.settle(ctx)
}
