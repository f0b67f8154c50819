package api_test

import (
	"testing"

	"quire/internal/quiretest"
)

func TestMain(m *testing.M) { quiretest.Main(m) }
