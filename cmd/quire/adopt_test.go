package main

import (
	"database/sql"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/localpg"
	"quire/internal/testkit/testenv"
)

func TestAdoptWarnsReportsAndSetsTheExitCode(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	server, err := localpg.Start(t.Context(), localpg.Options{Throwaway: true})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, server.Stop()) })
	source, err := sql.Open("postgres", server.DSN())
	require.NoError(t, err)
	defer source.Close()
	sh := newShell(t)
	sh.vars["OKAPI_URL"], sh.vars["QUIRE_ADOPT_SOURCE"] = "http://127.0.0.1:1", server.DSN()

	for _, step := range []struct {
		change, flag, says string
		code               int
	}{
		{`CREATE SCHEMA east_mod_orders_storage; SET search_path = east_mod_orders_storage;
			CREATE TABLE purchase_order (id uuid, jsonb jsonb); CREATE TABLE po_line (LIKE purchase_order);
			CREATE TABLE titles (LIKE po_line); CREATE TABLE pieces (LIKE po_line); CREATE TABLE prefixes (LIKE po_line);
			INSERT INTO prefixes VALUES (gen_random_uuid(), '{"name": "A", "colour": "red"}')`, " --dry-run", `(?s)note: prefix .*"red".*nothing has changed`, exitNoted},
		{`INSERT INTO east_mod_orders_storage.po_line VALUES (gen_random_uuid(), '{}')`, "", `(?s)left out: order line .*\nprefix +1 +1 +0 +0 +1\n`, exitLeftOut},
	} {
		_, err := source.ExecContext(t.Context(), step.change)
		require.NoError(t, err)
		var output strings.Builder
		err = sh.run(t.Context(), "", "adopt --tenant east"+step.flag, &output)
		assert.Equal(t, step.code, exitCode(err), err)
		assert.Regexp(t, step.says, output.String())
	}
	sh.vars["QUIRE_ADOPT_SOURCE"] = "postgres://user:secret@[bad"
	sh.fails("", "adopt --tenant east", "connection string cannot be read")
}
