package web_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/assert"

	"quire/internal/admission"
	"quire/internal/web"
	"quire/tenant"
)

func TestANeighbourCanCallBackIntoAFullHouse(t *testing.T) {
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
	app.Use(web.Admit(admission.New(admission.Options{Requests: admission.Limit{Tenant: 1, All: 1}, Patience: time.Millisecond})))
	app.Get("/acquisitions-units-storage/units", web.NoContent)
	app.Get("/orders/composite-orders", func(c *fiber.Ctx) error {
		assert.Equal(t, http.StatusServiceUnavailable, get("/orders/order-lines"))
		return c.SendStatus(get("/acquisitions-units-storage/units"))
	})
	assert.Equal(t, http.StatusNoContent, get("/orders/composite-orders"))
}
