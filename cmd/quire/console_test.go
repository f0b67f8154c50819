package main

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestConsoleAlone(t *testing.T) {
	t.Parallel()
	quiet, gateway := slog.New(slog.DiscardHandler), &url.URL{Scheme: "https", Host: "folio.invalid"}
	for complaint, command := range map[string]consoleCommand{
		"--gateway must be": {Gateway: &url.URL{Path: "folio.invalid"}},
		"--tenant":          {Gateway: gateway, Tenant: []string{"no such id"}},
	} {
		_, err := command.server(quiet)
		require.ErrorContains(t, err, complaint)
	}

	server, err := (&consoleCommand{Gateway: gateway, Tenant: []string{"east=East, the College", "west"}}).server(quiet)
	require.NoError(t, err)
	response, err := server.Test(httptest.NewRequest(http.MethodGet, "/ui/login", nil), -1)
	require.NoError(t, err)
	page, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Contains(t, string(page), `<option value="east" selected>East, the College</option><option value="west">west</option>`)
}
