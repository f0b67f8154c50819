package catalogue

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
	_ "time/tzdata" // A time zone must be known also where the machine has no list of them.

	"github.com/bojanz/currency"
	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/tenant"
)

// Locale is a tenant's language, currency and time zone.
type Locale struct {
	Locale          string `json:"locale" check:"required"`
	Currency        string `json:"currency" check:"required"`
	Timezone        string `json:"timezone" check:"required"`
	NumberingSystem string `json:"numberingSystem,omitempty"`
}

// localeID is the id of a tenant's only locale.
const localeID = "6f1d0c52-93a7-4b0e-8f55-2c4e7a9d31b8"

// LocaleOf returns the locale of conn's tenant, whichever of its schemas conn is for.
func LocaleOf(ctx context.Context, conn tenant.Conn) (Locale, error) {
	stored, err := jsontable.Select[Locale](ctx, conn, `SELECT doc FROM `+newStore(nil).Table(conn.Tenant, "locale"))
	if err != nil {
		return Locale{}, fmt.Errorf("read the locale: %w", err)
	}
	if len(stored) == 0 {
		return Locale{Locale: "en-US", Currency: "USD", Timezone: "UTC"}, nil
	}
	return stored[0], nil
}

func (cat *catalogue) localeRoutes() []route.Route {
	return []route.Route{
		{Method: http.MethodGet, Path: "/locale", Required: "locale.item.get", Handler: cat.getLocale},
		{Method: http.MethodPut, Path: "/locale", Required: "locale.item.put", Handler: cat.putLocale},
	}
}

func (cat *catalogue) getLocale(c *fiber.Ctx) error {
	locale, err := LocaleOf(web.Context(c), cat.store.In(web.Caller(c).Tenant))
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, locale)
}

func (cat *catalogue) putLocale(c *fiber.Ctx) error {
	locale, err := web.Body[Locale](c)
	if err == nil {
		err = locale.check()
	}
	if invalid, ok := errors.AsType[*problem.Error](err); ok && invalid.Status == http.StatusUnprocessableEntity {
		// FOLIO refuses in plain text. A client that prefers JSON gets the codes.
		invalid.Status, invalid.Plain = http.StatusBadRequest, c.Accepts(fiber.MIMETextPlain, fiber.MIMEApplicationJSON) != fiber.MIMEApplicationJSON
	}
	if err != nil {
		return err
	}
	doc, err := wire.Marshal(locale)
	if err != nil {
		return err
	}
	_, err = cat.store.In(web.Caller(c).Tenant).Exec(web.Context(c), `
		INSERT INTO {tenant}.lookup (kind, id, doc) VALUES ('locale', $1, $2::text::jsonb)
		ON CONFLICT (id) DO UPDATE SET doc = excluded.doc`, localeID, string(doc))
	if err != nil {
		return fmt.Errorf("save the locale: %w", err)
	}
	return createdWithoutBody(c)
}

func (l *Locale) check() error {
	if l.Currency == "" || !currency.IsValid(l.Currency) {
		return problem.Invalid("invalidCurrency", "%q is not a currency code such as USD", l.Currency)
	}
	if _, err := time.LoadLocation(l.Timezone); err != nil || l.Timezone == "" || l.Timezone == "Local" {
		return problem.Invalid("invalidTimezone", "%q is not a time zone such as Europe/Copenhagen", l.Timezone)
	}
	return nil
}
