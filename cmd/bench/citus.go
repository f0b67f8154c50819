package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"quire/internal/db/localpg"
	"quire/internal/testkit/citus"
	"quire/tenant"
)

// citus holds the same requests on a coordinator with two workers against one server. The cost has no target.
func (r *run) citus(ctx context.Context) (figures []figure, err error) {
	if installed, err := citus.Installed(ctx, r.postgres.DSN()); err != nil || !installed {
		return []figure{{work: "Citus against one server: skipped, since Citus is not installed"}}, err
	}
	var admins [2]client
	for i, setUp := range []func(context.Context) (*site, error){r.distributedSite, r.undistributedSite} {
		s, err := setUp(ctx)
		if err != nil {
			return nil, err
		}
		if _, admins[i], err = r.standalone(ctx, s); err != nil {
			return nil, err
		}
	}
	lines := r.scaled(50, 2)
	for i, work := range []struct {
		name   string
		rounds int
		by     func(client) trial
	}{
		{"POST an order of 10 lines", 30, r.postingTen},
		{"open 1 line for 3 members", 30, r.openingOf(shape{1, 3})},
		{fmt.Sprintf("open %d lines for 3 members", lines), 7, r.openingOf(shape{lines, 3})},
		{"GET a line by id", 500, gettingAnyLine},
		{"GET a page of lines", 200, searching(everything + newestFirst)},
		{"a keyword search", 200, searching(lineKeyword("press") + newestFirst)},
	} {
		took, baseline, err := compare(ctx, r.scaled(work.rounds, 1), work.by(admins[0]), work.by(admins[1]))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", work.name, err)
		}
		prefix := "The same: "
		if i == 0 {
			prefix = "Citus with 2 workers against one server: "
		}
		figures = append(figures, timesAsLong(prefix+work.name, took, baseline, 0))
	}
	return figures, nil
}

func (r *run) undistributedSite(ctx context.Context) (*site, error) {
	return r.site(ctx, "undistributed", firstMembers(3))
}

// distributedSite is on a cluster that lasts until the row ends.
func (r *run) distributedSite(ctx context.Context) (*site, error) {
	if err := os.Chmod(r.DataDir, 0o711); err != nil {
		return nil, err
	}
	cluster, err := citus.Start(ctx, localpg.Options{Dir: filepath.Join(r.DataDir, "citus")})
	if err != nil {
		return nil, err
	}
	r.onStop(cluster.Stop)
	s := &site{name: "distributed", dsn: cluster.Coordinator().DatabaseDSN("distributed"), members: firstMembers(3)}
	if err := cluster.CreateDatabase(ctx, s.name); err != nil {
		return nil, err
	}
	if err := s.install(ctx); err != nil {
		return nil, err
	}
	db, err := r.open(s.dsn)
	if err == nil {
		_, err = citus.NodeOf(ctx, db.DB, tenant.Schema(central))
	}
	if err != nil {
		return nil, err
	}
	return s, r.addReferenceRecords(ctx, s)
}

func (r *run) postingTen(c client) trial {
	return func() (time.Duration, error) { return postOrder(c, r.author.order(10, firstMembers(1))) }
}

func (r *run) openingOf(size shape) func(client) trial {
	return func(c client) trial {
		return func() (time.Duration, error) {
			return r.openOrder(c, size, func(path string, body []byte) error {
				_, err := c.send(http.MethodPut, path, body)
				return err
			})
		}
	}
}

func gettingAnyLine(c client) trial {
	first, err := read[page](c, linesPath+"?limit=1")
	if err = errors.Join(err, expect("the page's length", len(first.Lines), 1)); err != nil {
		return func() (time.Duration, error) { return 0, err }
	}
	id := first.Lines[0].ID
	return reading(c, linesPath+"/"+id, func(line struct{ ID string }) error { return expect("the line's id", line.ID, id) })
}

// searching is for a query that every line matches.
func searching(query string) func(client) trial {
	return func(c client) trial {
		lines, err := countLines(c)
		parameters := url.Values{"query": {query}, "limit": {fmt.Sprint(pageSize)}}
		return reading(c, linesPath+"?"+parameters.Encode(), func(p page) error {
			return errors.Join(err, expect("the total", p.Total, lines), expect("the page's length", len(p.Lines), min(lines, pageSize)))
		})
	}
}
