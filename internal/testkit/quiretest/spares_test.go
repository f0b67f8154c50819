package quiretest_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// It is not parallel, so that no other test takes the schemas in between.
func TestATenantIsFreshInTheSchemasOfAnEarlierOne(t *testing.T) {
	testenv.SkipIfShort(t, "needs PostgreSQL")
	var tables []string
	for _, name := range []string{"new", "taken over and altered", "new again"} {
		t.Run(name, func(t *testing.T) {
			w := quiretest.NewLibrary(t)
			var table string
			require.NoError(t, w.Conn(w.Central).Get(t.Context(), &table, `SELECT '{tenant}.po_line'::regclass::oid`))
			tables = append(tables, table)

			assert.Empty(t, quiretest.StateOf(t, w.Admin, nil))
			assert.Len(t, w.Admin.List("/locations", "locations", ""), 2)
			assert.Len(t, w.Admin.List("/orders-storage/settings", "settings", ""), 1)
			w.Admin.Setting("disableInstanceMatching", `{"isInstanceMatchingDisabled": true}`)
			order := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Emma", w.Central), w.Fund("BOOKS", 100)))
			assert.Equal(t, "10000", order.Str("poNumber"))
			if len(tables) == 2 {
				_, err := w.Conn(w.Central).Exec(t.Context(), `ALTER TABLE {tenant}.po_line ADD CHECK (false) NOT VALID`)
				require.NoError(t, err)
			}
		})
	}
	assert.Equal(t, tables[0], tables[1])
	assert.NotEqual(t, tables[1], tables[2])
}
