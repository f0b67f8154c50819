package ordering

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/store"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// Work is one attempt at a use case. The use case edits dossiers and adds to the plan; titles, item statuses and
// encumbrances then follow by themselves.
type Work struct {
	*fanout.Operation
	// Writes are the plan's changes to the orders of Home.
	*fanout.Writes
	Service *Service
	// Home is the tenant that keeps the orders.
	Home string
	// Member is the request's.
	Member   string
	Settings orders.Settings
	// ByPieces says that the lines' quantities change because their pieces do.
	ByPieces bool
	// Verbatim saves the edits as they are: only titles follow, and nothing happens in inventory or finance.
	Verbatim bool

	dossiers []*orders.Dossier
	// withPieces holds the lines whose pieces have been loaded.
	withPieces map[string]bool
	abroad     map[string]*Work
	// opened holds, for each order that is being opened, the places of its lines.
	opened  map[*orders.Dossier]map[string][]funding.Place
	units   orders.Units
	ifMatch []int64
	classes *funding.ExpenseClasses
	// verdicts are those of once.
	verdicts map[string]error
}

// Conn returns the connection to the orders of Home.
func (w *Work) Conn() tenant.Conn { return w.Service.DB.In(w.Home) }

// Orders leases and loads orders. One that does not exist is left out.
func (w *Work) Orders(ctx context.Context, ids ...string) ([]*orders.Dossier, error) {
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
		loaded, err := store.Dossiers(ctx, w.Conn(), missing)
		if err != nil {
			return nil, err
		}
		w.dossiers, w.OrderIDs = append(w.dossiers, loaded...), append(w.OrderIDs, missing...)
	}
	return slices.DeleteFunc(slices.Clone(w.dossiers), func(d *orders.Dossier) bool {
		return d.Stored.Order == nil || !slices.Contains(ids, d.Stored.Order.ID)
	}), nil
}

// Order leases and loads an order, or returns a 404 problem.
func (w *Work) Order(ctx context.Context, id string) (*orders.Dossier, error) {
	found, err := w.Orders(ctx, id)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, problem.NotFound(store.Orders.Kind, id)
	}
	return found[0], nil
}

// Line leases and loads the order of a line, or returns a 404 problem.
func (w *Work) Line(ctx context.Context, id string) (*orders.Dossier, *orders.Line, error) {
	owners, err := store.LineOwners(ctx, w.Conn(), []string{id})
	if err != nil {
		return nil, nil, err
	}
	found, err := w.Orders(ctx, owners[id].OrderID)
	if err != nil {
		return nil, nil, err
	}
	if len(found) == 0 || found[0].Line(id) == nil {
		return nil, nil, problem.NotFound(store.Lines.Kind, id)
	}
	return found[0], found[0].Line(id), nil
}

// Title leases and loads the order of a title, or returns a 404 problem.
func (w *Work) Title(ctx context.Context, id string) (*orders.Dossier, *orders.Title, error) {
	owners, err := store.TitleOwners(ctx, w.Conn(), []string{id})
	if err != nil {
		return nil, nil, err
	}
	found, err := w.Orders(ctx, owners[id].OrderID)
	if err != nil {
		return nil, nil, err
	}
	if err := w.LoadTitles(ctx, id); err != nil {
		return nil, nil, err
	}
	if len(found) == 0 || found[0].Title(id) == nil {
		return nil, nil, problem.NotFound(store.Titles.Kind, id)
	}
	return found[0], found[0].Title(id), nil
}

// Hold adds the dossier of a new order to those in hand.
func (w *Work) Hold(d *orders.Dossier) { w.dossiers = append(w.dossiers, d) }

// Dossiers returns all that are in hand.
func (w *Work) Dossiers() []*orders.Dossier { return w.dossiers }

// LoadPieces adds the pieces of some lines, and those pieces' titles, to the dossiers in hand.
func (w *Work) LoadPieces(ctx context.Context, lineIDs ...string) error {
	if w.withPieces == nil {
		w.withPieces = map[string]bool{}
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

// LoadTitles adds titles to the dossiers in hand. Each id names a title, or a line and so all of its titles.
func (w *Work) LoadTitles(ctx context.Context, ids ...string) error {
	return store.LoadTitles(ctx, w.Conn(), w.dossiers, ids)
}

// CheckRevision refuses to change a record that is no longer as the client read it.
func (w *Work) CheckRevision(d *orders.Dossier, id string) error {
	if w.ifMatch == nil || slices.Contains(w.ifMatch, d.Revisions[id]) {
		return nil
	}
	return problem.New(http.StatusPreconditionFailed, "preconditionFailed",
		"The record has been changed since it was read, so If-Match no longer holds. Read it again and repeat the change")
}

// Allow refuses an operation on a record whose acquisition units reserve it for others.
func (w *Work) Allow(ctx context.Context, operation orders.Operation, unitIDs []string) error {
	if len(unitIDs) == 0 || w.Caller.Holds(MayBypassUnits) {
		return nil
	}
	if err := w.loadUnits(ctx); err != nil {
		return err
	}
	return w.units.Allow(operation, unitIDs)
}

// AllowUnitChange refuses to change a record's acquisition units without the permission, or to units that are gone.
func (w *Work) AllowUnitChange(ctx context.Context, before, after []string, permission string) error {
	if slices.Equal(collect.Distinct(before), collect.Distinct(after)) {
		return nil
	}
	if !w.Caller.Holds(permission) {
		// FOLIO's clients match this message to the letter.
		return problem.Forbidden("userHasNoAcqUnitsPermission",
			"User does not have permissions to manage acquisition units assignments - operation is restricted").With("permission", permission)
	}
	if err := w.loadUnits(ctx); err != nil {
		return err
	}
	return w.units.CheckAssigned(before, after)
}

func (w *Work) loadUnits(ctx context.Context) (err error) {
	if w.units == nil {
		w.units, err = vocabulary.Units(ctx, w.Conn(), w.Caller.UserID)
	}
	return err
}

func (w *Work) leaseAll(ctx context.Context, keyOf func(id string) string, ids ...string) error {
	return w.Lease(ctx, collect.Map(collect.Distinct(ids), keyOf)...)
}

// once makes a check only the first time that the Work meets its subject, and repeats the verdict afterwards.
func (w *Work) once(check func() error, subject ...string) error {
	key := strings.Join(subject, "\x00")
	verdict, known := w.verdicts[key]
	if !known {
		verdict = check()
		if w.verdicts == nil {
			w.verdicts = map[string]error{}
		}
		w.verdicts[key] = verdict
	}
	return verdict
}
