package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/jmoiron/sqlx"
	"github.com/lib/pq"
	"golang.org/x/crypto/bcrypt"

	"quire/internal/app"
	"quire/internal/config"
	"quire/internal/parallel"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/child"
)

const (
	central  = "central"
	username = "admin"
	password = "only for the benchmark"
)

func member(n int) string { return fmt.Sprint("member", n) }

func firstMembers(count int) (members []string) {
	for n := range count {
		members = append(members, member(n))
	}
	return members
}

// site is a database with one consortium, and a user who may do everything in it.
type site struct {
	name    string
	dsn     string
	members []string
}

// connect opens a pool with the driver and the settings that Quire uses.
func connect(dsn string) (*sqlx.DB, error) {
	connector, err := pq.NewConnector(dsn + " binary_parameters=yes")
	if err != nil {
		return nil, err
	}
	return sqlx.NewDb(sql.OpenDB(connector), "postgres"), nil
}

// open returns a pool that lasts until the row ends.
func (r *run) open(dsn string) (*sqlx.DB, error) {
	db, err := connect(dsn)
	if err == nil {
		r.onStop(db.Close)
	}
	return db, err
}

// site returns the site of that name, which is set up afresh once in each run.
func (r *run) site(ctx context.Context, name string, members []string) (*site, error) {
	if s := r.sites[name]; s != nil {
		return s, nil
	}
	r.progress.Printf("installing %d tenants in %s", 1+len(members), name)
	s := &site{name: name, dsn: r.postgres.DatabaseDSN(name), members: members}
	err := r.administer(ctx, "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)", "CREATE DATABASE "+name)
	if err == nil {
		err = s.install(ctx)
	}
	if err == nil {
		err = r.addReferenceRecords(ctx, s)
	}
	if err != nil {
		return nil, fmt.Errorf("set up %s: %w", name, err)
	}
	r.sites[name] = s
	return s, nil
}

// administer runs statements outside any site.
func (r *run) administer(ctx context.Context, statements ...string) error {
	db, err := connect(r.postgres.DSN())
	if err != nil {
		return err
	}
	return errors.Join(execAll(ctx, db, statements...), db.Close())
}

func execAll(ctx context.Context, db sqlx.ExecerContext, statements ...string) error {
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("%.60s: %w", statement, err)
		}
	}
	return nil
}

// install does what the commands `quire tenant add` and `quire user add` would.
func (s *site) install(ctx context.Context) (err error) {
	defaults, err := config.Load(func(string) string { return "" })
	if err != nil {
		return err
	}
	base, err := app.OpenBase(ctx, app.Options{Config: defaults, DSN: s.dsn, Logger: slog.New(slog.DiscardHandler), PasswordCost: bcrypt.MinCost})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, base.Close()) }()
	if err := base.AddLibrary(ctx, app.Library{Tenant: central, Central: central}); err != nil {
		return err
	}
	admin, everything := &gateway.User{Home: central, Username: username}, []string{gateway.Everything}
	if err := base.Access.AddUser(ctx, admin, password, everything); err != nil {
		return err
	}
	return parallel.Each(4, s.members, func(id string) error {
		if err := base.AddLibrary(ctx, app.Library{Tenant: id, Central: central}); err != nil {
			return err
		}
		return base.Access.Affiliate(ctx, admin.ID, id, everything)
	})
}

// addReferenceRecords turns central ordering on, and adds a vendor, a fund and a location in each member.
func (r *run) addReferenceRecords(ctx context.Context, s *site) error {
	quire, admin, err := r.standalone(ctx, s)
	if err != nil {
		return err
	}
	for _, record := range referenceRecords(s.members) {
		if _, err := admin.in(record.tenant).post(record.path, record.body); err != nil {
			return err
		}
	}
	return quire.stop()
}

// awaitJobs waits for the jobs that follow an install or a start.
func (s *site) awaitJobs(ctx context.Context) error {
	db, err := connect(s.dsn)
	if err != nil {
		return err
	}
	defer db.Close()
	return child.Await(ctx, "the first jobs", 100*time.Millisecond, func() (idle bool, err error) {
		err = db.GetContext(ctx, &idle, `
			SELECT EXISTS (SELECT FROM quire.river_leader) AND NOT EXISTS (SELECT FROM quire.river_job WHERE finalized_at IS NULL)`)
		return idle, err
	})
}
