package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"time"

	"quire/internal/demo"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders"
)

const (
	ordersPath = "/orders/composite-orders"
	linesPath  = "/orders/order-lines"
	piecesPath = "/orders/pieces"

	// titles is few enough that orders meet at the same instances and holdings.
	titles = 200
	// backOff is how long a client pauses after a failure.
	backOff = 500 * time.Millisecond
)

var errPieceRefused = errors.New("the piece was not received")

// client is a librarian who takes one order after another through its life, on whichever replica.
type client struct {
	site   *site
	caller okapi.Caller
	book   *logbook
	order  *history
}

type step func(context.Context) error

// work ends with the shift, and leaves an order as it is after a failure. Some lives stop early, so that every state is
// there to be checked.
func (c *client) work(ctx context.Context, shift <-chan struct{}) {
	open, unopen, closeOrder := c.moveTo(orders.Open), c.moveTo(orders.Pending), c.moveTo(orders.Closed)
	lives := [][]step{
		{c.create(orders.Open), c.search, c.receive, c.edit},
		{c.create(orders.Open), c.receive, closeOrder, c.search},
		{c.create(orders.Open), closeOrder, open, c.receive},
		{c.create(orders.Pending), c.edit, open, c.search, unopen},
		{c.create(orders.Pending), open, unopen, open},
		{c.create(orders.Pending), c.search, c.edit, c.delete},
	}
	for {
		c.order = c.book.begin(wire.NewID())
		for _, do := range lives[rand.N(len(lives))] {
			select {
			case <-shift:
				return
			default:
			}
			if do(ctx) != nil {
				time.Sleep(backOff)
				break
			}
		}
	}
}

func (c *client) replica() *okapi.Client {
	return c.site.replicas[rand.N(len(c.site.replicas))].client()
}

// get asks the first replica, which is never killed, if the one that it picked does not answer.
func (c *client) get(ctx context.Context, what, path string, query url.Values, into any) error {
	if c.book.note(what, c.replica().Get(ctx, c.caller, path, query, into)) == nil {
		return nil
	}
	return c.book.note(what, c.site.replicas[0].client().Get(ctx, c.caller, path, query, into))
}

func (c *client) send(ctx context.Context, what string, next state, method, path string, body any) error {
	return c.book.write(c.order, what, next, func() error { return c.replica().Write(ctx, c.caller, method, path, body, nil) })
}

func (c *client) read(ctx context.Context) (*orders.Composite, error) {
	var order orders.Composite
	return &order, c.get(ctx, "read", ordersPath+"/"+c.order.id, nil, &order)
}

func (c *client) search(ctx context.Context) error {
	return c.get(ctx, "search", linesPath, url.Values{"query": {fmt.Sprintf(`titleOrPackage="Volume %d"`, rand.N(titles))}}, nil)
}

func (c *client) create(status orders.Workflow) step {
	return func(ctx context.Context) error {
		n := rand.N(titles)
		order, err := demo.SharedOrder(fmt.Sprint("Volume ", n), isbn(n))
		if err != nil {
			return c.book.note("create", err)
		}
		order.ID, order.Status = c.order.id, status
		err = c.send(ctx, "create "+string(status), state{Status: status}, http.MethodPost, ordersPath, order)
		if err != nil && status == orders.Open {
			// The order is stored first, and stays Pending if it then cannot be opened.
			c.order.possible = append(c.order.possible, state{Status: orders.Pending})
		}
		return err
	}
}

// isbn returns the nth of a series of valid ISBNs.
func isbn(n int) string {
	digits, sum := fmt.Sprintf("978100000%03d", n), 0
	for i, digit := range digits {
		sum += int(digit-'0') * (1 + i%2*2)
	}
	return fmt.Sprint(digits, (10-sum%10)%10)
}

func (c *client) moveTo(status orders.Workflow) step {
	return func(ctx context.Context) error {
		order, err := c.read(ctx)
		if err != nil {
			return err
		}
		next := c.order.acknowledged
		next.Status = status
		setStatus(order, status)
		return c.send(ctx, "move to "+string(status), next, http.MethodPut, ordersPath+"/"+order.ID, order)
	}
}

func setStatus(order *orders.Composite, status orders.Workflow) {
	order.Status, order.CloseReason = status, nil
	if status == orders.Closed {
		order.CloseReason = &orders.CloseReason{Reason: "Lack of funds"}
	}
}

func (c *client) edit(ctx context.Context) error {
	order, err := c.read(ctx)
	if err != nil {
		return err
	}
	line, next := order.Lines[0], c.order.acknowledged
	next.Description = wire.NewID()
	line.Description = &next.Description
	return c.send(ctx, "edit", next, http.MethodPut, linesPath+"/"+line.ID, line)
}

func (c *client) delete(ctx context.Context) error {
	return c.send(ctx, "delete", state{}, http.MethodDelete, ordersPath+"/"+c.order.id, nil)
}

func (c *client) receive(ctx context.Context) error {
	order, err := c.read(ctx)
	if err != nil {
		return err
	}
	var found struct{ Pieces []orders.Piece }
	if err := c.get(ctx, "list pieces", piecesPath, url.Values{"query": {"poLineId==" + order.Lines[0].ID}}, &found); err != nil {
		return err
	}
	if len(found.Pieces) == 0 {
		return c.book.note("check in", fmt.Errorf("the open order %s has no pieces", order.ID))
	}
	next := c.order.acknowledged
	next.Received++
	return c.book.write(c.order, "check in", next, func() error { return c.checkIn(ctx, found.Pieces[0]) })
}

func (c *client) checkIn(ctx context.Context, piece orders.Piece) error {
	type fields = map[string]any
	body := fields{"totalRecords": 1, "toBeCheckedIn": []fields{
		{"poLineId": piece.LineID, "checkInPieces": []fields{{"id": piece.ID, "holdingId": piece.HoldingID, "barcode": piece.ID}}},
	}}
	var answer struct {
		ReceivingResults []struct{ ProcessedSuccessfully int }
	}
	err := c.replica().Write(ctx, c.caller, http.MethodPost, "/orders/check-in", body, &answer)
	if err == nil && (len(answer.ReceivingResults) != 1 || answer.ReceivingResults[0].ProcessedSuccessfully != 1) {
		return errPieceRefused
	}
	return err
}
