package events

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// The topics from which mod-audit builds the version history of FOLIO's apps.
const (
	OrderChanged Topic = "Default." + tenantPlace + ".ACQ_ORDER_CHANGED"
	LineChanged  Topic = "Default." + tenantPlace + ".ACQ_ORDER_LINE_CHANGED"
	PieceChanged Topic = "Default." + tenantPlace + ".ACQ_PIECE_CHANGED"
)

// nobody is the id that FOLIO gives to a module's own work. mod-audit cannot store an event without a user.
const nobody = "06c3485f-631c-427e-bade-5e763636c470"

// auditEvent has the fields of all three events. Their schemas are closed, so each sets only its own.
type auditEvent struct {
	ID         string        `json:"id"`
	Action     orders.Action `json:"action"`
	UserID     string        `json:"userId"`
	EventDate  wire.Time     `json:"eventDate"`
	ActionDate wire.Time     `json:"actionDate"`
	OrderID    string        `json:"orderId,omitempty"`
	LineID     string        `json:"orderLineId,omitempty"`
	PieceID    string        `json:"pieceId,omitempty"`
	Order      *orders.Order `json:"orderSnapshot,omitempty"`
	Line       *orders.Line  `json:"orderLineSnapshot,omitempty"`
	Piece      *orders.Piece `json:"pieceSnapshot,omitempty"`
}

// Audit queues the audit events of changes, in the transaction that saves them. As in FOLIO, a snapshot has no
// metadata, and only a piece's deletion is reported.
func (b *Bus) Audit(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	if !b.Enabled() {
		return nil
	}
	var messages []Message
	var faults error
	now := wire.Now()
	add := func(topic Topic, key string, event auditEvent) {
		event.ID, event.UserID, event.EventDate, event.ActionDate = wire.NewID(), cmp.Or(changes.UserID, nobody), now, changes.At
		value, err := wire.Marshal(wire.WithoutExtended(event))
		faults = errors.Join(faults, err)
		messages = append(messages, Message{Topic: topic, Key: key, Headers: Headers{UserHeader: changes.UserID}, Value: value})
	}
	for _, change := range withResaved(changes.Orders, changes.Resaved.Orders) {
		if order := *change.Latest(); change.Action() != orders.Deleted {
			order.Metadata = nil
			add(OrderChanged, order.ID, auditEvent{Action: change.Action(), OrderID: order.ID, Order: &order})
		}
	}
	resaved := orders.ByID(changes.Resaved.Lines)
	for _, change := range withResaved(changes.Lines, changes.Resaved.Lines) {
		if line := shown(change.After); line != nil && (change.Before == nil || resaved[line.ID] != nil || !orders.Same(shown(change.Before), line)) {
			add(LineChanged, line.ID, auditEvent{Action: change.Action(), OrderID: line.OrderID, LineID: line.ID, Line: line})
		}
	}
	for _, change := range withResaved(changes.Pieces, changes.Resaved.Pieces) {
		piece := *change.Latest()
		piece.Metadata = nil
		add(PieceChanged, piece.ID, auditEvent{Action: change.Action(), PieceID: piece.ID, Piece: &piece})
	}
	if faults != nil {
		return faults
	}
	return b.Queue(ctx, tx, messages...)
}

// withResaved adds an edit that changes nothing for each resaved record that is not among the changes.
func withResaved[T any, R interface {
	*T
	orders.Record
}](changes []orders.Change[T], resaved []R) []orders.Change[T] {
	unchanged := orders.ByID(resaved)
	for _, change := range changes {
		delete(unchanged, R(change.Latest()).Key())
	}
	changes = slices.Clip(changes)
	for _, id := range collect.SortedKeys(unchanged) {
		changes = append(changes, orders.Change[T]{Before: unchanged[id], After: unchanged[id]})
	}
	return changes
}

// shown returns the snapshot of a line, which has only the fields that FOLIO knows.
func shown(line *orders.Line) *orders.Line {
	if line == nil {
		return nil
	}
	snapshot := *line
	snapshot.Metadata = nil
	return wire.WithoutExtended(&snapshot)
}
