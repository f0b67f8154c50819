// Package financeclient makes typed, batched calls to one tenant's finance and invoices.
// A method makes no call for empty input.
package financeclient

import (
	"context"
	"net/url"
	"strconv"

	"quire/internal/folio/okapi"
	"quire/internal/web/route"
)

// Permissions are the module permissions that this package's calls need.
var Permissions = []string{
	"finance-storage.budget-expense-classes.collection.get",
	"finance-storage.fiscal-years.collection.get",
	"finance-storage.funds.collection.get",
	"finance-storage.ledgers.collection.get",
	"finance.budgets.collection.get",
	"finance.exchange-rate.item.get",
	"finance.expense-classes.collection.get",
	"finance.fiscal-years.collection.get",
	"finance.funds.collection.get",
	"finance.ledger-rollovers-errors.collection.get",
	"finance.ledger-rollovers-progress.collection.get",
	"finance.ledger-rollovers.collection.get",
	"finance.ledgers.current-fiscal-year.item.get",
	"finance.ledgers.planned-fiscal-year.item.get",
	"finance.transactions.batch.execute",
	"finance.transactions.collection.get",
	"invoice.invoice-lines.collection.get",
	"invoice.invoice-lines.item.put",
	"invoice.invoices.collection.get",
	"invoices.acquisition-units.bypass.execute",
}

// RolloverPermissions are the further permissions of the calls that write a rollover's progress and errors.
var RolloverPermissions = []string{
	"finance.ledger-rollovers-errors.item.delete",
	"finance.ledger-rollovers-errors.item.post",
	"finance.ledger-rollovers-progress.item.put",
}

// Requires are the interfaces of finance's storage that the client calls.
var Requires = []route.Dependency{
	{ID: "finance-storage.budget-expense-classes", Version: "2.0"},
	{ID: "finance-storage.fiscal-years", Version: "3.0"},
	{ID: "finance-storage.funds", Version: "5.0"},
	{ID: "finance-storage.ledgers", Version: "4.0"},
}

// Optional are the other interfaces that the client calls. mod-finance and mod-invoice require Quire's acquisition
// units, so requiring theirs in turn would make a cycle.
var Optional = []route.Dependency{
	{ID: "finance.budgets", Version: "2.0"},
	{ID: "finance.exchange-rate", Version: "1.0"},
	{ID: "finance.expense-classes", Version: "3.0"},
	{ID: "finance.fiscal-years", Version: "2.0"},
	{ID: "finance.funds", Version: "3.0"},
	{ID: "finance.ledger-rollovers", Version: "2.0"},
	{ID: "finance.ledger-rollovers-errors", Version: "1.0"},
	{ID: "finance.ledger-rollovers-progress", Version: "1.0"},
	{ID: "finance.ledgers", Version: "2.0"},
	{ID: "finance.transactions", Version: "6.0"},
	{ID: "invoice", Version: "7.0"},
}

// Client reaches finance in any tenant.
type Client struct{ gateway *okapi.Client }

// New returns a client that calls through the gateway.
func New(gateway *okapi.Client) *Client { return &Client{gateway} }

// Finance is one tenant's finance, as one caller sees it.
type Finance struct {
	gateway *okapi.Client
	caller  okapi.Caller
}

// For returns the finance of the caller's tenant.
func (c *Client) For(caller okapi.Caller) Finance { return Finance{c.gateway, caller} }

// find gets a record that may not exist.
func (f Finance) find(ctx context.Context, path string, query url.Values, into any) (found bool, err error) {
	err = f.gateway.Get(ctx, f.caller, path, query, into)
	if okapi.NotFound(err) {
		return false, nil
	}
	return err == nil, err
}

// findSome returns at most limit of the records that match a CQL query.
func findSome[T any](ctx context.Context, f Finance, path, key, query string, limit int) ([]T, error) {
	var page okapi.Page
	parameters := url.Values{"query": {query}, "limit": {strconv.Itoa(limit)}, "totalRecords": {"none"}}
	if err := f.gateway.Get(ctx, f.caller, path, parameters, &page); err != nil {
		return nil, err
	}
	return okapi.Records[T](page, key)
}
