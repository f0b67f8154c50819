//go:build linux

package main

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/testenv"
)

// Every row checks its own answers, so a run without an error is one in which they were right.
func TestEveryRowRunsAtATinyScale(t *testing.T) {
	if !testenv.Exhaustive(t) {
		t.Skip("takes minutes: set " + testenv.ExhaustiveSetting)
	}
	t.Parallel()
	var table bytes.Buffer
	// The row of Citus would double the time, since four tenants are installed on it at any scale.
	rows := slices.DeleteFunc(Rows(), func(name string) bool { return name == "citus" })
	require.NoError(t, Run(t.Context(), Options{Rows: rows, Scale: 0.001}, &table, t.Output()))
	for _, work := range []string{
		"Open 2 lines against 1, 3 members, 0.1 ms", "Open for 3 members", "Open 2 lines against 1, 3 members, standalone",
		"Import 2 orders as Open", "Open 2 chosen orders", "Unopen 2 lines", "Close 2 lines", "Check in 2 lines", "16 clients",
		"GET a line by id", "GET a page of 50 lines", "POST an order of 10 lines", "Search 1,000 lines against 100",
		"The first page of a broad search", "Two operations on 100 pieces",
		"List 1,000 lines", "Roll 100 orders over against 10", "Check 100 lines against 10", "4 tenants against 1, idle", "Start to healthy",
	} {
		assert.Contains(t, table.String(), "\n| "+work)
	}
}

func TestAMissedTargetIsSaid(t *testing.T) {
	t.Parallel()
	assert.Equal(t, "met", timesAsLong("", 200, 100, 2).result())
	assert.Equal(t, "**missed**", timesAsLong("", 201, 100, 2).result())
	assert.Equal(t, "**missed**", memoryUnder("", 60, 40, 60).result())
	assert.Equal(t, "met", onIndex(timesAsLong("", 1, 1, 2), "Index Scan using po_line_pkey on po_line\nSeq Scan on alert a").result())
	assert.Equal(t, "**missed**", onIndex(timesAsLong("", 1, 1, 2), "->  Parallel Seq Scan on po_line po_line_1").result())
}

func TestAWrongListingIsAnError(t *testing.T) {
	t.Parallel()
	two := archive{lines: 2}
	require.NoError(t, two.checkListing(strings.NewReader(`{"poLines":[{"id":"a"},{"id":"b"}],"totalRecords":2}`)))
	for _, wrong := range []string{
		`{"poLines":[{"id":"a"},{"id":"a"}],"totalRecords":2}`,
		`{"poLines":[{"id":"a"}],"totalRecords":2}`,
		`{"poLines":[{"id":"a"},{"id":"b"}],"totalRecords":3}`,
		`{"poLines":[{"id":"a"},{"id":"b"}`,
	} {
		assert.Error(t, two.checkListing(strings.NewReader(wrong)), wrong)
	}
}
