package sending

import (
	"context"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/orders/vendors"
	"quire/tenant"
)

// placedElsewhere holds the acquisition methods by which a vendor has the order without being sent it.
var placedElsewhere = map[string]bool{
	"306489dd-0053-49ee-a068-c316444a8f55": true, // Purchase At Vendor System
	"796596c4-62b5-4b64-a2ce-524c747afaa2": true, // Approval Plan
	"0a4163a5-d225-4007-ad90-2fb41b73efab": true, // Gift
}

// news is what one commit does to an order, as far as its vendor cares.
type news struct {
	// before is nil if the order is new or has not changed itself.
	before *orders.Order
	// opened is false for an order that a storage route has written as Open.
	opened, deleted bool
	// cancelled, removed and revived hold the ids of lines; unclaimed those of pieces.
	cancelled, removed, revived, unclaimed map[string]bool
	claimed                                []*orders.Piece
}

type newsByOrder map[string]*news

func (all newsByOrder) of(orderID string) *news {
	if all[orderID] == nil {
		all[orderID] = &news{cancelled: map[string]bool{}, removed: map[string]bool{}, revived: map[string]bool{}, unclaimed: map[string]bool{}}
	}
	return all[orderID]
}

func (all newsByOrder) addOrders(changes *orders.Changes) {
	for _, change := range changes.Orders {
		before, after := wire.Value(change.Before), wire.Value(change.After)
		opened := after.Status == orders.Open && after.DateOrdered.Equal(changes.At.Time) && before.Status != orders.Open
		everOpened := !before.DateOrdered.IsZero()
		if opened || change.After == nil || everOpened && (before.Status != after.Status || !slices.Equal(before.UnitIDs, after.UnitIDs)) {
			n := all.of(change.Latest().ID)
			n.before, n.opened, n.deleted = change.Before, opened, change.After == nil
		}
	}
}

func (all newsByOrder) addLines(changes *orders.Changes) {
	for _, change := range changes.Lines {
		if change.Before == nil {
			continue
		}
		switch line, was := change.Before, vendors.Cancelled(change.Before); {
		case change.After == nil:
			all.of(line.OrderID).removed[line.ID] = true
		case !was && vendors.Cancelled(change.After):
			all.of(line.OrderID).cancelled[line.ID] = true
		case was && !vendors.Cancelled(change.After):
			all.of(line.OrderID).revived[line.ID] = true
		}
	}
}

func (all newsByOrder) addPieces(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	claimed := func(piece *orders.Piece) bool { return piece != nil && piece.Status == orders.ClaimSent }
	var turned []orders.Change[orders.Piece]
	var lines []string
	for _, change := range changes.Pieces {
		if change.Before != nil && claimed(change.Before) != claimed(change.After) {
			turned, lines = append(turned, change), append(lines, change.Latest().LineID)
		}
	}
	if len(turned) == 0 {
		return nil
	}
	owners, err := store.LineOwners(ctx, tx, collect.Distinct(lines))
	for _, change := range turned {
		switch owner, exists := owners[change.Latest().LineID]; {
		case exists && claimed(change.After):
			n := all.of(owner.OrderID)
			n.claimed = append(n.claimed, change.After)
		case exists:
			all.of(owner.OrderID).unclaimed[change.Before.ID] = true
		}
	}
	return err
}

// Note makes and withdraws the deliveries that follow from changes, in the transaction that has just saved them.
// It takes a few statements however many orders there are, and none if no vendor is concerned.
func (s *Service) Note(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	all := newsByOrder{}
	all.addOrders(changes)
	all.addLines(changes)
	if err := all.addPieces(ctx, tx, changes); err != nil || len(all) == 0 {
		return err
	}
	ids := collect.SortedKeys(all)
	states, err := readOrders(ctx, tx, ids)
	if err != nil {
		return err
	}
	stored, err := lockDeliveries(ctx, tx, `order_id = ANY($1)`, pq.Array(ids))
	if err != nil {
		return err
	}
	byOrder := collect.GroupBy(stored, func(d *Delivery) string { return d.OrderID })
	var changed, automatic, onOpening []*Delivery
	for _, id := range ids {
		r := reaction{news: all[id], Records: states[id], home: tx.Tenant, userID: changes.UserID, deliveries: byOrder[id]}
		r.react()
		changed, automatic, onOpening = append(changed, r.changed...), append(automatic, r.automatic...), append(onOpening, r.onOpening...)
	}
	if err := queueAsSet(ctx, tx, automatic, onOpening); err != nil {
		return err
	}
	return s.saveAndWake(ctx, tx, changed...)
}

