package finance

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"regexp"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/standalone/catalogue"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/wire"
	"quire/tenant"
)

var yearCode = regexp.MustCompile(`^([a-zA-Z]+)\d{4}$`)

type fiscalYear struct {
	Name     string    `json:"name" check:"required"`
	Code     string    `json:"code" check:"required"`
	Series   string    `json:"series" check:"readonly"`
	Currency string    `json:"currency"`
	Start    wire.Time `json:"periodStart" check:"required"`
	End      wire.Time `json:"periodEnd" check:"required"`
	UnitIDs  []string  `json:"acqUnitIds" check:"uuid"`
}

func (y *fiscalYear) runsAt(now time.Time) bool { return y.Start.Before(now) && now.Before(y.End.Time) }

func (f *Finance) newYears() *records.Collection[fiscalYear] {
	years := versioned[fiscalYear](f.store, "fiscal_year", "fiscalYears")
	years.Prepare = prepareYears
	return years
}

// prepareYears takes the series from the code. As in FOLIO, a new year gets the tenant's currency whatever it names.
func prepareYears(ctx context.Context, tx records.Tx, changes []records.Change[fiscalYear]) error {
	locale, err := catalogue.LocaleOf(ctx, tx.Conn)
	if err != nil {
		return err
	}
	for _, change := range changes {
		year := &change.New.Fields
		parts := yearCode.FindStringSubmatch(year.Code)
		if parts == nil {
			return problem.Invalid("invalidFiscalYearCode", "A fiscal year's code is letters and four digits, such as FY2026")
		}
		if !year.Start.Before(year.End.Time) {
			return problem.Invalid("fiscalYearInvalidPeriod", "A fiscal year must start before it ends")
		}
		year.Series = parts[1]
		if change.Old == nil {
			year.Currency = locale.Currency
		} else {
			year.Currency = cmp.Or(year.Currency, change.Old.Fields.Currency)
		}
		if err := checkCurrency(year.Currency); err != nil {
			return err
		}
	}
	return nil
}

func (f *Finance) getCurrentYear(c *fiber.Ctx) error { return f.answerYear(c, 0, "current") }

func (f *Finance) getPlannedYear(c *fiber.Ctx) error { return f.answerYear(c, 1, "planned") }

// answerYear answers with the year that comes so many after a ledger's current one.
func (f *Finance) answerYear(c *fiber.Ctx, after int, name string) error {
	ledgerID, err := web.ID(c)
	if err != nil {
		return err
	}
	years, err := f.yearsAhead(web.Context(c), f.store.In(web.Caller(c).Tenant), ledgerID)
	if err != nil {
		return err
	}
	if after < len(years) {
		return web.JSON(c, http.StatusOK, years[after])
	}
	if _, err := f.ledgers.Stored(c); err != nil {
		return err
	}
	return problem.New(http.StatusNotFound, name+"FiscalYearNotFound", "The ledger %s has no %s fiscal year", ledgerID, name)
}

// yearsAhead returns a ledger's current year and those after it. The current year is the first of the ledger's series
// that has not ended, even if it has not begun. Of two that are both running it is the later.
func (f *Finance) yearsAhead(ctx context.Context, conn tenant.Conn, ledgerID string) ([]*records.Record[fiscalYear], error) {
	now := time.Now()
	locale, err := catalogue.LocaleOf(ctx, conn)
	if err != nil {
		return nil, err
	}
	zone, err := time.LoadLocation(locale.Timezone)
	if err != nil {
		return nil, fmt.Errorf("load the tenant's time zone: %w", err)
	}
	years, err := f.years.Where(ctx, conn, `
		left(doc ->> 'periodEnd', 10)::date >= $2::date AND lower(doc ->> 'series') = (
			SELECT lower(first.doc ->> 'series') FROM {tenant}.ledger JOIN {tenant}.fiscal_year first ON first.id = ledger.parent_id
			WHERE ledger.id = $1)
		ORDER BY doc ->> 'periodStart'`, ledgerID, now.In(zone).Format(time.DateOnly))
	if len(years) > 1 && years[0].Fields.runsAt(now) && years[1].Fields.runsAt(now) {
		years = years[1:]
	}
	return years, err
}
