package quiretest_test

import (
	"encoding/json"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

// addLocation has Quire make an outgoing call that leaves a trace.
func addLocation(t *testing.T, from *quiretest.Replica, as *quiretest.Client, name string) error {
	caller := okapi.Caller{Tenant: as.Tenant, Token: as.Token()}
	return from.Client.Write(t.Context(), caller, http.MethodPost, "/locations", quiretest.Doc{"name": name, "code": name}, nil)
}

func hasLocation(c *quiretest.Client, name string) bool {
	return len(c.List("/locations", "locations", "name=="+name)) == 1
}

func TestDocPaths(t *testing.T) {
	t.Parallel()
	doc := quiretest.Parse(t, `{"lines": [{"price": 0.10, "tags": ["a"], "rush": true}], "note": "x"}`)
	doc.Set("lines.0.cost.quantity", 2).Set("lines.0.tags.0", "b").Set("note", nil)

	assert.Equal(t, 2, doc.Int("lines.0.cost.quantity"))
	assert.Equal(t, []string{"b"}, doc.Strs("lines.0.tags"))
	assert.Equal(t, []string{"0.10"}, quiretest.Pluck(doc.Docs("lines"), "price"))
	assert.True(t, doc.Bool("lines.0.rush"))
	assert.False(t, doc.Has("lines.1.rush"))
	written, err := json.Marshal(doc)
	require.NoError(t, err)
	assert.Equal(t, `{"lines":[{"cost":{"quantity":2},"price":0.10,"rush":true,"tags":["b"]}]}`, string(written))
}

func TestWorldIsFurnished(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	assert.Len(t, w.Admin.In(w.Members[1]).List("/locations", "locations", ""), 2)
	assert.Equal(t, "0.00", w.Encumbered(w.Fund("BOOKS", 100)))
	w.Admin.Read("/orders/acquisition-methods/" + quiretest.PurchaseMethod)
	assert.Empty(t, w.Calls())
}

func TestFaults(t *testing.T) {
	t.Parallel()
	w, bystander := quiretest.NewLibrary(t), quiretest.NewLibrary(t)
	for _, c := range []struct {
		fault  quiretest.Interceptor
		status int
		lands  bool
	}{
		{quiretest.Answer(http.StatusUnprocessableEntity, "no"), http.StatusUnprocessableEntity, false},
		{quiretest.CutBefore, 0, false},
		{quiretest.CutAfter, 0, true},
	} {
		name := wire.NewID()
		remove := w.Intercept(quiretest.On(w.Central, http.MethodPost, "/locations", c.fault))
		err := addLocation(t, w.Replica, w.Admin, name)
		require.Error(t, err)
		require.NoError(t, addLocation(t, w.Replica, bystander.Admin, name))
		remove()
		assert.Equal(t, c.status, okapi.Status(err))
		assert.Equal(t, c.lands, hasLocation(w.Admin, name))
	}
	assert.Len(t, w.Calls(), 3)
}

func TestPauseHoldsACallUntilResumed(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	pause := quiretest.Pause(t)
	w.Intercept(quiretest.Skip(1, pause.Fault()))
	require.NoError(t, addLocation(t, w.Replica, w.Admin, "first"))
	done := make(chan error, 1)
	go func() { done <- addLocation(t, w.Replica, w.Admin, "second") }()

	assert.Contains(t, string(pause.Reached().Body), "second")
	assert.False(t, hasLocation(w.Admin, "second"))
	pause.Resume()
	require.NoError(t, <-done)
}

func TestHeldCallLandsAfterItsSenderHasCrashed(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{PoolSize: 2})
	held := quiretest.Hold(t)
	w.Intercept(held.Fault())
	require.ErrorContains(t, addLocation(t, replica, w.Admin, "late"), "in time")

	replica.Crash()
	_, err := w.Admin.Via(replica).Try(http.MethodGet, "/locations", nil)
	require.Error(t, err)
	require.Error(t, addLocation(t, replica, w.Admin, "never"))
	require.Error(t, replica.DB.Pool.PingContext(t.Context()))
	assert.False(t, hasLocation(w.Admin, "late"))

	assert.Equal(t, http.StatusCreated, held.Deliver())
	assert.True(t, hasLocation(w.Admin, "late"))
}
