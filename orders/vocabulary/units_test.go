package vocabulary_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/problem"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/vocabulary"
)

func TestUnitsHaveMembersAndAreDeletedSoftly(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c := w.Admin
	const units, memberships, key = "/acquisitions-units/units", "/acquisitions-units/memberships", "acquisitionsUnits"
	unit := c.Create(units, quiretest.Doc{"name": "Law"})
	assert.Equal(t, c.UserID, unit.Str("metadata.createdByUserId"))

	c.Post(memberships, quiretest.Doc{"userId": c.UserID, "acquisitionsUnitId": wire.NewID()}).Is(http.StatusUnprocessableEntity)
	c.Create(memberships, quiretest.Doc{"userId": c.UserID, "acquisitionsUnitId": unit.ID()})
	assert.Len(t, c.List("/acquisitions-units-storage/memberships", "acquisitionsUnitMemberships", "userId=="+c.UserID), 1)
	for userID, status := range map[string]int{c.UserID: 0, wire.NewID(): 403, "": 403} {
		known, err := vocabulary.Units(t.Context(), w.Conn(w.Central), userID)
		require.NoError(t, err)
		assert.Equal(t, status, problem.StatusOf(known.Allow(orders.Update, []string{unit.ID()})))
		assert.NoError(t, known.Allow(orders.Read, []string{unit.ID()}))
	}

	c.Delete("/acquisitions-units-storage/units/" + unit.ID()).Is(http.StatusBadRequest)
	c.Delete(units + "/" + unit.ID()).Is(http.StatusNoContent)
	assert.True(t, c.Read(units+"/"+unit.ID()).Bool("isDeleted"))
	assert.Empty(t, c.List(units, key, ""))
	assert.Empty(t, c.List(units, key, "name==Law or name==isDeleted"))
	assert.Len(t, c.List(units, key, "isDeleted=* and name==Law"), 1)
	assert.Len(t, c.List("/acquisitions-units-storage/units", key, ""), 1)
}
