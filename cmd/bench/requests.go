package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"quire/internal/wire"
	"quire/orders"
)

const (
	newestFirst = " sortby metadata.updatedDate/sort.descending"
	pageSize    = 50
)

// pair is a Quire to time, and one like it whose SQL is recorded.
type pair struct {
	timed, tapped client
	tap           *tap
}

func (r *run) standalonePair(ctx context.Context, s *site) (p pair, err error) {
	if p.tap, err = r.tap(ctx); err != nil {
		return p, err
	}
	if _, p.timed, err = r.standalone(ctx, s); err != nil {
		return p, err
	}
	_, p.tapped, err = r.standalone(ctx, s, p.tap.setting)
	return p, err
}

func (r *run) modulePair(ctx context.Context, s *site, platform pair) (p pair, err error) {
	p.tap = platform.tap
	admin, gateway := platform.timed, platform.timed.host.Addr
	if p.timed, err = r.module(ctx, s, admin, gateway); err != nil {
		return p, err
	}
	p.tapped, err = r.module(ctx, s, admin, gateway, p.tap.setting)
	return p, err
}

// sqlOf returns the SQL that a request usually costs. The shortest of several recordings has no refill of a cache.
func (p pair) sqlOf(request func(client) trial) (shortest []statement, err error) {
	for range 4 {
		statements, err := p.tap.record(request(p.tapped))
		if err != nil {
			return nil, err
		}
		if shortest == nil || len(statements) < len(shortest) {
			shortest = statements
		}
	}
	return shortest, nil
}

// requests times everyday requests against their own SQL, sent straight through the driver.
func (r *run) requests(ctx context.Context) (figures []figure, err error) {
	a, err := r.freshArchive(ctx, "requests", r.scaled(10_000, 100))
	if err != nil {
		return nil, err
	}
	standalone, err := r.standalonePair(ctx, a.site)
	if err != nil {
		return nil, err
	}
	module, err := r.modulePair(ctx, a.site, standalone)
	if err != nil {
		return nil, err
	}
	direct, err := r.directTo(ctx, a.site)
	if err != nil {
		return nil, err
	}
	for _, read := range []struct {
		work    string
		through pair
		request func(client) trial
	}{
		{"GET a line by id, standalone", standalone, getLine},
		{"GET a line by id, as a module", module, getLine},
		{"GET a page of 50 lines, standalone", standalone, a.getPage},
		{"GET a page of 50 lines, as a module", module, a.getPage},
	} {
		statements, err := read.through.sqlOf(read.request)
		if err != nil {
			return nil, err
		}
		r.showSQL(read.work, statements)
		took, baseline, err := compare(ctx, r.scaled(2000, 2), read.request(read.through.timed),
			func() (time.Duration, error) { return direct.replay(ctx, statements) })
		if err != nil {
			return nil, err
		}
		figures = append(figures, timesAsLong(read.work+", against its SQL", took, baseline, 2))
	}
	posting, err := r.posting(ctx, standalone, direct)
	return append(figures, posting), err
}

func getLine(c client) trial {
	return reading(c, linesPath+"/"+lineID(1), func(line struct{ ID string }) error { return expect("the line's id", line.ID, lineID(1)) })
}

// getPage leaves the total out, as counting the table would hide Quire's share of the time.
func (a archive) getPage(c client) trial {
	query := url.Values{"query": {"cql.allRecords=1" + newestFirst}, "limit": {fmt.Sprint(pageSize)}, "totalRecords": {"none"}}
	return reading(c, linesPath+"?"+query.Encode(), func(p page) error {
		if err := expect("the page's length", len(p.Lines), pageSize); err != nil {
			return err
		}
		return expect("the newest line", p.Lines[0].ID, lineID(a.lines-1))
	})
}

// posting records the SQL of one order for each round and deletes those orders, so that the SQL can make them again.
func (r *run) posting(ctx context.Context, p pair, direct direct) (figure, error) {
	const work = "POST an order of 10 lines, standalone"
	rounds := r.scaled(200, 2)
	var recordings [][]statement
	for range 1 + rounds {
		order := r.author.order(10, []string{rareMember})
		statements, err := p.tap.record(func() (time.Duration, error) { return postOrder(p.tapped, order) })
		if err == nil {
			_, err = p.tapped.send(http.MethodDelete, ordersPath+"/"+order.ID, nil)
		}
		if err != nil {
			return figure{}, err
		}
		recordings = append(recordings, statements)
	}
	r.showSQL(work, recordings[rounds])
	if err := execAll(ctx, direct, "VACUUM ANALYZE"); err != nil {
		return figure{}, err
	}
	before, err := countLines(p.timed)
	if err != nil {
		return figure{}, err
	}
	took, baseline, err := compare(ctx, rounds,
		func() (time.Duration, error) { return postOrder(p.timed, r.author.order(10, []string{rareMember})) },
		func() (time.Duration, error) {
			next := recordings[0]
			recordings = recordings[1:]
			return direct.replay(ctx, next)
		})
	if err != nil {
		return figure{}, err
	}
	after, err := countLines(p.timed)
	return timesAsLong(work+", against its SQL", took, baseline, 2), errors.Join(err, expect("the number of new lines", after-before, 2*10*(1+rounds)))
}

func postOrder(c client, order *orders.Composite) (time.Duration, error) {
	body, err := wire.Marshal(order)
	if err != nil {
		return 0, err
	}
	var answer []byte
	took, err := timed(func() (err error) { answer, err = c.send(http.MethodPost, ordersPath, body); return err })
	if err != nil {
		return 0, err
	}
	var created page
	return took, errors.Join(json.Unmarshal(answer, &created), expect("the order's length", len(created.Lines), len(order.Lines)))
}

func countLines(c client) (int, error) {
	all, err := read[page](c, linesPath+"?limit=0")
	return all.Total, err
}

func (r *run) showSQL(work string, statements []statement) {
	r.detail("%s sends %d statements:", work, len(statements))
	for _, s := range statements {
		r.detail("    %.200s", strings.Join(strings.Fields(s.sql), " "))
	}
}

// direct is one connection to a site's database.
type direct struct{ *sql.Conn }

func (r *run) directTo(ctx context.Context, s *site) (direct, error) {
	db, err := r.open(s.dsn)
	if err != nil {
		return direct{}, err
	}
	conn, err := db.Conn(ctx)
	if err == nil {
		r.onStop(conn.Close)
	}
	return direct{conn}, err
}

// replay sends statements one after the other and fetches their rows, without doing anything with them.
func (d direct) replay(ctx context.Context, statements []statement) (time.Duration, error) {
	ctx = context.WithoutCancel(ctx) // Watching for cancellation would cost the baseline time.
	return timed(func() error {
		for _, s := range statements {
			if err := d.each(ctx, s, func(*sql.Rows) error { return nil }); err != nil {
				return err
			}
		}
		return nil
	})
}

func (d direct) each(ctx context.Context, s statement, take func(*sql.Rows) error) error {
	rows, err := d.QueryContext(ctx, s.sql, s.args...)
	if err != nil {
		return fmt.Errorf("%.100s: %w", s.sql, err)
	}
	defer rows.Close()
	for rows.Next() {
		if err := take(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
