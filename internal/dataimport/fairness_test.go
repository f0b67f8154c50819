package dataimport_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
	"quire/tenant"
)

func TestOneTenantsImportsStarveNoOther(t *testing.T) {
	t.Parallel()
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true, PoolSize: 4, Configure: func(c *config.Config) {
		c.Admission.QueueWait = 100 * time.Millisecond
	}})
	busy, other := quiretest.NewLibrary(t, quiretest.OnReplica(replica)), quiretest.NewLibrary(t, quiretest.OnReplica(replica))
	profile, pause := saveProfile(busy), quiretest.Pause(t)
	holds := func(query string, args ...any) (holds bool) {
		assert.NoError(t, busy.Conn(busy.Central).Get(t.Context(), &holds, query, args...))
		return holds
	}

	t.Log("More imports than the queue has workers, none of which ends")
	busy.Intercept(pause.Fault())
	for n := range 12 {
		upload(busy.Admin, profile, books(busy, fmt.Sprint("File ", n), 5)).Is(http.StatusAccepted)
	}
	pause.Reached()

	t.Log("More files on their way than it may send at a time")
	for range 4 {
		startUpload(t, busy, profile)
	}
	require.Eventually(t, func() bool {
		return strings.Contains(busy.Admin.Get(web.MetricsPath).Text(), `quire_admission_used{kind="uploads"} 4`)
	}, waitLimit, 25*time.Millisecond)
	refusal := upload(busy.Admin, profile, book(busy, "Fifth")).Refused(http.StatusServiceUnavailable, "overloaded")
	assert.Contains(t, refusal.Text(), "4 uploads at a time for one tenant")

	done, results := importFile(t, other.Admin, saveProfile(other), books(other, "Few", 3))
	assert.Equal(t, 3, done.Int("created"))
	order := orderOf(other, results[0]).Set("workflowStatus", "Open")
	mend := other.Intercept(quiretest.On("", "", "/item-storage", quiretest.CutBefore))
	other.Admin.Put(ordersPath+"/"+order.ID(), order).Refused(http.StatusInternalServerError, "itemCreationFailed")
	mend()
	require.Eventually(t, func() bool {
		return holds(`SELECT NOT EXISTS (SELECT FROM quire.plan WHERE state = 'undoing')`)
	}, waitLimit, 25*time.Millisecond, "recovery goes on")

	assert.True(t, holds(`SELECT count(*) = 1 FROM quire.river_job WHERE kind = 'import_uploads' AND args->>'Tenant' = $1`, busy.Central))
	assert.Equal(t, 12, count(t, busy, `import WHERE doc->>'state' = 'running'`))
}

// startUpload sends the start of a file, and hangs up when the test ends.
func startUpload(t *testing.T, w *quiretest.World, profileID string) {
	body, sender := io.Pipe()
	t.Cleanup(func() { sender.CloseWithError(io.ErrClosedPipe) })
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, w.Replica.URL()+importsPath+"?profileId="+profileID, body)
	require.NoError(t, err)
	request.Header.Set(tenant.Header, w.Central)
	request.Header.Set(web.TokenHeader, w.Admin.Token())
	go http.DefaultClient.Do(request) //nolint:errcheck // It is cut off.
	_, err = io.WriteString(sender, books(w, "Endless", 1000))
	require.NoError(t, err)
}
