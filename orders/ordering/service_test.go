package ordering_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/problem"
	"quire/orders/ordering"
	"quire/orders/store"
)

func TestWorkOnTooManyPiecesIsDoneInParts(t *testing.T) {
	t.Parallel()
	tooMany, outage := problem.Invalid(store.PieceLimitExceeded, "Too many"), errors.New("an outage")
	var done [][]string
	do := func(ids []string) error {
		switch {
		case len(ids) > 2, slices.Contains(ids, "huge"):
			return tooMany
		case slices.Contains(ids, "down"):
			return outage
		}
		done = append(done, ids)
		return nil
	}
	require.NoError(t, ordering.InParts([]string{"a", "b", "c", "d", "e"}, do))
	assert.Equal(t, [][]string{{"a", "b"}, {"c"}, {"d", "e"}}, done)
	require.ErrorIs(t, ordering.InParts([]string{"huge", "f"}, do), tooMany)
	assert.Equal(t, []string{"f"}, done[len(done)-1])

	err := ordering.InParts([]string{"huge", "down"}, do)
	require.ErrorIs(t, err, outage)
	assert.NotErrorIs(t, err, tooMany, "or the caller would not try again")
}
