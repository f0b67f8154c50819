package tenant

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/problem"
	"quire/internal/testkit/pgtest"
)

// shelfApp adds the tenant's id to its shelf, and answers with the ids that it finds there.
func shelfApp(db *DB, registry *Registry) *fiber.App {
	app := fiber.New(fiber.Config{ErrorHandler: func(c *fiber.Ctx, err error) error {
		if refusal, ok := errors.AsType[*problem.Error](err); ok && refusal.Plain {
			return c.Status(refusal.Status).SendString(refusal.Error())
		}
		return fiber.DefaultErrorHandler(c, err)
	}})
	app.Post("/", registry.Middleware(), func(c *fiber.Ctx) error {
		ctx, conn := c.UserContext(), db.InSchema(Of(c), shelfSchema(Of(c)))
		err := conn.Tx(ctx, func(tx Conn) error {
			_, err := tx.Exec(ctx, `INSERT INTO {tenant}.shelf VALUES ($1)`, tx.Tenant)
			return err
		})
		var found []string
		err = errors.Join(err, conn.Select(ctx, &found, `SELECT DISTINCT book FROM {tenant}.shelf`))
		return errors.Join(err, c.SendString(strings.Join(found, ",")))
	})
	return app
}

func post(t *testing.T, app *fiber.App, id string) (status int, body string) {
	t.Helper()
	request := httptest.NewRequest(http.MethodPost, "/", nil)
	request.Header.Set(Header, id)
	response, err := app.Test(request, -1)
	if !assert.NoError(t, err) {
		return 0, ""
	}
	text, err := io.ReadAll(response.Body)
	assert.NoError(t, err)
	return response.StatusCode, string(text)
}

func TestABadTenantGetsAClear400(t *testing.T) {
	t.Parallel()
	db := open(t, pgtest.DSN(t))
	registry := NewRegistry(db)
	app := shelfApp(db, registry)
	for id, want := range map[string]string{
		"": "X-Okapi-Tenant is missing", "Diku": "only a-z", `a"; --`: "only a-z", "a.b": "only a-z", "é": "only a-z",
		"pg": "reserves", "pg_x": "reserves", strings.Repeat("a", 48): "longer than 47", "pgx": "Unknown tenant pgx",
	} {
		status, body := post(t, app, id)
		assert.Equal(t, http.StatusBadRequest, status, id)
		assert.Contains(t, body, want)
	}
	for _, id := range []string{"pg", "a\x00", "a\n"} {
		assert.Equal(t, http.StatusBadRequest, problem.StatusOf(registry.Install(t.Context(), Install{Tenant: id})))
	}
}

func TestNoRequestReachesAnotherTenantsRowsOnAPoolOfTwo(t *testing.T) {
	t.Parallel()
	db := open(t, pgtest.DSN(t))
	registry := NewRegistry(db, shelfHook(db, steps(createShelf)))
	app := shelfApp(db, registry)
	short := pgtest.TenantID("t")
	longest := short + strings.Repeat("x", maxIDLength-len(short)-1)
	ids := []string{short, short + "_quire", longest + "a", longest + "b"}
	for _, id := range ids {
		require.NoError(t, registry.Install(t.Context(), Install{Tenant: id}))
	}
	var clients sync.WaitGroup
	for client := range 16 {
		clients.Go(func() {
			for turn := range 25 {
				id := ids[(client+turn)%len(ids)]
				_, body := post(t, app, id)
				assert.Equal(t, id, body)
			}
		})
	}
	clients.Wait()
	for _, id := range ids {
		assert.Len(t, books(t, db, shelfSchema(id)), 100)
	}
}
