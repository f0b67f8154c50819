package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"quire/internal/wire"
	"quire/orders"
)

// shape is the size of an order.
type shape struct{ lines, members int }

func (r *run) openManyLines(ctx context.Context) ([]figure, error) {
	many := shape{r.scaled(50, 2), 3}
	return r.openDelayed(ctx, fmt.Sprintf("Open %d lines against 1, 3 members", many.lines), many, shape{1, 3}, 1.5)
}

func (r *run) openForManyMembers(ctx context.Context) ([]figure, error) {
	many := shape{1, r.scaled(60, 3)}
	return r.openDelayed(ctx, fmt.Sprintf("Open for %d members against 3, 1 line", many.members), many, shape{1, 3}, 3)
}

func (r *run) orderingSite(ctx context.Context, members int) (*site, error) {
	return r.site(ctx, fmt.Sprint("members", members), firstMembers(members))
}

// openDelayed opens orders in a module whose every outgoing call is held up on its way to the platform.
func (r *run) openDelayed(ctx context.Context, work string, subject, baseline shape, limit float64) ([]figure, error) {
	s, err := r.orderingSite(ctx, subject.members)
	if err != nil {
		return nil, err
	}
	_, admin, err := r.standalone(ctx, s)
	if err != nil {
		return nil, err
	}
	gateway, err := r.slowGateway(ctx, admin)
	if err != nil {
		return nil, err
	}
	module, err := r.module(ctx, s, admin, gateway.address)
	if err != nil {
		return nil, err
	}
	calls := map[shape][]int64{}
	counted := func(size shape) trial {
		return func() (time.Duration, error) {
			return r.openOrder(admin, size, func(path string, body []byte) error {
				r.detail("opening %+v", size)
				made, err := gateway.slowly(func() error { _, err := module.send(http.MethodPut, path, body); return err })
				calls[size] = append(calls[size], made)
				return err
			})
		}
	}
	took, base, err := compare(ctx, r.scaled(7, 1), counted(subject), counted(baseline))
	if err != nil {
		return nil, err
	}
	f := timesAsLong(fmt.Sprintf("%s, %s added to each call", work, showTime(gateway.delay)), took, base, limit)
	f.measured += fmt.Sprintf(", %d calls", median(calls[subject]))
	f.baseline += fmt.Sprintf(", %d calls", median(calls[baseline]))
	return []figure{f}, nil
}

// openLargest gives each size a process of its own, whose peak includes creating and checking the orders.
func (r *run) openLargest(ctx context.Context) ([]figure, error) {
	large, small := shape{r.scaled(999, 2), r.scaled(10, 3)}, shape{r.scaled(100, 1), r.scaled(10, 3)}
	s, err := r.orderingSite(ctx, large.members)
	if err != nil {
		return nil, err
	}
	var processes []*process
	var trials []trial
	for _, size := range []shape{large, small} {
		quire, admin, err := r.standalone(ctx, s)
		if err != nil {
			return nil, err
		}
		processes, trials = append(processes, quire), append(trials, func() (time.Duration, error) {
			return r.openOrder(admin, size, func(path string, body []byte) error {
				_, err := admin.send(http.MethodPut, path, body)
				return err
			})
		})
	}
	took, base, err := compare(ctx, r.scaled(3, 1), trials[0], trials[1])
	peak, peakErr := processes[0].peakResident()
	basePeak, baseErr := processes[1].peakResident()
	work := fmt.Sprintf("Open %d lines against %d, %d members, standalone", large.lines, small.lines, large.members)
	return []figure{timesAsLong(work, took, base, 12), memoryUnder("The same: peak memory", peak, basePeak, 300)}, errors.Join(err, peakErr, baseErr)
}

// openOrder creates an order of new books, times the PUT that opens it, and checks what that made.
func (r *run) openOrder(admin client, size shape, put func(path string, body []byte) error) (time.Duration, error) {
	members := firstMembers(size.members)
	answer, err := admin.post(ordersPath, r.author.order(size.lines, members))
	if err != nil {
		return 0, err
	}
	var order orders.Composite
	if err := json.Unmarshal(answer, &order); err != nil {
		return 0, err
	}
	order.Status = orders.Open
	body, err := wire.Marshal(&order)
	if err != nil {
		return 0, err
	}
	before, err := tally(admin, admin, members)
	if err != nil {
		return 0, err
	}
	took, err := timed(func() error { return put(ordersPath+"/"+order.ID, body) })
	if err != nil {
		return 0, err
	}
	after, err := tally(admin, admin, members)
	return took, errors.Join(err, expectOpened(before, after, size.lines))
}

// expectOpened holds the growth between two tallies to that of opening so many lines.
func expectOpened(before, after []count, lines int) (err error) {
	for i, c := range after {
		err = errors.Join(err, expect("the number of new "+c.path+" in "+c.at.tenant, c.total-before[i].total, lines*c.perLine))
	}
	return err
}

// count is the number of a tenant's records of one kind, and how many of them a line adds when it is opened.
type count struct {
	at             client
	path           string
	perLine, total int
}

func tally(quire, platform client, members []string) ([]count, error) {
	counts := []count{
		{at: quire, path: "/orders/pieces", perLine: len(members)},
		{at: platform, path: "/instance-storage/instances", perLine: 1},
		{at: platform, path: "/finance/transactions", perLine: 1},
	}
	for _, id := range members {
		counts = append(counts, count{at: platform.in(id), path: "/item-storage/items", perLine: 1})
	}
	for i, c := range counts {
		all, err := read[page](c.at, c.path+"?limit=0")
		if err != nil {
			return nil, err
		}
		counts[i].total = all.Total
	}
	return counts, nil
}
