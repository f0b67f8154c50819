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

// orderChange is what one commit does to an order, as far as its vendor cares.
type orderChange struct {
	// before is nil if the order is new or has not changed itself.
	before *orders.Order
	// opened is false for an order that a storage route has written as Open.
	opened, deleted bool
	// cancelled, removed and revived hold the ids of lines; unclaimed those of pieces.
	cancelled, removed, revived, unclaimed map[string]bool
	claimed                                []*orders.Piece
}

type changesByOrder map[string]*orderChange

func (all changesByOrder) of(orderID string) *orderChange {
	if all[orderID] == nil {
		all[orderID] = &orderChange{cancelled: map[string]bool{}, removed: map[string]bool{}, revived: map[string]bool{}, unclaimed: map[string]bool{}}
	}
	return all[orderID]
}

func (all changesByOrder) addOrders(changes *orders.Changes) {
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

func (all changesByOrder) addLines(changes *orders.Changes) {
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

func (all changesByOrder) addPieces(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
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
	all := changesByOrder{}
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
		p := deliveryPlanner{orderChange: all[id], Records: states[id], home: tx.Tenant, userID: changes.UserID, deliveries: byOrder[id]}
		p.plan()
		changed, automatic, onOpening = append(changed, p.changed...), append(automatic, p.automatic...), append(onOpening, p.onOpening...)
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
				('id', 'poLineNumber', 'titleOrPackage', 'cost', 'details', 'locations', 'receiptStatus', 'paymentStatus', 'acquisitionMethod')))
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

// deliveryPlanner works out what the change of one order means for its deliveries. It does no I/O.
type deliveryPlanner struct {
	*orderChange
	// Records are the order and its lines after the commit.
	orders.Records
	home, userID string
	deliveries   []*Delivery

	// changed are to be saved. Of those, automatic go at once, and onOpening if the vendor's settings say so.
	changed, automatic, onOpening []*Delivery
}

func (p *deliveryPlanner) plan() {
	for _, d := range p.deliveries {
		units := p.Order != nil && !slices.Equal(d.UnitIDs, p.Order.UnitIDs)
		if units {
			d.UnitIDs = p.Order.UnitIDs
		}
		if d.editable() {
			p.follow(d)
		} else if !units {
			continue
		}
		p.changed = append(p.changed, d)
	}
	p.cancel()
	if p.Order != nil {
		p.offer()
		p.claim()
	}
}

func (p *deliveryPlanner) wanted() []Line { return linesOf(p.home, vendors.Wanted(p.Lines)) }

func (p *deliveryPlanner) add(kind Kind, order *orders.Order, lines []Line) *Delivery {
	d := newDelivery(kind, order, p.userID, lines)
	p.deliveries, p.changed = append(p.deliveries, d), append(p.changed, d)
	return d
}

// follow brings a delivery that has not gone up to date.
func (p *deliveryPlanner) follow(d *Delivery) {
	switch wanted := p.wanted(); d.Kind {
	case Order:
		if p.Status() == orders.Open && len(wanted) > 0 {
			d.Lines = wanted
		} else {
			d.stopAs(Withdrawn, orderNotOpen)
		}
	case Cancellation:
		if rest := without(d.Lines, p.revived); len(rest) > 0 {
			d.Lines = rest
		} else {
			d.stopAs(Withdrawn, "The lines are wanted again.")
		}
	case Claim:
		d.PieceIDs = slices.DeleteFunc(d.PieceIDs, func(id string) bool { return p.unclaimed[id] })
		if len(d.PieceIDs) == 0 || len(among(d.Lines, collect.Set(lineIDs(wanted)))) == 0 {
			d.stopAs(Withdrawn, nothingMissing)
		}
	}
}

// cancel tells each vendor of the lines that it has and that are no longer wanted from it. Only a cancellation that
// staff have made as such goes by itself: deleting may be no more than tidying up.
func (p *deliveryPlanner) cancel() {
	sent := slices.DeleteFunc(slices.Clone(p.deliveries), func(d *Delivery) bool { return d.Kind != Order })
	unknown := len(sent) == 0 ||
		!slices.ContainsFunc(sent, (*Delivery).out) && slices.ContainsFunc(sent, func(d *Delivery) bool { return d.KnownBefore })
	if unknown && p.Order != nil && !p.Order.DateOrdered.IsZero() && !p.opened {
		if lines := among(linesOf(p.home, p.Lines), p.cancelled); len(lines) > 0 {
			p.add(Cancellation, p.Order, lines).Result = "Quire has not sent the order, so it does not know whether the vendor has it."
		}
	}
	for _, vendorID := range collect.DistinctBy(sent, func(d *Delivery) string { return d.VendorID }) {
		lines, _ := held(p.deliveries, vendorID)
		order := *orders.Change[orders.Order]{Before: p.before, After: p.Order}.Latest()
		moved := p.opened && order.Vendor != vendorID
		order.Vendor = vendorID
		if cancelled := among(lines, p.cancelled); len(cancelled) > 0 {
			p.automatic, lines = append(p.automatic, p.add(Cancellation, &order, cancelled)), without(lines, p.cancelled)
		}
		reason := "The order has gone to another vendor."
		switch {
		case p.deleted && p.before.Status != orders.Closed:
			reason = "The order has been deleted."
		case p.deleted || p.Status() == orders.Closed:
			continue
		case !moved:
			lines, reason = among(lines, p.removed), "The lines have been deleted."
		}
		if len(lines) > 0 {
			p.add(Cancellation, &order, lines).Result = reason
		}
	}
}

// offer makes the delivery of an order that has become Open, or has lines that are wanted again. It goes by itself only
// if the vendor cannot have the order yet.
func (p *deliveryPlanner) offer() {
	before, wanted := wire.Value(p.before), p.wanted()
	reopened := before.Status == orders.Closed && wire.Value(before.CloseReason).Reason != orders.ReasonComplete
	past := slices.DeleteFunc(slices.Clone(p.deliveries), func(d *Delivery) bool { return d.Kind != Order })
	if !p.opened && (len(past) == 0 || !reopened && len(p.revived) == 0) ||
		p.Status() != orders.Open || len(wanted) == 0 || slices.ContainsFunc(past, (*Delivery).Waiting) {
		return
	}
	if has, hadOrder := held(p.deliveries, p.Order.Vendor); hadOrder {
		if !orders.Same(has, wanted) {
			p.add(Order, p.Order, wanted).Result = "The order has changed since the vendor got it."
		}
		return
	}
	placed := slices.DeleteFunc(vendors.Wanted(p.Lines), func(line *orders.Line) bool { return !placedElsewhere[line.AcquisitionMethod] })
	if wire.Value(p.Order.Manual) || len(placed) == len(wanted) {
		return
	}
	d, fresh := p.add(Order, p.Order, wanted), before.DateOrdered.IsZero() && before.Status != orders.Closed
	if len(past) > 0 {
		last := past[len(past)-1]
		fresh = last.Asked || last.VendorID != d.VendorID
	}
	switch {
	case len(placed) > 0:
		d.KnownBefore, d.Result = true, "By their acquisition method, the vendor has some of the lines already."
	case !p.opened || !fresh:
		d.KnownBefore, d.Result = true, "The order has been open before, so the vendor may have it already."
	default:
		p.onOpening = append(p.onOpening, d)
	}
}

func (p *deliveryPlanner) claim() {
	if len(p.claimed) == 0 {
		return
	}
	lines := among(p.wanted(), collect.Set(collect.Map(p.claimed, func(piece *orders.Piece) string { return piece.LineID })))
	if len(lines) > 0 {
		d := p.add(Claim, p.Order, lines)
		d.PieceIDs, p.automatic = orders.IDs(p.claimed), append(p.automatic, d)
	}
}
