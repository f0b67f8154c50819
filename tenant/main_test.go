package tenant

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// open returns a replica's database, with the smallest pool that Quire allows.
func open(t *testing.T, dsn string) *DB {
	t.Helper()
	db, err := Open(t.Context(), Settings{DSN: dsn, MaxConns: 2})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func TestFoldIgnoresCaseAndAccentsInAnyLocale(t *testing.T) {
	t.Parallel()
	shared := open(t, pgtest.DSN(t))
	_, err := shared.Pool.ExecContext(t.Context(), `CREATE DATABASE plain TEMPLATE template0 LOCALE 'C'`)
	require.NoError(t, err)
	for _, db := range []*DB{shared, open(t, pgtest.DSN(t)+" dbname=plain")} {
		for text, want := range map[string]string{
			"": "", `A_b%C\`: `a_b%c\`, "ÉCOLE Ñandú": "ecole nandu", "E\u0301cole": "ecole", "Straße": "strasse",
			"ŁÓDŹ Ærø": "lodz aero", "İSTANBUL ı": "istanbul i", "ΟΔΌΣ οδός": "οδοσ οδοσ", "ЁЛКА": "елка",
			"한국 が": "한국 が", "１００％": "１００％", "T\ufe20S\ufe21ar": "tsar",
		} {
			var got string
			require.NoError(t, db.In("any").Get(t.Context(), &got, `SELECT quire.fold($1)`, text))
			assert.Equal(t, want, got)
		}
	}
}

func TestInstall(t *testing.T) {
	t.Parallel()
	r := NewRegistry(open(t, pgtest.FreshDSN(t)))
	require.NoError(t, r.Install(t.Context(), Install{Tenant: "a-b"}))
	require.NoError(t, r.Require(t.Context(), "a-b"))
}