// queueAsSet queues the deliveries whose vendors are not served by hand; those of onOpening only if they are to go then.
func queueAsSet(ctx context.Context, tx tenant.Conn, automatic, onOpening []*Delivery) error {
	all := slices.Concat(automatic, onOpening)
	if len(all) == 0 {
		return nil
	}
	settings, err := settingsOf(ctx, tx, collect.DistinctBy(all, func(d *Delivery) string { return d.VendorID })...)
	if err != nil {
		return err
	}
	for i, d := range all {
		if set := settings[d.VendorID]; set.Method != ByHand && (i < len(automatic) || set.When == OnOpening) {
			d.queue()
		}
	}
	return nil
}

// readOrders returns orders by id, with as much of their lines as deliveries need. One that is gone has no Order.
func readOrders(ctx context.Context, conn tenant.Conn, ids []string) (map[string]orders.Records, error) {
	found, err := jsontable.Select[*orders.Composite](ctx, conn, `
		SELECT o.doc || jsonb_build_object('poLines', (
			SELECT jsonb_agg((SELECT jsonb_object_agg(key, value) FROM jsonb_each(l.doc) WHERE key IN
				('id', 'poLineNumber', 'titleOrPackage', 'cost', 'locations', 'receiptStatus', 'paymentStatus', 'acquisitionMethod')))
			FROM {tenant}.po_line l WHERE l.order_id = o.id))
		FROM {tenant}.purchase_order o WHERE o.id = ANY($1)`, pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("read orders for their deliveries: %w", err)
	}
	states := map[string]orders.Records{}
	for _, order := range found {
		orders.SortLines(order.Lines)
		states[order.ID] = orders.Records{Order: &order.Order, Lines: order.Lines}
	}
	return states, nil
}

// reaction works out what the news of one order means for its deliveries. It does no I/O.
type reaction struct {
	*news
	// Records are the order and its lines after the commit.
	orders.Records
	home, userID string
	deliveries   []*Delivery

	// changed are to be saved. Of those, automatic go at once, and onOpening if the vendor's settings say so.
	changed, automatic, onOpening []*Delivery
}

func (r *reaction) react() {
	for _, d := range r.deliveries {
		units := r.Order != nil && !slices.Equal(d.UnitIDs, r.Order.UnitIDs)
		if units {
			d.UnitIDs = r.Order.UnitIDs
		}
		if d.editable() {
			r.follow(d)
		} else if !units {
			continue
		}
		r.changed = append(r.changed, d)
	}
	r.cancel()
	if r.Order != nil {
		r.offer()
		r.claim()
	}
}

func (r *reaction) wanted() []Line { return linesOf(r.home, vendors.Wanted(r.Lines)) }

func (r *reaction) add(kind Kind, order *orders.Order, lines []Line) *Delivery {
	d := newDelivery(kind, order, r.userID, lines)
	r.deliveries, r.changed = append(r.deliveries, d), append(r.changed, d)
	return d
}

// follow brings a delivery that has not gone up to date.
func (r *reaction) follow(d *Delivery) {
	switch wanted := r.wanted(); d.Kind {
	case Order:
		if r.Status() == orders.Open && len(wanted) > 0 {
			d.Lines = wanted
		} else {
			d.settle(Withdrawn, orderNotOpen)
		}
	case Cancellation:
		if rest := without(d.Lines, r.revived); len(rest) > 0 {
			d.Lines = rest
		} else {
			d.settle(Withdrawn, "The lines are wanted again.")
		}
	case Claim:
		d.PieceIDs = slices.DeleteFunc(d.PieceIDs, func(id string) bool { return r.unclaimed[id] })
		if len(d.PieceIDs) == 0 || len(among(d.Lines, collect.Set(lineIDs(wanted)))) == 0 {
			d.settle(Withdrawn, nothingMissing)
		}
	}
}

