// Package labtest runs tests against the lab, a stand-in for the rest of FOLIO that lies beside the repository in
// ../shared/lab. Where the lab or Node is missing, a test is skipped. Whatever a test starts ends with it.
//
// Faults and the list of calls belong to a whole lab, so a test that uses them needs a lab, or tenants, of its own.
package labtest

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/child"
	"quire/internal/testkit/testenv"
	"quire/internal/web"
	"quire/internal/web/route"
)

// The lab's system user.
const (
	SystemUserName     = "quire-system"
	SystemUserPassword = "quire-system"
)

// probePath is the route of the stand-in module that answers with the token it was handed.
const probePath = "/probe"

// Lab is a running lab.
type Lab struct {
	URL    string
	client *http.Client
}

// Start starts a lab for testing clients. Its module is a stand-in that has the given module permissions, as has the
// system user. Callers come from AsModule and okapi.System.
func Start(tb testing.TB, permissions ...string) *Lab {
	tb.Helper()
	program := locate(tb)
	// Finance asks the module for its acquisition units.
	const unitsPath, membershipsPath = "/acquisitions-units-storage/units", "/acquisitions-units-storage/memberships"
	noUnits := map[string]string{unitsPath: "acquisitionsUnits", membershipsPath: "acquisitionsUnitMemberships"}
	module := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if key, asked := noUnits[r.URL.Path]; asked {
			w.Header().Set("Content-Type", "application/json")
			_, _ = io.WriteString(w, `{"`+key+`":[],"totalRecords":0}`) // The lab reports a broken answer.
			return
		}
		w.Header().Set(web.TokenHeader, r.Header.Get(web.TokenHeader))
		w.WriteHeader(http.StatusNoContent)
	}))
	tb.Cleanup(module.Close)
	descriptor, err := json.Marshal(route.Descriptor(route.Module{Name: "stand-in", Version: "1.0.0", Interfaces: []route.Interface{
		{ID: "_tenant", Version: "2.0", Type: "system", Routes: []route.Route{{Method: http.MethodPost, Path: "/_/tenant"}}},
		{ID: "probe", Version: "1.0", Routes: []route.Route{{Method: http.MethodGet, Path: probePath, Module: permissions}}},
		{ID: "units", Version: "1.0", Routes: []route.Route{{Method: http.MethodGet, Path: unitsPath}, {Method: http.MethodGet, Path: membershipsPath}}},
	}}))
	require.NoError(tb, err)
	return launch(tb, program, module.URL, descriptor)
}

// Client returns a client of the lab that logs in as the lab's system user.
func (l *Lab) Client() *okapi.Client {
	options := okapi.Options{URL: l.URL, Transport: l.client.Transport}
	options.Tokens = okapi.NewSystemUser(options, SystemUserName, SystemUserPassword)
	return okapi.New(options)
}

// AsModule returns the caller that the module of Start sees when the user makes a request in their tenant.
func (l *Lab) AsModule(tb testing.TB, user okapi.Caller) okapi.Caller {
	tb.Helper()
	user.Token = l.Must(tb, user, http.MethodGet, probePath, nil, nil).Header.Get(web.TokenHeader)
	return user
}

// Answer is a response, read whole.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// Send makes a request through the lab's gateway. A body is sent as JSON; use json.RawMessage for literal text.
func (l *Lab) Send(tb testing.TB, caller okapi.Caller, method, path string, body any) Answer {
	tb.Helper()
	var content []byte
	if body != nil {
		var err error
		content, err = json.Marshal(body)
		require.NoError(tb, err)
	}
	request, err := http.NewRequestWithContext(tb.Context(), method, l.URL+path, bytes.NewReader(content))
	require.NoError(tb, err)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Okapi-Tenant", caller.Tenant)
	request.Header.Set(web.TokenHeader, caller.Token)
	response, err := l.client.Do(request)
	require.NoError(tb, err)
	defer response.Body.Close()
	content, err = io.ReadAll(response.Body)
	require.NoError(tb, err)
	return Answer{Status: response.StatusCode, Header: response.Header, Body: content}
}

// Must is Send for a request that has to succeed. It decodes the answer, unless into is nil.
func (l *Lab) Must(tb testing.TB, caller okapi.Caller, method, path string, body, into any) Answer {
	tb.Helper()
	answer := l.Send(tb, caller, method, path, body)
	require.Less(tb, answer.Status, http.StatusMultipleChoices, "%s %s: %s", method, path, answer.Body)
	if into != nil {
		require.NoError(tb, json.Unmarshal(answer.Body, into))
	}
	return answer
}

// locate returns the lab's program, or skips the test.
func locate(tb testing.TB) string {
	tb.Helper()
	testenv.SkipIfShort(tb, "runs the lab")
	program := testenv.SharedPath(tb, "lab/lab")
	if _, err := exec.LookPath("node"); err != nil {
		tb.Skip("needs Node to run the lab")
	}
	return program
}

func launch(tb testing.TB, program, moduleURL string, descriptor []byte) *Lab {
	tb.Helper()
	file := filepath.Join(tb.TempDir(), "descriptor.json")
	require.NoError(tb, os.WriteFile(file, descriptor, 0o600))
	node := exec.CommandContext(context.Background(), "node", program, "serve", "--port", "0", "--module", moduleURL, "--descriptor", file)
	node.Stderr = os.Stderr
	output, err := node.StdoutPipe()
	require.NoError(tb, err)
	process, err := child.Start(node)
	require.NoError(tb, err)
	tb.Cleanup(func() { process.End(os.Kill) })

	line, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(tb, err, "the lab did not start")
	address, ok := strings.CutPrefix(strings.TrimSpace(line), "listening on ")
	require.True(tb, ok, "the lab said %q", line)
	lab := &Lab{URL: address, client: &http.Client{Transport: okapi.NewTransport()}}
	tb.Cleanup(lab.client.CloseIdleConnections)
	return lab
}
