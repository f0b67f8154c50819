package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheDoctorsExitCodes(t *testing.T) {
	t.Parallel()
	gateway := httptest.NewServer(http.NotFoundHandler())
	defer gateway.Close()
	for _, each := range []struct {
		name, value, says string
		code              int
	}{
		{"ENV", "folio", "(?s)private database has not been made.*No problems and no warnings", 0},
		{"OKAPI_URL", gateway.URL, "warning +tenants: .*\n +To do: Name the tenants", exitWarnings},
		{"DB_PORT", "many", "problem +settings: DB_PORT must be a number.*\n +To do: ", exitProblems},
		{"DB_HOST", t.TempDir(), "problem +database: no connection", exitProblems},
	} {
		sh := newShell(t)
		sh.vars[each.name] = each.value
		var output strings.Builder
		code := 0
		if err := sh.run(t.Context(), "", "doctor", &output); err != nil {
			code = exitCode(err)
		}
		assert.Equal(t, each.code, code, each.name)
		assert.Regexp(t, each.says, output.String())
		made, err := os.ReadDir(sh.vars["HOME"])
		require.NoError(t, err)
		assert.Empty(t, made)
	}
}
