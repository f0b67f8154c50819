package catalogue

import (
	"context"

	"quire/internal/folio/events"
	"quire/internal/standalone/records"
	"quire/internal/wire"
	"quire/tenant"
)

// Listener gets the events that FOLIO's inventory would send for a write, inside the write's transaction.
type Listener func(ctx context.Context, tx tenant.Conn, messages []events.Message) error

type listenerKey struct{}

// WithListener returns a context whose writes of items and holdings are told to the listener. Others are told to nobody.
func WithListener(ctx context.Context, listener Listener) context.Context {
	return context.WithValue(ctx, listenerKey{}, listener)
}

type event[T any] struct {
	Type string             `json:"type"`
	Old  *records.Record[T] `json:"old,omitempty"`
	New  *records.Record[T] `json:"new,omitempty"`
}

// announce has a collection tell of its writes on a topic.
func announce[T any](collection *records.Collection[T], topic events.Topic) {
	collection.Written = func(ctx context.Context, tx records.Tx, changes []records.Change[T]) error {
		listener, listening := ctx.Value(listenerKey{}).(Listener)
		if !listening {
			return nil
		}
		messages := make([]events.Message, len(changes))
		for i, change := range changes {
			e := event[T]{Type: "UPDATE", Old: change.Old, New: change.New}
			if e.Old == nil {
				e.Type = "CREATE"
			} else if e.New == nil {
				e.Type = "DELETE"
			}
			value, err := wire.Marshal(e)
			if err != nil {
				return err
			}
			messages[i] = events.Message{Topic: topic, Headers: events.Headers{events.UserHeader: tx.UserID}, Value: value}
		}
		return listener(ctx, tx.Conn, messages)
	}
}
