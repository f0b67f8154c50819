package vocabulary

import (
	"context"

	"quire/internal/problem"
	"quire/internal/wire"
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
		return checkDeletable(ctx, conn, s.Kind, m.Source, `SELECT FROM {tenant}.po_line WHERE doc->>'acquisitionMethod' = $1`, m.ID)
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
func Reasons() Store[Reason] {
	s := named("closure_reason", "reason for closure", "reason", func(r *Reason) *string { return &r.ID })
	s.BeforeSave = func(_ context.Context, _ tenant.Conn, stored, r *Reason) error {
		r.Source = User
		if stored != nil {
			r.Source = stored.Source
		}
		return nil
	}
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, r *Reason) error {
		return checkDeletable(ctx, conn, s.Kind, r.Source, `SELECT FROM {tenant}.purchase_order WHERE doc#>>'{closeReason,reason}' = $1`, r.Reason)
	}
	return s
}

func checkDeletable(ctx context.Context, conn tenant.Conn, kind string, source Source, uses, value string) error {
	if source == System {
		return problem.BadRequest("forbiddenDeleteSystemValues", "The %s is a system value, so it cannot be deleted", kind)
	}
	return RefuseIfAny(ctx, conn, inUse(kind), uses, value)
}
