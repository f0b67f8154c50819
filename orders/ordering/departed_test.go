package ordering_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

func TestClosingPassesOverAMemberThatIsGoneButNotOneThatIsDisabled(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 3)
	staying, purged, disabled := w.Members[0], w.Members[1], w.Members[2]
	free, blocked := w.OpenOrder(w.BookLine("Free", staying, purged)), w.OpenOrder(w.BookLine("Blocked", staying, disabled))
	w.Admin.In(purged).Post("/_/tenant", `{"module_from": "m", "purge": true}`).Is(http.StatusNoContent)
	w.Admin.In(disabled).Post("/_/tenant", `{"module_from": "m"}`).Is(http.StatusNoContent)

	for _, step := range [][2]string{{"Closed", "Order closed"}, {"Open", "On order"}} {
		w.Admin.SetStatus(free, step[0])
		assert.Equal(t, []string{step[1], step[1]}, quiretest.Pluck(w.ItemsOf(staying, free.Doc("poLines.0")), "status.name"))
	}
	assert.Contains(t, w.Admin.TryStatus(blocked, "Closed").Is(http.StatusBadRequest).Text(), disabled+" is disabled")
}
