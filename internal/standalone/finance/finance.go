// Package finance holds the funds of standalone Quire. It answers FOLIO's own routes, as far as Quire and its console
// call them: money is allocated, encumbered, spent on invoices and rolled over into the next year.
package finance

import (
	"embed"
	"errors"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jobs"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web/route"
	"quire/tenant"
)

//go:embed migrations
var files embed.FS

// Finance serves every tenant's funds.
type Finance struct {
	queue        *jobs.Queue
	store        records.Store
	years        *records.Collection[fiscalYear]
	ledgers      *records.Collection[ledger]
	funds        *records.Collection[fund]
	budgets      *records.Collection[budget]
	classes      *records.Collection[expenseClass]
	rates        *records.Collection[rate]
	transactions *records.Collection[transaction]
	rollovers    rollovers
}

func newStore(db *tenant.DB) records.Store {
	return records.Store{DB: db, Name: "finance", Lookups: []string{"fiscal_year", "ledger", "fund", "expense_class", "exchange_rate", "batch_group"}}
}

// Hook installs and purges a tenant's finance. A new tenant has no finance records.
func Hook(db *tenant.DB) tenant.Hook { return newStore(db).Hook(files) }

// New returns finance, whose rollovers wait in the queue until Register is called.
func New(db *tenant.DB, queue *jobs.Queue) *Finance {
	f := &Finance{store: newStore(db), queue: queue}
	f.years, f.ledgers, f.funds, f.budgets = f.newYears(), f.newLedgers(), f.newFunds(), f.newBudgets()
	f.classes, f.rates, f.transactions = f.newClasses(), f.newRates(), f.newTransactions()
	f.rollovers = f.newRollovers()
	return f
}

// Store is where finance keeps its records. Invoices are kept there too, so that one transaction changes both.
func (f *Finance) Store() records.Store { return f.store }

// Interfaces returns the routes of finance. They also read the tenant's locale and acquisition units.
func (f *Finance) Interfaces() []route.Interface {
	return []route.Interface{
		{ID: "finance", Version: "1.0", Routes: records.Reworded(Reword, f.businessRoutes())},
		{ID: "finance-storage", Version: "1.0", Routes: f.storageRoutes()},
	}
}

func (f *Finance) businessRoutes() []route.Route {
	return slices.Concat(
		protectedRoutes(f.years, "fiscal-years"),
		protectedRoutes(f.ledgers, "ledgers"),
		f.fundRoutes(),
		f.rolloverRoutes(),
		f.budgets.Routes("/finance/budgets", "finance.budgets"),
		f.classes.Routes("/finance/expense-classes", "finance.expense-classes"),
		f.rates.Routes("/finance/exchange-rates", "finance.exchange-rates"),
		f.transactions.ReadRoutes("/finance/transactions", "finance.transactions"),
		[]route.Route{
			get("/finance/ledgers/{id}/current-fiscal-year", "finance.ledgers.current-fiscal-year.item.get", f.getCurrentYear),
			get("/finance/ledgers/{id}/planned-fiscal-year", "finance.ledgers.planned-fiscal-year.item.get", f.getPlannedYear),
			get("/finance/exchange-rate", "finance.exchange-rate.item.get", f.getRate),
			{Method: http.MethodPost, Path: "/finance/transactions/batch-all-or-nothing", Required: "finance.transactions.batch.execute", Handler: f.postBatch},
		},
	)
}

// storageRoutes read without regard to acquisition units.
func (f *Finance) storageRoutes() []route.Route {
	return slices.Concat(
		f.years.ReadRoutes("/finance-storage/fiscal-years", "finance-storage.fiscal-years"),
		f.ledgers.ReadRoutes("/finance-storage/ledgers", "finance-storage.ledgers"),
		f.funds.ReadRoutes("/finance-storage/funds", "finance-storage.funds"),
		f.newClassLinks().ReadRoutes("/finance-storage/budget-expense-classes", "finance-storage.budget-expense-classes"),
	)
}

func get(path, permission string, handler fiber.Handler) route.Route {
	return route.Route{Method: http.MethodGet, Path: path, Required: permission, Handler: handler}
}

// Reword gives errors the form that they have under /finance: always JSON, and 400 for a broken key.
func Reword(_ route.Route, err error) error {
	refusal, ok := errors.AsType[*problem.Error](err)
	switch {
	case !ok:
		return err
	case errors.Is(err, records.ErrBrokenKey):
		return problem.BadRequest(problem.Generic, "%s", refusal)
	case refusal.Status == http.StatusConflict:
		return problem.New(http.StatusConflict, "conflict", "%s", refusal)
	case refusal.Plain:
		return problem.New(refusal.Status, problem.Generic, "%s", refusal)
	}
	return err
}

func versioned[T any](store records.Store, table, key string) *records.Collection[T] {
	collection := records.Plain[T](store, table, key)
	collection.Versioned = true
	return collection
}
