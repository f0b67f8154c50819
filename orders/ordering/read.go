package ordering

import (
	"context"

	"quire/consortium"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/orders"
	"quire/orders/funding"
	"quire/orders/store"
	"quire/orders/vocabulary"
)

// Reader reads records for one caller, guarded by acquisition units.
type Reader struct {
	consortium *consortium.Service
	funding    *funding.Service
	caller     okapi.Caller
	member     string
	view       store.View
}

// Reader returns the reader of a scope. Extended adds the fields that FOLIO lacks.
func (s *Service) Reader(scope consortium.Scope, extended bool) Reader {
	view := store.View{Conn: s.engine.DB.In(scope.Caller.Tenant), Extended: extended}
	if scope.Member != "" {
		view = view.OfMember(scope.Member)
	}
	return Reader{consortium: s.engine.Consortium, funding: s.engine.Funding, caller: scope.Caller, member: scope.Member, view: view}
}

// Narrowed returns a reader that sees less.
func (r Reader) Narrowed(narrow func(store.View) store.View) Reader {
	r.view = narrow(r.view)
	return r
}

// Find prepares a search of one of the store's tables. What the user may not read is left out silently: the records of
// others' acquisition units and, under central ordering, the pieces of tenants that the user is not affiliated with.
func (r Reader) Find(ctx context.Context, table jsontable.Table, search jsontable.Search) (*jsontable.Result, error) {
	query, err := search.Parse()
	if err != nil {
		return nil, err
	}
	view := r.view
	if !r.caller.Holds(MayBypassUnits) {
		units, err := vocabulary.Units(ctx, view.Conn, r.caller.UserID)
		if err != nil {
			return nil, err
		}
		if readable := units.Readable(); len(readable) < len(units) {
			view = view.InUnits(table, readable)
		}
	}
	if r.member == "" && store.ReachesPieces(table, query) {
		if view, err = r.ofAffiliations(ctx, view); err != nil {
			return nil, err
		}
	}
	return view.Find(table, search)
}

func (r Reader) ofAffiliations(ctx context.Context, view store.View) (store.View, error) {
	group, err := r.consortium.Of(ctx, r.caller)
	if err != nil || !group.CentralOrdering || group.Central != r.caller.Tenant {
		return view, err
	}
	affiliations, err := r.consortium.Affiliations(ctx, r.caller)
	return view.ReceivedIn(affiliations), err
}

// Get returns one record of a table. A piece is open to whoever knows its id, as FOLIO's clients rely on that.
func (r Reader) Get(ctx context.Context, table jsontable.Table, id string) (*store.Stored, error) {
	stored, err := r.view.Read(ctx, table, id)
	if err != nil || table.Name == store.Pieces.Name {
		return stored, err
	}
	return stored, r.allow(ctx, stored.UnitIDs)
}

// Order returns an order with its lines and totals. Those from finance are of the given fiscal year, if there is one.
func (r Reader) Order(ctx context.Context, id, fiscalYearID string) (*store.WholeOrder, error) {
	order, err := r.view.Order(ctx, id)
	if err != nil {
		return nil, err
	}
	if err := r.allow(ctx, order.UnitIDs); err != nil {
		return nil, err
	}
	return order, r.funding.Totals(ctx, r.caller, &order.Composite, fiscalYearID, order.InvoiceIDs)
}

// FiscalYears returns the years in which an order has encumbrances.
func (r Reader) FiscalYears(ctx context.Context, orderID string) (funding.FiscalYears, error) {
	if _, err := r.Get(ctx, store.Orders, orderID); err != nil {
		return funding.FiscalYears{}, err
	}
	return r.funding.FiscalYears(ctx, r.caller, orderID)
}

func (r Reader) allow(ctx context.Context, unitIDs []string) error {
	if len(unitIDs) == 0 || r.caller.Holds(MayBypassUnits) {
		return nil
	}
	units, err := vocabulary.Units(ctx, r.view.Conn, r.caller.UserID)
	if err != nil {
		return err
	}
	return units.Allow(orders.Read, unitIDs)
}
