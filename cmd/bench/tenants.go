package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jmoiron/sqlx"
)

// rest is how long a Quire is left alone before it counts as idle.
const rest = 30 * time.Second

// manyAndOne returns a site with 100 tenants, and one with a single tenant.
func (r *run) manyAndOne(ctx context.Context) (many, one *site, err error) {
	if many, err = r.orderingSite(ctx, r.scaled(99, 3)); err == nil {
		one, err = r.orderingSite(ctx, 0)
	}
	return many, one, err
}

// idle starts Quire on both sites, has each tenant answer a request, and leaves them alone.
func (r *run) idle(ctx context.Context) ([]figure, error) {
	many, one, err := r.manyAndOne(ctx)
	if err != nil {
		return nil, err
	}
	var processes []*process
	for _, s := range []*site{many, one} {
		quire, admin, err := r.standalone(ctx, s)
		if err != nil {
			return nil, err
		}
		for _, id := range append([]string{central}, s.members...) {
			if _, err := countLines(admin.in(id)); err != nil {
				return nil, err
			}
		}
		processes = append(processes, quire)
	}
	server, err := r.open(r.postgres.DSN())
	if err != nil {
		return nil, err
	}
	if err := pause(ctx, r.shortened(rest)); err != nil {
		return nil, err
	}
	held, baseHeld, err := r.connections(ctx, server, many, one)
	memory, memoryErr := processes[0].resident()
	baseMemory, baseErr := processes[1].resident()
	return []figure{
		memoryUnder(fmt.Sprintf("%d tenants against 1, idle: memory", 1+len(many.members)), memory, baseMemory, 60),
		{work: "The same: connections", measured: fmt.Sprint(held), baseline: fmt.Sprint(baseHeld), target: "no more", met: held <= baseHeld},
	}, errors.Join(err, memoryErr, baseErr)
}

// connections returns the median number that Quire holds to each of two sites over a while.
func (r *run) connections(ctx context.Context, server *sqlx.DB, many, one *site) (held, baseHeld int, err error) {
	const samples = 41
	counts := map[*site][]int{}
	for range samples {
		for _, s := range []*site{many, one} {
			var n int
			err := server.GetContext(ctx, &n, `SELECT count(*) FROM pg_stat_activity WHERE datname = $1 AND application_name = 'quire'`, s.name)
			if err != nil {
				return 0, 0, fmt.Errorf("count connections: %w", err)
			}
			counts[s] = append(counts[s], n)
		}
		if err := pause(ctx, r.shortened(rest/samples)); err != nil {
			return 0, 0, err
		}
	}
	r.detail("connections: %v against %v", counts[many], counts[one])
	return median(counts[many]), median(counts[one]), nil
}

func (r *run) starts(ctx context.Context) ([]figure, error) {
	many, one, err := r.manyAndOne(ctx)
	if err != nil {
		return nil, err
	}
	start := func(s *site) trial {
		return func() (time.Duration, error) {
			quire, err := r.serve(ctx, s)
			if err != nil {
				return 0, err
			}
			return quire.startup, quire.stop()
		}
	}
	took, baseline, err := compare(ctx, r.scaled(11, 1), start(many), start(one))
	return []figure{timesAsLong(fmt.Sprintf("Start to healthy, %d tenants against 1", 1+len(many.members)), took, baseline, 2)}, err
}
