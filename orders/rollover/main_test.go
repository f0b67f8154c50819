package rollover_test

import (
	"testing"

	"quire/internal/testkit/quiretest"
)

func TestMain(m *testing.M) { quiretest.Main(m) }
