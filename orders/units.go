package orders

import (
	"slices"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Operation is something that an acquisition unit can protect.
type Operation string

// The values of Operation.
const (
	Read   Operation = "read"
	Create Operation = "create"
	Update Operation = "update"
	Delete Operation = "delete"
)

// Unit is an acquisition unit: a group of staff to whom records can be reserved.
type Unit struct {
	ID            string         `json:"id" check:"uuid"`
	Name          string         `json:"name" check:"required"`
	Description   *string        `json:"description,omitempty"`
	Deleted       bool           `json:"isDeleted"`
	ProtectCreate bool           `json:"protectCreate" default:"true"`
	ProtectRead   bool           `json:"protectRead"`
	ProtectUpdate bool           `json:"protectUpdate" default:"true"`
	ProtectDelete bool           `json:"protectDelete" default:"true"`
	Metadata      *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

func (u Unit) protects(op Operation) bool {
	return op == Read && u.ProtectRead || op == Create && u.ProtectCreate ||
		op == Update && u.ProtectUpdate || op == Delete && u.ProtectDelete
}

// UserUnit is a unit as it concerns one user.
type UserUnit struct {
	Unit
	Member bool `json:"member"`
}

// Units are all of a tenant's units, deleted ones too, as they concern one user.
type Units []UserUnit

// Allow decides whether the user may do something to a record with the given units. The record is restricted only
// if every unit that is not deleted protects the operation, and then a member of any of them passes.
func (u Units) Allow(op Operation, unitIDs []string) error {
	if err := u.require(unitIDs, func(UserUnit) bool { return true }); err != nil {
		return err
	}
	restricted := false
	for _, unit := range u {
		if unit.Deleted || !slices.Contains(unitIDs, unit.ID) {
			continue
		}
		if unit.Member || !unit.protects(op) {
			return nil
		}
		restricted = true
	}
	if restricted {
		// FOLIO's clients match this message to the letter.
		return problem.Forbidden("userNotAMemberOfTheAcq", "User is not a member of the specified acquisitions group - operation is restricted")
	}
	return nil
}

// CheckAssigned refuses a unit that is newly assigned to a record and is unknown or deleted.
func (u Units) CheckAssigned(before, after []string) error {
	added := slices.DeleteFunc(slices.Clone(after), func(id string) bool { return slices.Contains(before, id) })
	return u.require(added, func(unit UserUnit) bool { return !unit.Deleted })
}

// Readable returns the units whose records a list may show, beside the records that have none. As in FOLIO, a
// deleted unit opens its records to its former members only.
func (u Units) Readable() []string {
	ids := []string{}
	for _, unit := range u {
		if unit.Member || !unit.Deleted && !unit.ProtectRead {
			ids = append(ids, unit.ID)
		}
	}
	return ids
}

func (u Units) require(ids []string, usable func(UserUnit) bool) error {
	missing := slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		return slices.ContainsFunc(u, func(unit UserUnit) bool { return unit.ID == id && usable(unit) })
	})
	if len(missing) == 0 {
		return nil
	}
	list := strings.Join(missing, ", ")
	refusal := problem.Invalid("orderAcqUnitsNotFound", "These acquisition units do not exist or are deleted: %s", list)
	refusal.Causes[0].UnitIDs = missing
	return refusal.With("acqUnitIds", list)
}
