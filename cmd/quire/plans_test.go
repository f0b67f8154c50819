package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/testenv"
	"quire/orders/fanout"
)

func TestPlans(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	sh := newShell(t)
	assert.Equal(t, "No plan is stuck.\n", sh.ok("", "plans"))
	sh.fails("", "plans --tenant nowhere", "Unknown tenant")

	var output strings.Builder
	require.NoError(t, printPlans(&environment{stdout: &output}, []fanout.Status{{
		ID: "p", Tenant: "hub", State: "undoing", Attempts: 4, NextTry: time.Unix(0, 0).UTC(), OrderIDs: []string{"o"}, Leased: true, Cause: "403\nAccess denied",
	}}))
	assert.Regexp(t, `(?s)^Plan p in hub is undoing\n.*4, the next at 1970-.* o \(cannot be changed\)\n  cause: +403 Access denied\n`, output.String())
}
