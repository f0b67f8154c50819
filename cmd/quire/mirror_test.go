package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/localpg"
	"quire/internal/switchover"
	"quire/internal/testkit/testenv"
)

func TestMirrorCommands(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	dir := t.TempDir()
	server, err := localpg.Start(t.Context(), localpg.Options{Dir: dir, Throwaway: true})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, server.Stop()) })
	db, err := switchover.Open(t.Context(), server.DSN())
	require.NoError(t, err)
	defer db.Close()
	sh := newShell(t)
	sh.vars["OKAPI_URL"] = "http://127.0.0.1:1"
	sh.fails("", "mirror on --tenant east --data-dir "+dir, "Quire has no tenant east")
	sh.ok("", "tenant add east --data-dir "+dir)

	const flood = `(SELECT id, jsonb_build_object('id', id, 'reason', 'Flood') FROM gen_random_uuid() AS id)`
	for _, step := range []struct {
		sql, source, command, says string
		code                       int
	}{
		{command: "mirror status", says: "is off"},
		{command: "mirror status --wait 1ms", says: "not up to date", code: exitLagging},
		{command: "mirror on", source: "host=" + dir + "/nowhere", says: "prepare FOLIO's database", code: 1},
		{command: "mirror on", says: "(?s)Made the tables of east_mod_orders_storage.*There is no lag"},
		{command: "adopt", says: "the mirror is on", code: 1},
		{command: "mirror status --wait 1m", says: "There is no lag"},
		{sql: `UPDATE east_mod_orders_storage.acquisition_method SET jsonb = jsonb || '{"value": "Present"}' WHERE jsonb->>'value' = 'Gift'`,
			command: "mirror status --wait 1m", says: "conflict: acquisition method 0a4163a5.*changed in FOLIO", code: exitConflicts},
		{command: "mirror overwrite", says: "either the ids of records or --all", code: 1},
		{command: "mirror overwrite 0a4163a5-d225-4007-ad90-2fb41b73efab", says: `^The mirror of east is on. There is no lag.\n$`},
		{sql: `INSERT INTO east_quire.closure_reason ` + flood, command: "mirror status --wait 1ms", says: "changes to write: 1", code: exitLagging},
		{command: "mirror off", source: "host=" + dir + "/nowhere", says: "that FOLIO has not got: 1"},
		{command: "mirror on", says: `^The mirror of east is on. There is no lag.\n$`},
		{command: "mirror off", says: `^The mirror of east is off.\n$`},
		{command: "adopt", says: `reason for closure +19 +19 +0 +0 +19`},
	} {
		if step.sql != "" {
			_, err := db.Pool.ExecContext(t.Context(), step.sql)
			require.NoError(t, err)
		}
		sh.vars["QUIRE_ADOPT_SOURCE"] = step.source
		var output strings.Builder
		code := 0
		if err := sh.run(t.Context(), "", step.command+" --tenant east --data-dir "+dir, &output); err != nil {
			code = exitCode(err)
			output.WriteString(err.Error())
		}
		assert.Equal(t, step.code, code, "%s: %s", step.command, &output)
		assert.Regexp(t, step.says, output.String(), step.command)
	}
}
