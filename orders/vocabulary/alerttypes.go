package vocabulary

import (
	"cmp"
	"context"

	"quire/internal/wire"
	"quire/orders/store"
	"quire/tenant"
)

// AlertType is a kind of alert on an order line.
type AlertType struct {
	ID          string         `json:"id" check:"uuid"`
	Name        string         `json:"name" check:"required"`
	Description *string        `json:"description,omitempty"`
	Source      Source         `json:"source" default:"User"`
	Metadata    *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// AlertTypes returns the store of alert types. The built-in ones can be reworded, but not deleted.
func AlertTypes() Store[AlertType] {
	s := named("alert_type", "alert type", "name", func(t *AlertType) *string { return &t.ID })
	s.Metadata = func(t *AlertType) **wire.Metadata { return &t.Metadata }
	s.BeforeSave = func(_ context.Context, _ tenant.Conn, stored, t *AlertType) error {
		t.Source = User
		if stored != nil {
			t.Source = stored.Source
		}
		return nil
	}
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, t *AlertType) error {
		return cmp.Or(t.Source.checkDeletable(s.Kind), refuseIfUsed(ctx, conn, store.AsAlertType, t.ID, inUse(s.Kind)))
	}
	return s
}
