package tenant

import (
	"net/http"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/problem"
	"quire/internal/testkit/pgtest"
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

func TestASlowStatementIsStoppedAtTheLimit(t *testing.T) {
	t.Parallel()
	db := open(t, pgtest.DSN(t))
	conn := db.In("any")
	conn.limit = 100 * time.Millisecond
	const slow = `SELECT 1 FROM pg_sleep($1)`
	for name, run := range map[string]func() error{
		"Exec": func() error {
			_, err := conn.Exec(t.Context(), slow, 3)
			return err
		},
		"Query": func() error {
			rows, err := conn.Query(t.Context(), slow, 3)
			if err != nil {
				return err
			}
			defer rows.Close()
			return rows.Err()
		},
		"Select": func() error { return conn.Select(t.Context(), new([]int), slow, 3) },
		"Get in a transaction": func() error {
			return conn.Tx(t.Context(), func(tx Conn) error { return tx.Get(t.Context(), new(int), slow, 3) })
		},
	} {
		// With so short a limit on a busy machine, the cancel can overtake the statement, and the server ignores it.
		require.EventuallyWithT(t, func(c *assert.CollectT) {
			err := run()
			assert.Equal(c, http.StatusServiceUnavailable, problem.StatusOf(err))
			assert.ErrorContains(c, err, "limit of 0.1 s")
		}, time.Minute, time.Millisecond, name)
	}
	assert.NoError(t, db.In("any").Get(t.Context(), new(int), slow, 0), "the pool still works")
}

func TestRowsOutlastTheCallThatOpenedThem(t *testing.T) {
	t.Parallel()
	rows, err := open(t, pgtest.DSN(t)).In("any").Query(t.Context(), `SELECT generate_series(1, $1::int)`, 50_000)
	require.NoError(t, err)
	defer rows.Close()
	runtime.GC()
	count := 0
	for rows.Next() {
		count++
	}
	require.NoError(t, rows.Err())
	assert.Equal(t, 50_000, count)
}
