package ordering

import (
	"context"
	"errors"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
)

// MostToOpen is how many orders one request may open.
const MostToOpen = 10_000

// Selection asks to open orders. A budget's money goes to them in the order of the ids.
type Selection struct {
	IDs []string `json:"ids" check:"required,uuid,min=1"`
	// Approve approves each order as it opens.
	Approve bool `json:"approve"`
}

// Outcome is what became of an order that was to be opened.
type Outcome string

// The values of Outcome. Recovery opens an order whose outcome is Unknown, or leaves it Pending.
const (
	Opened      Outcome = "opened"
	AlreadyOpen Outcome = "alreadyOpen"
	NotOpened   Outcome = "notOpened"
	Unknown     Outcome = "unknown"
)

// Values lists the outcomes.
func (Outcome) Values() []string {
	return []string{string(Opened), string(AlreadyOpen), string(NotOpened), string(Unknown)}
}

// Openings say what became of each order of a Selection, and count the outcomes.
type Openings struct {
	Results      []*Opening `json:"results"`
	Opened       int        `json:"opened"`
	AlreadyOpen  int        `json:"alreadyOpen"`
	NotOpened    int        `json:"notOpened"`
	Unknown      int        `json:"unknown"`
	TotalRecords int        `json:"totalRecords"`
	// Tenants is the plan of a dry run, unless it is too large to show.
	Tenants []*fanout.TenantPreview `json:"tenants,omitempty"`
}

// Opening is what became of one order.
type Opening struct {
	ID string `json:"id"`
	// Number is empty if the order was not read, or the user may not see it.
	Number  string          `json:"poNumber,omitempty"`
	Outcome Outcome         `json:"outcome"`
	Errors  []problem.Cause `json:"errors,omitempty"`
}

// OpenMany opens orders with about the calls of one. Each opens whole or not at all, whatever becomes of the others,
// and one that stays Pending gets the alert Failed to open.
func (s *Service) OpenMany(ctx context.Context, request Request, selection *Selection) (*Openings, error) {
	if len(selection.IDs) > MostToOpen {
		return nil, problem.Invalid("tooManyOrders", "This names %d orders, and the limit is %d for one request", len(selection.IDs), MostToOpen)
	}
	if request.IfMatch != nil {
		return nil, nothingToMatch()
	}
	listed := map[string]bool{}
	ids := slices.DeleteFunc(slices.Clone(selection.IDs), func(id string) (again bool) {
		again, listed[id] = listed[id], true
		return again
	})
	o := s.newOpener(request, orders.Update, selection.Approve)
	if err := o.openAll(ctx, ids); err != nil {
		return nil, err
	}
	answer := &Openings{TotalRecords: len(ids)}
	if o.preview != nil {
		answer.Tenants = o.preview.Tenants
	}
	counts := map[Outcome]*int{Opened: &answer.Opened, AlreadyOpen: &answer.AlreadyOpen, NotOpened: &answer.NotOpened, Unknown: &answer.Unknown}
	for _, id := range ids {
		opening := &Opening{ID: id, Number: o.numbers[id]}
		opening.Outcome, opening.Errors = outcomeOf(o.outcomes[id])
		answer.Results = append(answer.Results, opening)
		*counts[opening.Outcome]++
	}
	return answer, nil
}

// OpenCreated is OpenMany for orders that the caller has just created. It returns, by id, why an order has not opened.
// One that is not Pending is left alone, which is no failure.
func (s *Service) OpenCreated(ctx context.Context, request Request, ids []string) (failures map[string]error, err error) {
	o := s.newOpener(request, orders.Create, false)
	err = o.openAll(ctx, ids)
	maps.DeleteFunc(o.outcomes, func(_ string, outcome error) bool { return outcome == nil || notPending(outcome) })
	return o.outcomes, err
}

// The outcomes of an order that is not Pending.
var (
	errOpen   = errors.New("the order is open already")
	errClosed = errors.New("the order is closed")
)

func notPending(outcome error) bool {
	return errors.Is(outcome, errOpen) || errors.Is(outcome, errClosed)
}

// outcomeOf puts an opener's outcome as the client gets it.
func outcomeOf(err error) (Outcome, []problem.Cause) {
	refusal, isProblem := errors.AsType[*problem.Error](err)
	switch {
	case err == nil:
		return Opened, nil
	case errors.Is(err, errOpen):
		return AlreadyOpen, nil
	case errors.Is(err, errClosed):
		return NotOpened, problem.Invalid("orderNotPending", "The order is Closed. Reopen it by itself").Causes
	case !isProblem:
		// Quire's database may have gone away just as it committed.
		return Unknown, problem.Invalid(problem.Generic, "An internal error occurred, which the log describes. Read the order again").Causes
	case refusal.Code() == fanout.OutcomeUnknown:
		return Unknown, refusal.Causes
	}
	return NotOpened, refusal.Causes
}

// prepare plans the opening of those of the orders that pass their checks. The others get their outcome in left.
func (o *opener) prepare(ctx context.Context, w *Work, ids []string, left map[string]error) error {
	w.opener = o
	dossiers, err := w.Orders(ctx, Unguarded, ids...)
	if err != nil {
		return err
	}
	var pending []*orders.Dossier
	found := collect.IndexBy(dossiers, func(d *orders.Dossier) string { return d.Order.ID })
	for _, id := range ids {
		if found[id] == nil {
			left[id] = problem.NotFound(store.Orders.Kind, id)
			continue
		}
		switch err := o.admit(ctx, w, found[id]); {
		case err == nil:
			pending = append(pending, found[id])
		case isOwn(err):
			left[id] = err
		default:
			return err
		}
	}
	vendors := collect.Map(pending, func(d *orders.Dossier) string { return d.Order.Vendor })
	if issue := w.checker.loadOrganizations(ctx, vendors, linesOf(pending)); issue != nil {
		return issue
	}
	if err := w.checker.classes.Load(ctx, linesOf(pending)); err != nil {
		return err
	}
	w.dossiers, w.OrderIDs = nil, nil
	for _, d := range pending {
		switch err := w.checker.check(ctx, d); {
		case err == nil:
			w.dossiers, w.OrderIDs = append(w.dossiers, d), append(w.OrderIDs, d.Order.ID)
		case isOwn(err):
			left[d.Order.ID] = err
		default:
			return err
		}
	}
	return w.open(ctx, w.dossiers...)
}

// admit makes an order Open, if it is Pending and the user may change it.
func (o *opener) admit(ctx context.Context, w *Work, d *orders.Dossier) error {
	id, barred := d.Order.ID, w.Guard.Allow(ctx, o.operation, d.Order.UnitIDs)
	if barred != nil && w.Guard.Allow(ctx, orders.Read, d.Order.UnitIDs) != nil {
		return barred
	}
	o.numbers[id], o.dossiers[id] = d.Order.Number, d
	switch {
	case d.Status() == orders.Open:
		return errOpen
	case d.Status() != orders.Pending:
		return errClosed
	case barred != nil:
		return barred
	case len(d.Lines) == 0:
		return nothingToOpen()
	}
	d.Order.Status, d.Order.Approved = orders.Open, d.Order.Approved || o.approve
	return nil
}
