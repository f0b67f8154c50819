package web_test

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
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
