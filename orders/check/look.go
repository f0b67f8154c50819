package check

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/funding"
	"quire/orders/store"
)

const (
	// readTimeout is how long a catalogue or finance may take over one batch before it counts as down.
	readTimeout = 45 * time.Second
	// cataloguesAtOnce is how many catalogues are read side by side.
	cataloguesAtOnce = 4
	// ordersInURL is how many orders' encumbrances one call can ask for by id.
	ordersInURL = 60
)

// idRange is the orders whose ids are above after and up to last.
type idRange struct{ after, last string }

// sources say what a look reads beside Quire's own records.
type sources struct {
	catalogues []string
	// named adds the catalogues of the tenants that the lines and pieces name.
	named   bool
	finance bool
	// within, if set, holds the orders, and few enough others to read the encumbrances of them all with one call.
	within *idRange
	// allWithin says that the orders are all those of the range, so any other encumbrance there has no order.
	allWithin bool
}

// sighting is what one look at some orders has seen.
type sighting struct {
	violations []orders.Violation
	// items are by tenant.
	items        map[string][]inventoryclient.ShelvedItem
	encumbrances funding.Encumbrances
	// unread holds, by tenant, why a catalogue could not be read.
	unread     map[string]error
	financeErr error
}

// failure returns why any source could not be read.
func (s *sighting) failure() error {
	errs := collect.Map(collect.SortedKeys(s.unread), func(tenant string) error { return s.unread[tenant] })
	return errors.Join(append(errs, s.financeErr)...)
}

// Look returns what is wrong with some orders of a tenant at this moment. It takes no lease, so the orders must be at rest.
func (s *Service) Look(ctx context.Context, tenant string, orderIDs []string) ([]orders.Violation, error) {
	r := s.newRun(tenant)
	r.ID = firstID
	if err := r.findCatalogues(ctx); err != nil {
		return nil, err
	}
	records, err := store.WholeOrders(ctx, r.conn, orderIDs)
	if err != nil {
		return nil, err
	}
	seen, err := r.look(ctx, orderIDs, records, sources{catalogues: r.Catalogues, named: true, finance: true})
	if err != nil {
		return nil, err
	}
	return seen.violations, seen.failure()
}

// look holds orders against the sources. An id without records is that of an order that does not exist.
// A source that cannot be read is noted in the sighting, and its rules are skipped.
func (r *run) look(ctx context.Context, orderIDs []string, records []*orders.Records, from sources) (*sighting, error) {
	seen := &sighting{items: map[string][]inventoryclient.ShelvedItem{}, unread: map[string]error{}}
	facts := orders.Facts{Home: r.conn.Tenant, Catalogues: map[string]orders.CatalogueFacts{}}
	wanted := wantedBy(records, r.conn.Tenant)
	err := parallel.All(
		func() error { r.readCatalogues(ctx, from, wanted, seen, facts.Catalogues); return nil },
		func() (err error) { facts.Finance, err = r.readFinance(ctx, from, orderIDs, seen); return err },
	)
	if err := errors.Join(err, ctx.Err()); err != nil {
		return nil, err
	}
	if err := r.readOwnFacts(ctx, orderIDs, wanted.lineIDs, &facts); err != nil {
		return nil, err
	}
	audit := orders.NewAudit(facts)
	for _, order := range records {
		seen.violations = append(seen.violations, audit.Violations(order)...)
	}
	absent := orderIDs
	if from.allWithin && facts.Finance != nil {
		absent = collect.DistinctBy(facts.Finance.Encumbrances, func(e orders.EncumbranceFact) string { return e.OrderID })
	}
	for _, id := range without(absent, collect.Map(records, func(order *orders.Records) string { return order.Order.ID })) {
		seen.violations = append(seen.violations, audit.WithoutOrder(id)...)
	}
	return seen, nil
}

func (r *run) readOwnFacts(ctx context.Context, orderIDs, lineIDs []string, facts *orders.Facts) (err error) {
	var itemIDs []string
	for _, catalogue := range facts.Catalogues {
		for _, item := range catalogue.Items {
			if wire.IsUUID(item.ID) {
				itemIDs = append(itemIDs, item.ID)
			}
		}
	}
	if facts.Links, err = store.Links(ctx, r.conn, lineIDs, itemIDs); err != nil {
		return err
	}
	if facts.Alerts, err = store.Alerts(ctx, r.conn, lineIDs, nil); err != nil {
		return err
	}
	reopened, err := store.ReopenedOrders(ctx, r.conn, orderIDs)
	facts.Reopened = collect.Set(reopened)
	return err
}

// wanted is what some orders name in the catalogues. The maps are by tenant.
type wanted struct {
	lineIDs, tenants    []string
	itemIDs, holdingIDs map[string][]string
}

