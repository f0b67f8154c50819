package finance

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/web/route"
)

// status is that of a ledger or a fund.
type status string

const inactive status = "Inactive"

func (status) Values() []string { return []string{"Active", string(inactive), "Frozen"} }

type ledger struct {
	Name                 string   `json:"name" check:"required"`
	Code                 string   `json:"code" check:"required"`
	FirstYearID          string   `json:"fiscalYearOneId" check:"required,uuid"`
	Status               status   `json:"ledgerStatus" check:"required"`
	RestrictEncumbrance  *bool    `json:"restrictEncumbrance" default:"true"`
	RestrictExpenditures *bool    `json:"restrictExpenditures" default:"true"`
	UnitIDs              []string `json:"acqUnitIds" check:"uuid"`
}

type fund struct {
	Name                string         `json:"name" check:"required"`
	Code                string         `json:"code" check:"required"`
	LedgerID            string         `json:"ledgerId" check:"required,uuid"`
	Status              status         `json:"fundStatus" check:"required"`
	RestrictByLocations bool           `json:"restrictByLocations"`
	Locations           []fundLocation `json:"locations"`
	UnitIDs             []string       `json:"acqUnitIds" check:"uuid"`
}

type fundLocation struct {
	TenantID   string `json:"tenantId,omitempty"`
	LocationID string `json:"locationId" check:"required,uuid"`
}

// compositeFund is how a fund travels under /finance. Standalone Quire has no groups of funds.
type compositeFund[T any] struct {
	Fund     T        `json:"fund" check:"required"`
	GroupIDs []string `json:"groupIds"`
}

func (f *Finance) newLedgers() *records.Collection[ledger] {
	ledgers := versioned[ledger](f.store, "ledger", "ledgers")
	ledgers.References = []records.Reference[ledger]{
		records.Refers("fiscalYearOneId", "fiscal_year", func(l *ledger) string { return l.FirstYearID }),
	}
	ledgers.Replaced = func(ctx context.Context, tx records.Tx, changes []records.Change[ledger]) error {
		return passStatus(ctx, tx, changes, func(l *ledger) status { return l.Status },
			f.funds, `parent_id = $1`, func(child *fund, s status) { child.Status = s })
	}
	return ledgers
}

func (f *Finance) newFunds() *records.Collection[fund] {
	funds := versioned[fund](f.store, "fund", "funds")
	funds.References = []records.Reference[fund]{records.Refers("ledgerId", "ledger", func(f *fund) string { return f.LedgerID })}
	funds.Replaced = func(ctx context.Context, tx records.Tx, changes []records.Change[fund]) error {
		const runningToday = `fund_id = $1 AND fiscal_year_id IN (SELECT id FROM {tenant}.fiscal_year
			WHERE now() BETWEEN (doc ->> 'periodStart')::timestamptz AND (doc ->> 'periodEnd')::timestamptz)`
		return passStatus(ctx, tx, changes, func(f *fund) status { return f.Status },
			f.budgets, runningToday, func(child *budget, s status) { child.Status = budgetStatus(s) })
	}
	return funds
}

// passStatus gives a changed status to the children that a condition on the parent's id finds. Ordering looks only
// at budgets, so this is how freezing a ledger or a fund stops it.
func passStatus[P, C any](ctx context.Context, tx records.Tx, changes []records.Change[P], statusOf func(*P) status,
	children *records.Collection[C], condition string, set func(*C, status),
) error {
	for _, change := range changes {
		changed := statusOf(&change.New.Fields)
		if changed == statusOf(&change.Old.Fields) {
			continue
		}
		found, err := children.Where(ctx, tx.Conn, condition, change.New.ID)
		if err != nil {
			return err
		}
		for _, child := range found {
			set(&child.Fields, changed)
		}
		if err := children.SaveIn(ctx, tx, records.Replace, found...); err != nil {
			return err
		}
	}
	return nil
}

func (f *Finance) fundRoutes() []route.Route {
	const path, stem = "/finance/funds", "finance.funds"
	return []route.Route{
		records.ListRoute(path, stem, listByUnits(f.funds)),
		records.GetRoute(path, stem, f.getFund),
		{Method: http.MethodPost, Path: path, Required: stem + ".item.post", Handler: f.postFund},
		{Method: http.MethodPut, Path: path + "/{id}", Required: stem + ".item.put", Handler: f.putFund},
		{Method: http.MethodDelete, Path: path + "/{id}", Required: stem + ".item.delete", Handler: f.funds.Delete},
	}
}

func (f *Finance) getFund(c *fiber.Ctx) error {
	doc, err := f.funds.Stored(c)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, compositeFund[json.RawMessage]{Fund: doc})
}

func (f *Finance) postFund(c *fiber.Ctx) error {
	saved, err := f.receiveFund(c, records.Create)
	if err != nil {
		return err
	}
	return web.Created(c, saved.ID, compositeFund[*records.Record[fund]]{Fund: saved})
}

func (f *Finance) putFund(c *fiber.Ctx) error {
	if _, err := f.receiveFund(c, records.Replace); err != nil {
		return err
	}
	return web.NoContent(c)
}

func (f *Finance) receiveFund(c *fiber.Ctx, mode records.Mode) (*records.Record[fund], error) {
	body, err := web.Body[compositeFund[*records.Record[fund]]](c)
	if err != nil {
		return nil, err
	}
	if len(body.GroupIDs) > 0 {
		return nil, problem.Invalid("groupNotFound", "Standalone Quire has no groups of funds")
	}
	return body.Fund, f.funds.Receive(c, mode, body.Fund)
}
