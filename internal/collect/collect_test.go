package collect_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/collect"
)

func TestCollecting(t *testing.T) {
	t.Parallel()
	words := []string{"b", "", "a", "B", "b"}
	assert.Equal(t, []string{"B", "a", "b"}, collect.Distinct(words))
	assert.Equal(t, []string{"a", "b"}, collect.DistinctBy(words, strings.ToLower))
	assert.Equal(t, []string{"", "B", "a", "b"}, collect.SortedKeys(collect.Set(words)))
	assert.Equal(t, []string{"b", "B", "b"}, collect.GroupBy(words, strings.ToLower)["b"])
	assert.Equal(t, "B", collect.IndexBy(words[:4], strings.ToLower)["b"])
	assert.Equal(t, []string{}, collect.Map(nil, strings.ToLower))
	assert.Equal(t, []string{"b", "", "a", "B", "b"}, words, "the input is left alone")
}
