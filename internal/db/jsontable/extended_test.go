package jsontable_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/jsontable"
	"quire/internal/wire"
)

type shelf struct {
	Name  string `json:"name"`
	Extra string `json:"extra,omitempty" check:"extended"`
}

type room struct {
	shelf
	Main    *shelf           `json:"main"`
	Shelves []shelf          `json:"shelves"`
	ByName  map[string]shelf `json:"byName,omitempty"`
}

func TestOneTagHidesAFieldInSQLAndInGoAndKeepsItOnAPut(t *testing.T) {
	t.Parallel()
	_, conn := notes(t)
	a, b := shelf{"a", "x"}, shelf{"b", "y"}
	full := room{shelf: a, Main: &b, Shelves: []shelf{b, a}, ByName: map[string]shelf{"k": a}}
	for want, record := range map[string]*room{
		`{"name":"a","main":{"name":"b"},"shelves":[{"name":"b"},{"name":"a"}],"byName":{"k":{"name":"a"}}}`: &full,
		`{"name":"a","main":null,"shelves":[]}`: {shelf: a},
	} {
		whole, err := wire.Marshal(record)
		require.NoError(t, err)
		var inSQL string
		require.NoError(t, conn.Get(t.Context(), &inSQL, `SELECT `+jsontable.WithoutExtended[room]()+` FROM (SELECT $1::jsonb AS doc) given`, string(whole)))
		assert.JSONEq(t, want, inSQL)

		inGo, err := wire.Marshal(wire.WithoutExtended(record))
		require.NoError(t, err)
		assert.JSONEq(t, want, string(inGo))
		after, err := wire.Marshal(record)
		require.NoError(t, err)
		assert.JSONEq(t, string(whole), string(after), "the record itself stays whole")
	}

	sent := room{shelf: shelf{Name: "new"}, Main: &shelf{Name: "main"}}
	wire.KeepExtended(&sent, &full)
	assert.Equal(t, room{shelf: shelf{"new", "x"}, Main: &shelf{"main", "y"}}, sent)
}
