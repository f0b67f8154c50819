package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// TestTheREADMEsWalkthrough runs its blocks as a user would, and expects the output that their comments show.
func TestTheREADMEsWalkthrough(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	for _, program := range []string{"bash", "curl"} {
		if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") != "true" {
			t.Skipf("%s is not installed", program)
		}
	}
	readme, err := os.ReadFile("../../README.md")
	require.NoError(t, err)
	var script, want strings.Builder
	for _, block := range regexp.MustCompile("(?s)```sh walkthrough\n(.*?)```").FindAllStringSubmatch(string(readme), -1) {
		script.WriteString(block[1])
	}
	for _, shown := range regexp.MustCompile(`(?m)^# (.*\n)`).FindAllStringSubmatch(script.String(), -1) {
		want.WriteString(shown[1])
	}
	require.Contains(t, want.String(), "Partially Received")

	sh := newShell(t)
	url, stop := sh.start("demo")
	bash := exec.CommandContext(t.Context(), "bash", "-euo", "pipefail")
	bash.Stdin = strings.NewReader(strings.ReplaceAll(script.String(), "http://localhost:8081", url))
	output, err := bash.CombinedOutput()
	require.NoError(t, err, "%s", output)
	assert.Equal(t, want.String(), string(output))

	stop()
	url, _ = sh.start("demo")
	admin := quiretest.NewClient(t, url, "central").Login("admin", "demo")
	lines := admin.List("/orders/order-lines", "poLines", `titleOrPackage=="The Dispossessed"`)
	assert.Equal(t, []string{"Partially Received"}, quiretest.Pluck(lines, "receiptStatus"))
	assert.Equal(t, []string{"In process"}, quiretest.Pluck(admin.In("college").List("/item-storage/items", "items", "barcode==C0001"), "status.name"))
}
