package web_test

import (
	"bufio"
	"bytes"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/problem"
	"quire/internal/testkit/testenv"
	"quire/internal/web"
)

// start serves a chain of handlers on every path, and returns the address.
func start(t *testing.T, handlers ...fiber.Handler) string {
	t.Helper()
	app := web.NewApp(slog.New(slog.DiscardHandler))
	app.All("/*", handlers...)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	stopped := make(chan error)
	go func() { stopped <- app.Listener(listener) }()
	t.Cleanup(func() { assert.NoError(t, errors.Join(app.Shutdown(), <-stopped)) })
	return listener.Addr().String()
}

// post returns the answer as "STATUS TYPE BODY".
func post(t *testing.T, address, path string, body io.Reader) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+path, body)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	text, err := io.ReadAll(response.Body)
	require.NoError(t, errors.Join(err, response.Body.Close()))
	kind, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	return fmt.Sprintf("%d %s %s", response.StatusCode, kind, text)
}

func TestErrorsTakeFOLIOsForm(t *testing.T) {
	t.Parallel()
	failures := map[string]error{
		"/orders/missing":                     fmt.Errorf("read: %w", problem.NotFound("order", "1")),
		"/orders-storage/missing":             problem.NotFound("order", "1"),
		"/acquisitions-units-storage/missing": problem.NotFound("unit", "1"),
		"/orders-storage/invalid":             problem.Invalid("someCode", "No"),
		"/secret":                             errors.New("a secret"),
		"/down":                               fmt.Errorf("begin: %w", driver.ErrBadConn),
		"/stopping":                           &pq.Error{Code: "57P01", Message: "a secret"},
		"/slow":                               &pq.Error{Code: "57014"},
	}
	address := start(t, func(c *fiber.Ctx) error {
		if err, ok := failures[c.Path()]; ok {
			return err
		}
		panic("a secret")
	})
	for path, want := range map[string]string{
		"/orders/missing":                     `^404 application/json {"errors":\[{"message":"Not found.*"code":"genericError","parameters":\[\]}\],"total_records":1}$`,
		"/orders-storage/missing":             `^404 text/plain Not found`,
		"/acquisitions-units-storage/missing": `^404 text/plain Not found`,
		"/orders-storage/invalid":             `^422 application/json .*someCode`,
		"/secret":                             `^500 application/json`,
		"/panic":                              `^500 application/json`,
		"/down":                               `^503 .*databaseUnavailable`,
		"/stopping":                           `^503 .*databaseUnavailable`,
		"/slow":                               `^503 .*queryTimeLimitExceeded`,
	} {
		got := post(t, address, path, nil)
		assert.Regexp(t, want, got)
		assert.NotContains(t, got, "secret")
	}
}

func TestBodiesHaveALimitButStreamsDoNot(t *testing.T) {
	testenv.SkipIfShort(t, "sends large bodies")
	t.Parallel()
	address := start(t, func(c *fiber.Ctx) error {
		if c.Path() == "/upload" {
			n, err := io.Copy(io.Discard, c.Request().BodyStream())
			return errors.Join(err, web.JSON(c, 200, n))
		}
		if c.Path() == "/login" {
			_, err := web.SmallBody[struct{}](c)
			return err
		}
		data, err := web.Bytes(c)
		if err != nil {
			return err
		}
		return web.JSON(c, 200, len(data))
	})
	large := make([]byte, 32<<20+1)
	for _, body := range []func([]byte) io.Reader{
		func(data []byte) io.Reader { return bytes.NewReader(data) },
		func(data []byte) io.Reader { return io.MultiReader(bytes.NewReader(data)) }, // Its length is unknown, so it goes in chunks.
	} {
		assert.Equal(t, "200 application/json 33554432", post(t, address, "/", body(large[1:])))
		assert.Regexp(t, "^413 text/plain .*32 MiB", post(t, address, "/", body(large)))
		assert.Regexp(t, "^413 text/plain .*128 KiB", post(t, address, "/login", body(large[:128<<10+1])))
		assert.Equal(t, "200 application/json 33554433", post(t, address, "/upload", body(large)))
	}
}

func TestAnUnreadBodyIsNotTakenForARequest(t *testing.T) {
	t.Parallel()
	address := start(t, func(c *fiber.Ctx) error { return c.SendString("served " + c.Path()) })
	body := strings.Repeat(" ", 8<<10) + "GET /inner HTTP/1.1\r\nHost: x\r\n\r\n"
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	require.NoError(t, err)
	_, err = fmt.Fprintf(conn, "POST /first HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s"+
		"GET /second HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n", len(body), body)
	require.NoError(t, err)
	answers, err := io.ReadAll(bufio.NewReader(conn))
	require.NoError(t, errors.Join(err, conn.Close()))
	assert.Regexp(t, `(?s)served /first.*served /second$`, string(answers))
	assert.NotContains(t, string(answers), "/inner")
}

func TestListParameters(t *testing.T) {
	t.Parallel()
	address := start(t, func(c *fiber.Ctx) error {
		search, err := web.Search(c)
		if err != nil {
			return err
		}
		flag, err := web.Flag(c, "dryRun")
		if err != nil {
			return err
		}
		return c.SendString(fmt.Sprint(len(search.Query), search.Limit, search.Offset, search.SkipTotal, flag))
	})
	for query, want := range map[string]string{
		"lang=xx": "^200 .* 0 10 0 false false$",
		"limit=2147483647&offset=3&totalRecords=none&dryRun=TRUE": " 0 2147483647 3 true true$",
		"query=" + strings.Repeat("a", 63<<10):                    "^200 .* 64512 ",
		"limit=2147483648":                                        "^400 text/plain .*limit",
		"offset=-1":                                               "^400 text/plain .*offset",
		"totalRecords=some":                                       "^400 text/plain .*totalRecords",
		"dryRun=yes":                                              "^400 text/plain .*dryRun",
	} {
		assert.Regexp(t, want, post(t, address, "/?"+query, nil))
	}
}

func TestLogsNameTheRequestAndKeepNoSecret(t *testing.T) {
	t.Parallel()
	var log bytes.Buffer
	logger := slog.New(web.LogHandler(slog.NewTextHandler(&log, nil)))
	app := web.NewApp(logger)
	app.Post("/login", func(c *fiber.Ctx) error {
		logger.InfoContext(web.Context(c), "working")
		_, err := web.Body[struct {
			Password int `json:"password"`
		}](c)
		return err
	})
	request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/login?token=secret", strings.NewReader(`{"password":"secret"}`))
	request.Header.Set("X-Okapi-Tenant", "college")
	request.Header.Set(web.TokenHeader, "secret")
	response, err := app.Test(request, -1)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())

	assert.Equal(t, 2, strings.Count(log.String(), " tenant=college requestId="+response.Header.Get("X-Request-Id")+"\n"), log.String())
	assert.Contains(t, log.String(), "status=400")
	assert.NotContains(t, log.String(), "secret")
}
