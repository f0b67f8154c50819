package main

import (
	"context"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// onWrite is a standard output that calls a function with each text.
type onWrite func(string)

func (f onWrite) Write(text []byte) (int, error) { f(string(text)); return len(text), nil }

func TestServePrintsALinkUntilThereIsAUser(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	sh := newShell(t)
	// serve runs until use has returned, and returns its log.
	serve := func(use func(c *quiretest.Client, link string)) string {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		log, logged := io.Pipe()
		read := make(chan []byte)
		go func() { text, _ := io.ReadAll(log); read <- text }()
		printed := onWrite(func(text string) {
			defer stop()
			defer http.DefaultClient.CloseIdleConnections()
			use(quiretest.NewClient(t, regexp.MustCompile(`http://\S+`).FindString(text), ""), regexp.MustCompile(`/ui/first-run\S+`).FindString(text))
		})
		err := run(ctx, []string{"serve", "--port", "0"}, &environment{func(name string) string { return sh.vars[name] }, nil, printed, logged})
		require.NoError(t, logged.CloseWithError(err))
		require.NoError(t, err)
		return string(<-read)
	}

	var first string
	log := serve(func(c *quiretest.Client, link string) {
		first = link
		assert.Contains(t, c.Get(link).Is(http.StatusOK).Text(), "Welcome")
	})
	_, key, _ := strings.Cut(first, "=")
	assert.Contains(t, log, "/ui/first-run")
	assert.NotContains(t, log, key)

	serve(func(c *quiretest.Client, link string) {
		assert.NotEqual(t, first, link)
		c.Get(first).Is(http.StatusOK)
		sh.ok("", "tenant add hub")
		c.Get(link).Is(http.StatusOK)
		sh.ok("first password\n", "user add ann --tenant hub")
		sh.ok("", "tenant purge hub --yes")
		c.Get(link).Is(http.StatusForbidden)
	})
}
