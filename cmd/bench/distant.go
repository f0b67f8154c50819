package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"quire/consortium"
)

// distant is a module that orders for three members on a platform behind a slowGateway. It has a database of its own,
// or the platform's process would take its jobs.
type distant struct {
	*run
	module, platform client
	gateway          *slowGateway
	members          []string
}

func (r *run) distant(ctx context.Context) (d *distant, err error) {
	s, err := r.orderingSite(ctx, 3)
	if err != nil {
		return nil, err
	}
	d = &distant{run: r, members: s.members}
	if _, d.platform, err = r.standalone(ctx, s); err != nil {
		return nil, err
	}
	if d.gateway, err = r.slowGateway(ctx, d.platform); err != nil {
		return nil, err
	}
	own := &site{name: "distant", dsn: r.postgres.DatabaseDSN("distant")}
	if err := r.administer(ctx, "DROP DATABASE IF EXISTS distant WITH (FORCE)", "CREATE DATABASE distant"); err != nil {
		return nil, err
	}
	if d.module, err = r.module(ctx, own, d.platform, d.gateway.address, "SYSTEM_USER_ENABLED=false"); err != nil {
		return nil, err
	}
	install := fields{"module_to": "mod-quire-1.0.0", "parameters": []fields{{"key": "loadReference", "value": "true"}}}
	for _, record := range []record{
		{central, "/_/tenant", install},
		{central, "/orders-storage/settings", fields{"key": consortium.CentralOrderingKey, "value": "true"}},
		{central, "/orders-storage/settings", fields{"key": "poLines-limit", "value": "999"}},
	} {
		if _, err := d.module.post(record.path, record.body); err != nil {
			return nil, err
		}
	}
	return d, own.awaitJobs(ctx)
}

// task is work of some size whose calls are to be delayed. What comes before it and its check are not timed.
type task struct{ work, check func() error }

// cost is the median time and calls of a task.
type cost struct {
	took  time.Duration
	calls int64
}

// costs prepares and does a task of two sizes in turn.
func (d *distant) costs(ctx context.Context, rounds, size, baseSize int, prepare func(size int) (task, error)) (subject, base cost, err error) {
	var calls [2][]int64
	trialOf := func(i, size int) trial {
		return func() (time.Duration, error) {
			t, err := prepare(size)
			if err != nil {
				return 0, err
			}
			d.detail("size %d", size)
			var made int64
			took, err := timed(func() (err error) { made, err = d.gateway.slowly(t.work); return err })
			d.detail("size %d took %s", size, showTime(took))
			if calls[i] = append(calls[i], made); err != nil {
				return 0, err
			}
			return took, t.check()
		}
	}
	if subject.took, base.took, err = compare(ctx, d.scaled(rounds, 1), trialOf(0, size), trialOf(1, baseSize)); err != nil {
		return subject, base, err
	}
	subject.calls, base.calls = median(calls[0][1:]), median(calls[1][1:])
	return subject, base, nil
}

// timesAsSlow is the figure of a task's time, with its calls.
func (d *distant) timesAsSlow(work string, subject, base cost, limit float64) figure {
	f := timesAsLong(fmt.Sprintf("%s, %s added to each call", work, showTime(d.gateway.delay)), subject.took, base.took, limit)
	f.measured += fmt.Sprintf(", %d calls", subject.calls)
	f.baseline += fmt.Sprintf(", %d calls", base.calls)
	return f
}

// opens returns the check that so many more lines have been opened than until now.
func (d *distant) opens(lines int) (check func() error, err error) {
	before, err := tally(d.module, d.platform, d.members)
	return func() error {
		after, err := tally(d.module, d.platform, d.members)
		return errors.Join(err, expectOpened(before, after, lines))
	}, err
}
