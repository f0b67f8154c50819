package labtest_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestQuireKeepsItsTenantsAcrossAKill(t *testing.T) {
	t.Parallel()
	lab, quire := labtest.StartWithQuire(t, pgtest.DSN(t))
	admin := lab.Admin(t, lab.Tenant(t, "library"))
	status := func() int { return lab.Send(t, admin, http.MethodGet, "/orders-storage/settings", nil).Status }

	assert.Equal(t, http.StatusOK, status())
	quire.Kill()
	assert.Equal(t, http.StatusInternalServerError, status())
	quire.Restart(t)
	assert.Equal(t, http.StatusOK, status())
}
