package web_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/admission"
	"quire/internal/web"
	"quire/tenant"
)

func TestAnotherModuleCanCallBackIntoAFullLimiter(t *testing.T) {
	t.Parallel()
	app := web.NewApp(slog.New(slog.DiscardHandler))
	get := func(path string) int {
		request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil)
		request.Header.Set(tenant.Header, "college")
		response, err := app.Test(request, -1)
		if !assert.NoError(t, err) {
			return 0
		}
		return response.StatusCode
	}
	app.Use(web.Admit(admission.New(admission.Options{Requests: admission.Limit{Tenant: 1, All: 1}, Timeout: time.Millisecond})))
	app.Get("/acquisitions-units-storage/units", web.NoContent)
	app.Get("/orders/composite-orders", func(c *fiber.Ctx) error {
		assert.Equal(t, http.StatusServiceUnavailable, get("/orders/order-lines"))
		return c.SendStatus(get("/acquisitions-units-storage/units"))
	})
	assert.Equal(t, http.StatusNoContent, get("/orders/composite-orders"))
}

func TestABodyThatStallsHoldsOnlyWhatItDeclared(t *testing.T) {
	t.Parallel()
	const declared = 1_100_000
	limiter := admission.New(admission.Options{Requests: admission.Limit{Tenant: 1, All: 1}, LargestBody: web.MaxBody, Timeout: time.Millisecond})
	address := start(t, web.Admit(limiter), func(c *fiber.Ctx) error {
		_, err := web.Bytes(c)
		return err
	})
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	require.NoError(t, err)
	_, err = fmt.Fprintf(conn, "POST / HTTP/1.1\r\nHost: quire\r\n%s: college\r\nContent-Length: %d\r\n\r\n%200000s", tenant.Header, declared, "")
	require.NoError(t, err)
	holds := func(bytes int) func() bool {
		return func() bool { return limiter.Loads()[admission.Large].Used == bytes }
	}
	assert.Eventually(t, holds(declared), time.Minute, time.Millisecond)
	require.NoError(t, conn.Close())
	assert.Eventually(t, holds(0), time.Minute, time.Millisecond)
}

func TestAChunkedBodyReservesAboutItsSize(t *testing.T) {
	t.Parallel()
	limiter := admission.New(admission.Options{Requests: admission.Limit{Tenant: 1, All: 1}, LargestBody: web.MaxBody, Timeout: time.Millisecond})
	other, release := limiter.Join(t.Context(), "college")
	defer release()
	require.NoError(t, admission.Of(other).Reserve(other, web.MaxBody-2<<20))
	address := start(t, func(c *fiber.Ctx) error {
		c.Request().Header.Set(tenant.Header, "college")
		return c.Next()
	}, web.Admit(limiter), func(c *fiber.Ctx) error {
		data, err := web.Bytes(c)
		if err != nil {
			return err
		}
		return c.SendString(fmt.Sprint(len(data)))
	})
	inChunks := func(size int) string {
		return post(t, address, "/", io.MultiReader(bytes.NewReader(make([]byte, size))))
	}
	for _, size := range []int{0, 128 << 10, 128<<10 + 1, 256<<10 + 1, 256<<10 + 2, 1 << 20} {
		assert.Equal(t, fmt.Sprint("200 text/plain ", size), inChunks(size))
	}
	assert.Regexp(t, "^503 .*large requests", inChunks(3<<20))
}

func TestAChunkedRequestKeepsItsConnection(t *testing.T) {
	t.Parallel()
	address := start(t, func(c *fiber.Ctx) error {
		if c.Method() == fiber.MethodPut {
			if _, err := web.Bytes(c); err != nil {
				return err
			}
		}
		return c.SendString("served " + c.Path())
	})
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	require.NoError(t, err)
	const head, body = " HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n", "2\r\n{}\r\n0\r\n\r\n"
	_, err = io.WriteString(conn, "GET /empty"+head+"0\r\n\r\n"+"POST /unread"+head+body+"PUT /read"+head+body+
		"GET /last HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
	require.NoError(t, err)
	answers, err := io.ReadAll(conn)
	require.NoError(t, errors.Join(err, conn.Close()))
	assert.Regexp(t, `(?s)served /empty.*served /unread.*served /read.*served /last$`, string(answers))
	assert.Equal(t, 1, strings.Count(string(answers), "Connection: close"))
}
