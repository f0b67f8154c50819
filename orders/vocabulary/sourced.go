package vocabulary

import (
	"cmp"
	"context"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders/store"
	"quire/tenant"
)

// Source tells the values that come with Quire from a library's own.
type Source string

// The values of Source.
const (
	User   Source = "User"
	System Source = "System"
)

// Values lists what a client may send.
func (Source) Values() []string { return []string{string(User), string(System)} }

func (s Source) checkDeletable(kind string) error {
	if s == System {
		return problem.BadRequest("forbiddenDeleteSystemValues", "The %s is a system value, so it cannot be deleted", kind)
	}
	return nil
}

// Method is a way of acquiring, such as a purchase or a gift.
type Method struct {
	ID         string         `json:"id" check:"uuid"`
	Value      string         `json:"value" check:"required"`
	Source     Source         `json:"source" default:"User"`
	Deprecated *bool          `json:"deprecated,omitempty"`
	Metadata   *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Methods returns the store of acquisition methods.
func Methods() Store[Method] {
	s := named("acquisition_method", "acquisition method", "value", func(m *Method) *string { return &m.ID })
	s.Metadata = func(m *Method) **wire.Metadata { return &m.Metadata }
	s.BeforeSave = func(_ context.Context, _ tenant.Conn, stored, m *Method) error {
		if stored != nil {
			m.Source = stored.Source
		}
		return nil
	}
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, m *Method) error {
		return cmp.Or(m.Source.checkDeletable(s.Kind), refuseIfUsed(ctx, conn, store.AsMethod, m.ID, inUse(s.Kind)))
	}
	return s
}

// Reason is a reason for closing an order.
type Reason struct {
	ID     string `json:"id" check:"uuid"`
	Reason string `json:"reason" check:"required"`
	Source Source `json:"source" default:"User"`
}

// Reasons returns the store of reasons for closure. Those that clients add are always a user's.
// An order holds the text of its reason, so one in use can be deleted.
func Reasons() Store[Reason] {
	s := named("closure_reason", "reason for closure", "reason", func(r *Reason) *string { return &r.ID })
	s.BeforeSave = func(_ context.Context, _ tenant.Conn, stored, r *Reason) error {
		r.Source = User
		if stored != nil {
			r.Source = stored.Source
		}
		return nil
	}
	s.BeforeDelete = func(_ context.Context, _ tenant.Conn, r *Reason) error { return r.Source.checkDeletable(s.Kind) }
	return s
}
