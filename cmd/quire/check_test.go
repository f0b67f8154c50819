package main

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/demo"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

func TestCheckTheDemo(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	sh := newShell(t)
	sh.vars["QUIRE_URL"], _ = sh.start("demo")
	assert.Regexp(t, `^\d+ lines checked: 0 findings.\n$`, sh.ok("", "check"))

	tenant, user, password := demo.Administrator()
	admin := quiretest.NewClient(t, sh.vars["QUIRE_URL"], tenant).Login(user, password)
	piece := admin.List(quiretest.PiecesPath, "pieces", `receivingStatus==Expected and itemId="" and purchaseOrder.workflowStatus==Open`)[0]
	admin.In(piece.Str("receivingTenantId")).Amend(quiretest.PieceItemPath(piece), "status.name", "Order closed").Is(http.StatusNoContent)

	var output strings.Builder
	err := sh.run(t.Context(), "", "check", &output)
	require.Error(t, err)
	assert.Equal(t, exitFindings, exitCode(err))
	assert.Regexp(t, `1 finding.\n  wrongItemStatus in \w+: Line .* \(--repair mends this\)\n$`, output.String())
	assert.Equal(t, "0 lines checked: 0 findings.\n", sh.ok("", "check --query poNumber==none"))
	assert.Contains(t, sh.ok("", "check --repair"), "1 finding, 1 repaired.")
	sh.fails("", "check --query poNumber==(", "CQL")
}
