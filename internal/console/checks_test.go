package console_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func TestCheckAndRepair(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	_, line, pieces := w.OnOrder(w.BookLine("Tides", w.Members[0]))
	w.Admin.In(w.Members[0]).Delete(quiretest.PieceItemPath(pieces[0])).Is(http.StatusNoContent)
	w.EditItemOf(pieces[1], "status.name", "Withdrawn")
	c := logIn(t, w.Replica.URL(), w.Central, w.Admin)
	latest := func() *shown {
		newest := func() quiretest.Doc { return w.Admin.List("/orders/checks", "checks", "")[0] }
		require.Eventually(t, func() bool { return newest().Str("state") == "done" }, time.Minute, 50*time.Millisecond)
		return c.get("/checks/" + newest().ID())
	}

	form := c.get("/checks").has("No checks yet").follow("Start a check")
	form.press("Start the check", "query", "poNumber==(").is(http.StatusUnprocessableEntity).has("CQL")
	form.press("Start the check", "query", `workflowStatus=="Open"`)
	found := latest().has("Needs attention", line.Str("poLineNumber"), "Missing item", "Can be repaired", "Item ahead of piece", "Needs a person")
	found.follow("Repair 1 finding…").press("Start the check")
	latest().has("Check and repair", `workflowStatus=="Open"`, "Missing item").follow("Left").has("Item ahead of piece").lacks("Missing item")

	logIn(t, w.Replica.URL(), w.Central, w.User(w.Central, []string{gateway.Staff})).get("/checks").is(http.StatusForbidden)
}
