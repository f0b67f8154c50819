package api_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/quiretest"
	"quire/internal/wire"
)

func TestRefusalsCarryTheParametersOfFOLIO(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	bindery := bookLine(w, "Bound", w.Central).Set("details.isBinderyActive", true).Set("checkinItems", true).
		Set("orderFormat", "Other").Set("physical.createInventory", "Instance")
	assert.Equal(t, []string{"orderFormat", "Other", "createInventory", "Instance"}, pluckAll(w.Admin.Post(ordersPath, orderOf(w, bindery)).Doc(),
		"errors.0.parameters.0.key", "errors.0.parameters.0.value", "errors.1.parameters.0.key", "errors.1.parameters.0.value"))

	provider := wire.NewID()
	online := func() quiretest.Doc {
		return bookLine(w, "Online", w.Central).Set("eresource.accessProvider", provider)
	}
	order := pendingOrder(w, online(), online())
	faults := tryStatus(w.Admin, order, "Open").Refused(422, "accessProviderNotFound").Doc().Docs("errors")
	require.Len(t, faults, 1)
	assert.Equal(t, []string{provider, order.Str("poNumber") + "-1", order.Str("poNumber") + "-2"}, quiretest.Pluck(faults[0].Docs("parameters"), "value"))
}