func wantedBy(records []*orders.Records, home string) wanted {
	w := wanted{itemIDs: map[string][]string{}, holdingIDs: map[string][]string{}}
	add := func(ids map[string][]string, tenant, id string) { ids[tenant] = append(ids[tenant], id) }
	for _, order := range records {
		for _, line := range order.Lines {
			w.lineIDs = append(w.lineIDs, line.ID)
			for _, at := range line.Locations {
				add(w.holdingIDs, at.Tenant(home), at.HoldingID)
			}
		}
		for _, piece := range order.Pieces {
			add(w.holdingIDs, piece.Tenant(home), piece.HoldingID)
			add(w.itemIDs, piece.Tenant(home), piece.ItemID)
			if piece.BindItemID != "" {
				add(w.itemIDs, piece.BindTenant(home), piece.BindItemID)
			}
		}
	}
	w.tenants = append(collect.SortedKeys(w.holdingIDs), collect.SortedKeys(w.itemIDs)...)
	return w
}

func (r *run) readCatalogues(ctx context.Context, from sources, w wanted, seen *sighting, facts map[string]orders.CatalogueFacts) {
	tenants := from.catalogues
	if from.named {
		tenants = slices.Concat(tenants, w.tenants)
	}
	tenants = without(collect.Distinct(tenants), r.Down)
	found, errs := parallel.Outcomes(cataloguesAtOnce, tenants, func(tenant string) (catalogue, error) {
		ctx, cancel := context.WithTimeout(ctx, readTimeout)
		defer cancel()
		return readCatalogue(ctx, r.service.Inventory.For(r.caller.In(tenant)), w.lineIDs, w.itemIDs[tenant], w.holdingIDs[tenant])
	})
	for i, tenant := range tenants {
		if errs[i] != nil {
			seen.unread[tenant] = errs[i]
			continue
		}
		seen.items[tenant], facts[tenant] = found[i].items, found[i].facts()
	}
}

// catalogue is what one tenant has for some lines.
type catalogue struct {
	items    []inventoryclient.ShelvedItem
	holdings []inventoryclient.Holding
}

// readCatalogue makes two calls, and a third if a piece's item does not name one of the lines.
func readCatalogue(ctx context.Context, inventory *inventoryclient.Inventory, lineIDs, itemIDs, holdingIDs []string) (c catalogue, err error) {
	if c.items, err = inventory.ShelvedItemsOfLines(ctx, lineIDs); err != nil {
		return c, err
	}
	found := collect.Map(c.items, func(item inventoryclient.ShelvedItem) string { return strings.ToLower(item.ID) })
	others, err := inventory.ShelvedItems(ctx, without(collect.Distinct(itemIDs), found))
	if err != nil {
		return c, err
	}
	c.items = append(c.items, others...)
	named := collect.Map(c.items, func(item inventoryclient.ShelvedItem) string { return strings.ToLower(item.HoldingID) })
	c.holdings, err = inventory.Holdings(ctx, collect.Distinct(append(named, holdingIDs...)))
	return c, err
}

func (c catalogue) facts() orders.CatalogueFacts {
	return orders.CatalogueFacts{
		Items: collect.Map(c.items, func(item inventoryclient.ShelvedItem) orders.ItemFact {
			fact := itemFact(item.Item)
			fact.LocationID = strings.ToLower(item.EffectiveLocationID)
			return fact
		}),
		Holdings: collect.Map(c.holdings, func(h inventoryclient.Holding) orders.HoldingFact {
			return orders.HoldingFact{ID: strings.ToLower(h.ID), InstanceID: strings.ToLower(h.InstanceID), LocationID: strings.ToLower(h.PermanentLocationID)}
		}),
	}
}

func itemFact(item inventoryclient.Item) orders.ItemFact {
	return orders.ItemFact{
		ID: strings.ToLower(item.ID), LineID: strings.ToLower(item.LineID), HoldingID: strings.ToLower(item.HoldingID),
		Status: item.Status.Name, Barcode: item.Barcode,
	}
}

// readFinance returns nil facts if finance is not to be read, or cannot be.
func (r *run) readFinance(ctx context.Context, from sources, orderIDs []string, seen *sighting) (facts *orders.FinanceFacts, err error) {
	if !from.finance || r.FinanceDown {
		return facts, nil
	}
	known := r.reference
	if seen.encumbrances, seen.financeErr = r.readEncumbrances(ctx, from, orderIDs); seen.financeErr != nil {
		return facts, nil //nolint:nilerr // The report names the failure, and the check goes on.
	}
	if r.reference != known {
		if err := r.saveReference(ctx); err != nil {
			return nil, err
		}
	}
	invoiced, err := store.InvoicedOrders(ctx, r.conn, orderIDs)
	return &orders.FinanceFacts{Encumbrances: seen.encumbrances.Facts(r.reference), Funds: r.reference.Funds, Invoiced: collect.Set(invoiced)}, err
}

func (r *run) readEncumbrances(ctx context.Context, from sources, orderIDs []string) (found funding.Encumbrances, err error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	if from.within != nil && (from.allWithin || len(orderIDs) > ordersInURL) {
		found, err = r.service.Funding.EncumbrancesBetween(ctx, r.caller, from.within.after, from.within.last)
	} else {
		found, err = r.service.Funding.EncumbrancesOf(ctx, r.caller, orderIDs)
	}
	if err != nil || r.reference.Covers(found) {
		return found, err
	}
	reference, err := r.service.Funding.Reference(ctx, r.caller)
	if err == nil {
		r.reference = reference
	}
	return found, err
}
