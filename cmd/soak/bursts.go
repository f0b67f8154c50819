package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"quire/internal/dataimport"
	"quire/internal/demo"
	"quire/internal/folio/okapi"
	"quire/internal/web"
	"quire/internal/wire"
	"quire/orders"
)

// The bursts whose orders later ones work on.
const (
	storing = "an order of 32 MiB"
	opening = "opening an order with the most pieces, and their items"
)

// maker makes the requests of a burst.
type maker = func(context.Context) ([]request, error)

func (t *trial) bursts() []burst {
	const entries, terms, levels = 500_000, 1000, 64
	nest := func(open, core, end string, n int) string {
		return strings.Repeat(open, n) + core + strings.Repeat(end, n)
	}
	anyOf := func(n int) string { return "poNumber==(" + strings.Repeat("1 or ", n-1) + "1)" }
	note := strings.Repeat("x", web.MaxBody/orders.MaxLines-2<<10)
	return []burst{
		{name: storing, requests: posts(func(o *orders.Composite) { withLines(o, orders.MaxLines, note) }, web.MaxBody)},
		{name: "reading such an order", slowness: time.Minute, requests: t.onOrdersOf(storing, 8, read)},
		{name: "a body of 32 MiB and a byte", limit: "32 MiB at most", requests: posts(func(*orders.Composite) {}, web.MaxBody+1)},
		{name: "490,000 faulty locations", limit: "ocation", requests: posts(func(o *orders.Composite) {
			o.Lines[0].Locations = make([]orders.Location, entries-10_000)
		}, 0)},
		{name: "500,001 entries", limit: "500000 entries", requests: texts(`{"notes":[` + strings.Repeat(`"",`, entries) + `""]}`)},
		{name: "JSON of 65 levels", limit: "64 levels", requests: texts(`{"customFields":` + nest(`{"a":`, "1", "}", levels) + "}")},
		{name: "1,000 lines", limit: "999 lines", requests: posts(func(o *orders.Composite) { withLines(o, orders.MaxLines+1, "") }, 0)},
		{name: "100,001 pieces", limit: "limit is 100000", requests: posts(func(o *orders.Composite) {
			withCopies(o, orders.MaxPieces+1)
			o.Status = orders.Open
		}, 0)},

		{name: "CQL of 16 KiB, 64 levels and 1,000 terms", requests: searches(padded(nest("(", anyOf(terms), ")", levels-1), 16<<10))},
		{name: "CQL of 16 KiB and a byte", limit: "16 KiB", requests: searches("poNumber==" + strings.Repeat("1", 16<<10+1-len("poNumber==")))},
		{name: "CQL of 65 levels", limit: "64 levels", requests: searches(nest("(", "poNumber==1", ")", levels+1))},
		{name: "CQL of 1,001 terms", limit: "1000 terms", requests: searches(anyOf(terms + 1))},
		{name: "a query that waits for a locked table", limit: "60 s", slowness: time.Minute, requests: t.stuckSearch},
		{name: "an upload of over 1 GiB, in chunks", limit: "1 GiB", slowness: 5 * time.Minute, requests: t.uploads},

		{name: opening, memory: piecesCap, requests: t.openings},
		{name: "listing its pieces", requests: t.onOrdersOf(opening, 4, listPieces)},
		{name: "a dry run of closing it", memory: piecesCap, slowness: time.Minute, requests: t.onOrdersOf(opening, 4, move(orders.Closed, "?dryRun=true"))},
		{name: "closing it", memory: piecesCap, requests: t.onOrdersOf(opening, 1, move(orders.Closed, ""))},
		{name: "reopening it", memory: piecesCap, requests: t.onOrdersOf(opening, 1, move(orders.Open, ""))},
		{name: "unopening it", memory: piecesCap, requests: t.onOrdersOf(opening, 1, move(orders.Pending, ""))},
	}
}

func padded(text string, size int) string { return text + strings.Repeat(" ", max(size-len(text), 0)) }

// twiceInEach makes two requests in each of the demo's tenants.
func twiceInEach(build func(ctx context.Context, r *request) error) maker {
	return func(ctx context.Context) (requests []request, err error) {
		for n, login := range slices.Repeat(demo.Logins(), 2) {
			r := request{number: n, tenant: login.Tenant, method: http.MethodPost, path: ordersPath, orderID: wire.NewID()}
			if err := build(ctx, &r); err != nil {
				return nil, err
			}
			requests = append(requests, r)
		}
		return requests, nil
	}
}

// carry gives a request a body of JSON, filled up with spaces to at least a size.
func (r *request) carry(body any, size int) error {
	data, err := json.Marshal(body)
	r.carryText(padded(string(data), size))
	return err
}

func (r *request) carryText(text string) { r.body, r.size = strings.NewReader(text), int64(len(text)) }

