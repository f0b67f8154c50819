package ordering

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/inventoryplan"
	"quire/orders/store"
	"quire/tenant"
)

// Work is one attempt at a use case. The use case loads orders, edits their dossiers and adds to the plan. Titles,
// statuses, items and encumbrances then follow by themselves.
type Work struct {
	*fanout.Operation
	// Writes are the plan's changes to the orders of Home.
	*fanout.Writes
	Guard     *Guard
	Inventory *inventoryplan.Planner
	// Home is the tenant that keeps the orders.
	Home string
	// Member is the tenant that the request is narrowed to by scope=central, or empty.
	Member   string
	Settings orders.Settings
	// Pieces says how the use case edits pieces. The lines' quantities and receipt statuses then follow them.
	Pieces orders.PieceEdit
	// Verbatim saves the edits as they are: only titles follow, and nothing happens in inventory or finance.
	Verbatim bool

	service  *Service
	checker  *checker
	dossiers []*orders.Dossier
	// withPieces holds the lines whose pieces have been loaded.
	withPieces map[string]bool
	// keepStatuses stops orders from closing or reopening by themselves.
	keepStatuses bool
	// otherTenants holds the work that inTenant has handed out.
	otherTenants map[string]*Work
	// opened holds, for each order that is being opened, the locations of its lines.
	opened map[*orders.Dossier]map[string][]funding.Location
	// opener, if set, opens each of the orders by itself, and so decides which of them get an alert.
	opener *opener
}

// Conn returns the connection to the orders of Home.
func (w *Work) Conn() tenant.Conn { return w.service.engine.DB.In(w.Home) }

// Orders leases and loads orders, and refuses if their acquisition units reserve the operation for others. An order
// that does not exist is left out.
func (w *Work) Orders(ctx context.Context, operation orders.Operation, ids ...string) ([]*orders.Dossier, error) {
	var keys, missing []string
	for _, id := range collect.Distinct(ids) {
		if !slices.Contains(w.OrderIDs, id) {
			keys, missing = append(keys, fanout.OrderKey(w.Home, id)), append(missing, id)
		}
	}
	if len(missing) > 0 {
		if err := w.Lease(ctx, keys...); err != nil {
			return nil, err
		}
		if w.Home != w.Caller.Tenant { // The lease has waited only in the caller's tenant.
			if err := w.Conn().AwaitCommits(ctx); err != nil {
				return nil, err
			}
		}
		loaded, err := store.Dossiers(ctx, w.Conn(), missing)
		if err != nil {
			return nil, err
		}
		w.dossiers, w.OrderIDs = append(w.dossiers, loaded...), append(w.OrderIDs, missing...)
		if operation == ByTitle {
			w.Guard.byTitle = append(w.Guard.byTitle, loaded...)
		}
	}
	wanted := collect.Set(ids)
	found := slices.DeleteFunc(slices.Clone(w.dossiers), func(d *orders.Dossier) bool { return d.Stored.Order == nil || !wanted[d.Stored.Order.ID] })
	for _, d := range found {
		if err := w.Guard.Allow(ctx, operation, d.Stored.Order.UnitIDs); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// Order is Orders for the one order that a request is about. It checks If-Match, and returns a 404 problem if there is none.
func (w *Work) Order(ctx context.Context, operation orders.Operation, id string) (*orders.Dossier, error) {
	found, err := w.Orders(ctx, operation, id)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, problem.NotFound(store.Orders.Kind, id)
	}
	return found[0], w.Guard.CheckRevision(found[0], id)
}

// Line is Order for a line. With ByTitle the request is about a title or piece, so If-Match is not the line's.
func (w *Work) Line(ctx context.Context, operation orders.Operation, id string) (*orders.Dossier, *orders.Line, error) {
	owners, err := store.LineOwners(ctx, w.Conn(), []string{id})
	if err != nil {
		return nil, nil, err
	}
	found, err := w.Orders(ctx, operation, owners[id].OrderID)
	if err != nil {
		return nil, nil, err
	}
	if len(found) == 0 || found[0].Line(id) == nil {
		return nil, nil, problem.NotFound(store.Lines.Kind, id)
	}
	if operation != ByTitle {
		err = w.Guard.CheckRevision(found[0], id)
	}
	return found[0], found[0].Line(id), err
}

// Title is Order for a title, which its own acquisition units guard.
func (w *Work) Title(ctx context.Context, operation orders.Operation, id string) (*orders.Dossier, *orders.Title, error) {
	owners, err := store.TitleOwners(ctx, w.Conn(), []string{id})
	if err != nil {
		return nil, nil, err
	}
	found, err := w.Orders(ctx, Unguarded, owners[id].OrderID)
	if err != nil {
		return nil, nil, err
	}
	if err := w.LoadTitles(ctx, id); err != nil {
		return nil, nil, err
	}
	if len(found) == 0 || found[0].Title(id) == nil {
		return nil, nil, problem.NotFound(store.Titles.Kind, id)
	}
	title := found[0].Title(id)
	if err := w.Guard.Allow(ctx, operation, title.UnitIDs); err != nil {
		return nil, nil, err
	}
	return found[0], title, w.Guard.CheckRevision(found[0], id)
}

// Add adds the dossier of a new order to those that are loaded.
func (w *Work) Add(d *orders.Dossier) { w.dossiers = append(w.dossiers, d) }

// Dossiers returns all that are loaded or added.
func (w *Work) Dossiers() []*orders.Dossier { return w.dossiers }

// LoadPieces adds the pieces of some lines, and those pieces' titles, to the loaded dossiers.
func (w *Work) LoadPieces(ctx context.Context, lineIDs ...string) error {
	if len(lineIDs) == 0 {
		return nil
	}
	wanted := collect.Set(lineIDs)
	var missing []string
	for _, d := range w.dossiers {
		for _, line := range d.Stored.Lines {
			if wanted[line.ID] && !w.withPieces[line.ID] {
				w.withPieces[line.ID], missing = true, append(missing, line.ID)
			}
		}
	}
	return store.LoadPieces(ctx, w.Conn(), w.dossiers, missing)
}

// LoadTitles adds titles to the loaded dossiers. Each id names a title, or a line and so all of its titles.
func (w *Work) LoadTitles(ctx context.Context, ids ...string) error {
	return store.LoadTitles(ctx, w.Conn(), w.dossiers, ids)
}

func (w *Work) leaseAll(ctx context.Context, keyOf func(id string) string, ids ...string) error {
	return w.Lease(ctx, collect.Map(collect.Distinct(ids), keyOf)...)
}

// inTenant returns the same attempt's work on the orders of any tenant. What is edited there is saved in the same
// transaction. It must not change amounts or statuses, since a plan moves money in one tenant only.
func (w *Work) inTenant(tenant string) *Work {
	if tenant == w.Home {
		return w
	}
	if w.otherTenants[tenant] == nil {
		w.otherTenants[tenant] = &Work{
			Operation: w.Operation, Writes: w.WritesIn(tenant), Guard: w.Guard, Home: tenant, Verbatim: true,
			service: w.service, withPieces: map[string]bool{},
		}
	}
	return w.otherTenants[tenant]
}
