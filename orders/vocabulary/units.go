package vocabulary

import (
	"context"
	"fmt"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// Units returns every acquisition unit, and which of them the user belongs to. userID may be empty.
func Units(ctx context.Context, conn tenant.Conn, userID string) (orders.Units, error) {
	units, err := jsontable.Select[orders.UserUnit](ctx, conn, `
		SELECT doc || jsonb_build_object('member', EXISTS (
			SELECT FROM {tenant}.unit_membership WHERE unit_id = unit.id AND user_id = nullif($1::text, '')::uuid))
		FROM {tenant}.unit ORDER BY id`, userID)
	if err != nil {
		return nil, fmt.Errorf("read the acquisition units: %w", err)
	}
	return units, nil
}

// RetiringUnits returns the store of acquisition units in which a deleted unit stays, for the records that name it.
func RetiringUnits() Store[orders.Unit] {
	s := unitStore()
	s.Retire = func(u *orders.Unit) { u.Deleted = true }
	return s
}

// RemovingUnits returns the store of acquisition units in which a deleted unit is gone, so it must be unused.
func RemovingUnits() Store[orders.Unit] {
	s := unitStore()
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, u *orders.Unit) error {
		return refuseIfUsed(ctx, conn, store.AsUnit, u.ID, inUse(s.Kind))
	}
	return s
}

func unitStore() Store[orders.Unit] {
	s := named("unit", "acquisition unit", "name", func(u *orders.Unit) *string { return &u.ID })
	s.Metadata = func(u *orders.Unit) **wire.Metadata { return &u.Metadata }
	return s
}

// HideRetiredUnits narrows a search for units to those that are not deleted, unless it asks about isDeleted.
func HideRetiredUnits(search jsontable.Search) (narrowing jsontable.Narrowing, err error) {
	query, err := cql.Parse(search.Query)
	if err == nil && !query.Mentions("isDeleted") {
		narrowing = narrowing.And(unitStore().Table, `doc->'isDeleted' <> 'true'`)
	}
	return narrowing, err
}

// Membership puts a user in an acquisition unit.
type Membership struct {
	ID       string         `json:"id" check:"uuid"`
	UserID   string         `json:"userId" check:"required,uuid"`
	UnitID   string         `json:"acquisitionsUnitId" check:"required,uuid"`
	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Memberships returns the store of memberships.
func Memberships() Store[Membership] {
	return Store[Membership]{
		Table: jsontable.Table{Kind: "membership", Table: cql.Table{
			Name: "{tenant}.unit_membership",
			Keys: map[string]string{"userId": "user_id", "acquisitionsUnitId": "unit_id"},
		}},
		ID:       func(m *Membership) *string { return &m.ID },
		Metadata: func(m *Membership) **wire.Metadata { return &m.Metadata },
		Violations: map[string]*problem.Error{
			"unit_membership_unit_fkey": problem.Invalid(problem.Generic, "There is no acquisition unit with that acquisitionsUnitId"),
		},
	}
}
