package quiretest

import (
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/records"
)

// Vanish deletes a location, a material type or a vendor even if orders name it, as FOLIO would.
func (w *World) Vanish(tenantID, id string) {
	w.t.Helper()
	catalogue := records.Store{DB: w.Replica.running().DB, Name: "catalogue"}.In(tenantID)
	deleted, err := catalogue.Exec(w.t.Context(), `DELETE FROM {tenant}.lookup WHERE id = $1`, id)
	require.NoError(w.t, err)
	require.EqualValues(w.t, 1, deleted)
}
