package funding_test

import (
	"flag"
	"testing"

	"quire/internal/testkit/quiretest"
)

// TestMain fixes the seed of the property tests. The flag -rapid.seed still overrides it.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	quiretest.Main(m)
}
