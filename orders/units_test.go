package orders_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/problem"
	"quire/orders"
)

func someUnits() orders.Units {
	return orders.Units{
		{Unit: orders.Unit{ID: "closed", ProtectRead: true, ProtectUpdate: true}},
		{Unit: orders.Unit{ID: "readable", ProtectUpdate: true}},
		{Unit: orders.Unit{ID: "mine", ProtectRead: true, ProtectUpdate: true}, Member: true},
		{Unit: orders.Unit{ID: "deleted", ProtectUpdate: true, Deleted: true}},
		{Unit: orders.Unit{ID: "once mine", ProtectRead: true, Deleted: true}, Member: true},
	}
}

func TestUnitsRestrictOnlyWhatAllOfThemProtect(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		op     orders.Operation
		ids    []string
		status int
	}{
		{orders.Read, nil, 0},
		{orders.Read, []string{"closed"}, 403},
		{orders.Delete, []string{"closed"}, 0},
		{orders.Read, []string{"closed", "readable"}, 0},
		{orders.Update, []string{"closed", "readable"}, 403},
		{orders.Update, []string{"closed", "mine", "mine"}, 0},
		{orders.Update, []string{"deleted"}, 0},
		{orders.Read, []string{"closed", "deleted", "once mine"}, 403},
		{orders.Read, []string{"mine", "unknown"}, 422},
	} {
		assert.Equal(t, c.status, problem.StatusOf(someUnits().Allow(c.op, c.ids)), "%s %v", c.op, c.ids)
	}
}

func TestADeletedUnitMayStayButNotBeAssigned(t *testing.T) {
	t.Parallel()
	assert.NoError(t, someUnits().CheckAssigned([]string{"deleted"}, []string{"deleted", "closed"}))
	assert.ErrorContains(t, someUnits().CheckAssigned(nil, []string{"closed", "deleted", "unknown"}), "deleted, unknown")
}

func TestListsShowOwnAndUnprotectedUnits(t *testing.T) {
	t.Parallel()
	assert.Equal(t, []string{"readable", "mine", "once mine"}, someUnits().Readable())
}
