// Package testenv tells a test what is around it: the repository, ../shared, and how thorough the run is to be.
package testenv

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// ExhaustiveSetting names the environment variable that turns the exhaustive sweeps on.
const ExhaustiveSetting = "QUIRE_TEST_EXHAUSTIVE"

// Exhaustive reports whether sweeps try every case rather than a sample.
func Exhaustive(tb testing.TB) bool {
	tb.Helper()
	on, err := strconv.ParseBool(cmp.Or(os.Getenv(ExhaustiveSetting), "false"))
	require.NoError(tb, err, ExhaustiveSetting)
	return on
}

// SkipIfShort skips a slow test under -short, and says what makes it slow.
func SkipIfShort(tb testing.TB, reason string) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("left out by -short: it " + reason)
	}
}

// kept holds the names of the tests that have called KeepIfShort.
var kept sync.Map

// KeepIfShort has -short run a top-level test although it needs PostgreSQL. Keep only a few for each area.
func KeepIfShort(tb testing.TB) { kept.Store(tb.Name(), true) }

// SkipUnlessKept is SkipIfShort, except for a test that has called KeepIfShort and for its subtests.
func SkipUnlessKept(tb testing.TB, reason string) {
	tb.Helper()
	name, _, _ := strings.Cut(tb.Name(), "/")
	if _, isKept := kept.Load(name); !isKept {
		SkipIfShort(tb, reason)
	}
}

// Root returns the folder of go.mod.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	require.NoError(tb, err)
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		require.NotEqual(tb, dir, filepath.Dir(dir), "no go.mod above the test's folder")
		dir = filepath.Dir(dir)
	}
}

// Binary builds Quire and returns the path of a copy, which goes when the test ends.
func Binary(tb testing.TB) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "quire")
	// Unlike `go build`, `go run` keeps the linked program in the build cache.
	build := exec.CommandContext(tb.Context(), "go", "run", "-exec", "cp", "./cmd/quire", path)
	build.Dir = Root(tb)
	output, err := build.CombinedOutput()
	require.NoError(tb, err, "%s", output)
	return path
}

// FindShared returns the path of a file or folder in ../shared, beside the repository, and whether it is there.
func FindShared(tb testing.TB, name string) (path string, found bool) {
	tb.Helper()
	path = filepath.Join(Root(tb), "..", "shared", name)
	_, err := os.Stat(path)
	return path, err == nil
}

// SharedPath is FindShared for a test that is skipped without the file.
func SharedPath(tb testing.TB, name string) string {
	tb.Helper()
	path, found := FindShared(tb, name)
	if !found {
		tb.Skipf("needs ../shared/%s", name)
	}
	return path
}

// ReadShared returns the content of a file in ../shared, or skips the test.
func ReadShared(tb testing.TB, name string) []byte {
	tb.Helper()
	content, err := os.ReadFile(SharedPath(tb, name))
	require.NoError(tb, err)
	return content
}