func (r *request) newOrder(edit func(*orders.Composite)) (*orders.Composite, error) {
	order, err := demo.OwnOrder(r.tenant, "At the limit", isbn(r.number))
	if err != nil {
		return nil, err
	}
	order.ID = r.orderID
	edit(order)
	return order, nil
}

func withLines(order *orders.Composite, n int, note string) {
	order.Lines[0].RenewalNote = &note
	order.Lines = slices.Repeat(order.Lines, n)
}

func withCopies(order *orders.Composite, n int) {
	line := order.Lines[0]
	line.Cost.QuantityPhysical, line.Locations[0].Quantity, line.Locations[0].QuantityPhysical = &n, &n, &n
}

func posts(edit func(*orders.Composite), size int) maker {
	return twiceInEach(func(_ context.Context, r *request) error {
		order, err := r.newOrder(edit)
		if err != nil {
			return err
		}
		return r.carry(order, size)
	})
}

func texts(body string) maker {
	return twiceInEach(func(_ context.Context, r *request) error {
		r.carryText(body)
		return nil
	})
}

func searches(query string) maker {
	return twiceInEach(func(_ context.Context, r *request) error {
		r.method, r.path = http.MethodGet, ordersPath+"?query="+url.QueryEscape(query)
		return nil
	})
}

func (t *trial) callerIn(tenant string) okapi.Caller {
	return okapi.Caller{Tenant: tenant, Token: t.token}
}

// stuckSearch locks a table until the burst is over.
func (t *trial) stuckSearch(ctx context.Context) ([]request, error) {
	tenant, _, _ := demo.Administrator()
	tx, err := t.db.BeginTx(ctx, nil)
	if err == nil {
		_, err = tx.ExecContext(ctx, inTenant(tenant, `LOCK TABLE {tenant}.order_template`))
	}
	return []request{{tenant: tenant, method: http.MethodGet, path: "/orders/order-templates", orderID: wire.NewID()}}, err
}

func (t *trial) uploads(ctx context.Context) ([]request, error) {
	tenant, _, _ := demo.Administrator()
	profiles, err := okapi.Find[struct{ ID string }](ctx, t.replicas[0].client(), t.callerIn(tenant), "/orders/import-profiles", "importProfiles", "name==GOBI")
	if err != nil || len(profiles) == 0 {
		return nil, errors.Join(errors.New("find the import profile"), err)
	}
	record := []byte("=LDR  00000nam a2200000 i 4500\n" + strings.Repeat(`=500  \\$a`+strings.Repeat("x", 9000)+"\n", 10) + "\n")
	requests := make([]request, 2)
	for i := range requests {
		file := make([]io.Reader, dataimport.MaxFileSize/len(record)+1)
		for n := range file {
			file[n] = bytes.NewReader(record)
		}
		requests[i] = request{
			tenant: tenant, method: http.MethodPost, path: "/orders/imports?profileId=" + profiles[0].ID, body: io.MultiReader(file...), orderID: wire.NewID(),
		}
	}
	return requests, nil
}

func (t *trial) openings(ctx context.Context) ([]request, error) {
	return twiceInEach(func(ctx context.Context, r *request) error {
		order, err := r.newOrder(func(o *orders.Composite) { withCopies(o, t.pieces) })
		if err == nil {
			err = t.replicas[0].client().Write(ctx, t.callerIn(r.tenant), http.MethodPost, ordersPath, order, order)
		}
		if err != nil {
			return err
		}
		return move(orders.Open, "")(r, order)
	})(ctx)
}

// errand makes a request about a stored order.
type errand func(*request, *orders.Composite) error

// onOrdersOf makes a request so many times for each order that an earlier burst got through with.
func (t *trial) onOrdersOf(earlier string, times int, build errand) maker {
	return func(ctx context.Context) (requests []request, err error) {
		for _, done := range t.done[earlier] {
			var order orders.Composite
			if err := t.replicas[0].client().Get(ctx, t.callerIn(done.tenant), ordersPath+"/"+done.orderID, nil, &order); err != nil {
				return nil, err
			}
			for range times {
				r := request{tenant: done.tenant, orderID: done.orderID}
				if err := build(&r, &order); err != nil {
					return nil, err
				}
				requests = append(requests, r)
			}
		}
		return requests, nil
	}
}

func read(r *request, order *orders.Composite) error {
	r.method, r.path = http.MethodGet, ordersPath+"/"+order.ID
	return nil
}

func listPieces(r *request, order *orders.Composite) error {
	r.method, r.path = http.MethodGet, fmt.Sprintf("%s?limit=%d&query=poLineId==%s", piecesPath, okapi.NoLimit, order.Lines[0].ID)
	return nil
}

func move(status orders.Workflow, parameters string) errand {
	return func(r *request, order *orders.Composite) error {
		setStatus(order, status)
		r.method, r.path = http.MethodPut, ordersPath+"/"+order.ID+parameters
		return r.carry(order, 0)
	}
}