// cancel tells each vendor of the lines that it has and that are no longer wanted from it. Only a cancellation that
// staff have made as such goes by itself: deleting may be no more than tidying up.
func (r *reaction) cancel() {
	sent := slices.DeleteFunc(slices.Clone(r.deliveries), func(d *Delivery) bool { return d.Kind != Order })
	if len(sent) == 0 && r.Order != nil && !r.Order.DateOrdered.IsZero() && !r.opened {
		if lines := among(linesOf(r.home, r.Lines), r.cancelled); len(lines) > 0 {
			r.add(Cancellation, r.Order, lines).Result = "Quire has not sent the order, so it does not know whether the vendor has it."
		}
	}
	for _, vendorID := range collect.DistinctBy(sent, func(d *Delivery) string { return d.VendorID }) {
		lines, _ := held(r.deliveries, vendorID)
		order := *orders.Change[orders.Order]{Before: r.before, After: r.Order}.Latest()
		moved := r.opened && order.Vendor != vendorID
		order.Vendor = vendorID
		if cancelled := among(lines, r.cancelled); len(cancelled) > 0 {
			r.automatic, lines = append(r.automatic, r.add(Cancellation, &order, cancelled)), without(lines, r.cancelled)
		}
		reason := "The order has gone to another vendor."
		switch {
		case r.deleted && r.before.Status != orders.Closed:
			reason = "The order has been deleted."
		case r.deleted || r.Status() == orders.Closed:
			continue
		case !moved:
			lines, reason = among(lines, r.removed), "The lines have been deleted."
		}
		if len(lines) > 0 {
			r.add(Cancellation, &order, lines).Result = reason
		}
	}
}

// offer makes the delivery of an order that has become Open, or has lines that are wanted again. It goes by itself only
// if the vendor cannot have the order yet.
func (r *reaction) offer() {
	before, wanted := wire.Value(r.before), r.wanted()
	reopened := before.Status == orders.Closed && wire.Value(before.CloseReason).Reason != orders.ReasonComplete
	past := slices.DeleteFunc(slices.Clone(r.deliveries), func(d *Delivery) bool { return d.Kind != Order })
	if !r.opened && (len(past) == 0 || !reopened && len(r.revived) == 0) ||
		r.Status() != orders.Open || len(wanted) == 0 || slices.ContainsFunc(past, (*Delivery).Waiting) {
		return
	}
	if has, hadOrder := held(r.deliveries, r.Order.Vendor); hadOrder {
		if !orders.Same(has, wanted) {
			r.add(Order, r.Order, wanted).Result = "The order has changed since the vendor got it."
		}
		return
	}
	placed := slices.DeleteFunc(vendors.Wanted(r.Lines), func(line *orders.Line) bool { return !placedElsewhere[line.AcquisitionMethod] })
	if wire.Value(r.Order.Manual) || len(placed) == len(wanted) {
		return
	}
	d, fresh := r.add(Order, r.Order, wanted), before.DateOrdered.IsZero() && before.Status != orders.Closed
	if len(past) > 0 {
		last := past[len(past)-1]
		fresh = last.Asked || last.VendorID != d.VendorID
	}
	switch {
	case len(placed) > 0:
		d.Result = "By their acquisition method, the vendor has some of the lines already."
	case !r.opened || !fresh:
		d.Result = "The order has been open before, so the vendor may have it already."
	default:
		r.onOpening = append(r.onOpening, d)
	}
}

func (r *reaction) claim() {
	if len(r.claimed) == 0 {
		return
	}
	lines := among(r.wanted(), collect.Set(collect.Map(r.claimed, func(piece *orders.Piece) string { return piece.LineID })))
	if len(lines) > 0 {
		d := r.add(Claim, r.Order, lines)
		d.PieceIDs, r.automatic = orders.IDs(r.claimed), append(r.automatic, d)
	}
}
