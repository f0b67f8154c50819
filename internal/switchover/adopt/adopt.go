// Package adopt copies a tenant's data from mod-orders-storage's schema into Quire's. docs/adopt.md describes it.
//
// The source is read in one read-only snapshot, and Quire is written in one transaction. Records travel in bundles:
// a record of a vocabulary alone, or an order with all that belongs to it. The table adopted remembers each bundle as
// it was on both sides, so another run replaces only those that Quire has not changed.
package adopt

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"quire/internal/db/jobs"
	"quire/migrations"
	"quire/orders/itemlink"
	"quire/tenant"
)

// batchSize is how many records are gathered before they are written. An order is never split.
const batchSize = 2000

var errDryRun = errors.New("a dry run is rolled back")

// Adoption says what to copy, and where to.
type Adoption struct {
	Tenant string
	// SourceDSN names the database that has the schema TENANT_mod_orders_storage.
	SourceDSN string
	// DryRun does all the work and rolls it back.
	DryRun bool

	DB      *tenant.DB
	Tenants *tenant.Registry
	Jobs    *jobs.Queue

	// Found hears of each finding, and Progress of how many of the source's records have been dealt with.
	Found    func(Finding)
	Progress func(done, total int)
}

// Run copies the tenant, and installs it first if need be. After an error no record has changed.
func (a Adoption) Run(ctx context.Context) (*Summary, error) {
	if err := tenant.CheckID(a.Tenant); err != nil {
		return nil, err
	}
	r := &run{Adoption: a, groups: allGroups()}
	err := readSource(ctx, a.SourceDSN, a.Tenant, func(from *source) error {
		r.source = from
		return a.inSchema(ctx, func(conn tenant.Conn) error {
			return conn.Unhurried().Tx(ctx, func(tx tenant.Conn) error {
				r.target = target{tx}
				return r.adopt(ctx)
			})
		})
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return nil, fmt.Errorf("adopt %s: %w", a.Tenant, err)
	}
	return &r.summary, nil
}

// inSchema runs work in the tenant's schema. The dry run of a tenant that is not installed gets a throwaway one.
func (a Adoption) inSchema(ctx context.Context, work func(tenant.Conn) error) error {
	conn, schema := a.DB.In(a.Tenant), tenant.Schema(a.Tenant)
	var installed bool
	err := conn.Get(ctx, &installed, `SELECT EXISTS (SELECT FROM quire.tenant WHERE id = $1 AND cardinality(migrated) > 0)`, a.Tenant)
	switch {
	case err != nil:
	case installed:
		err = a.DB.Migrate(ctx, schema, migrations.Tenant)
	case a.DryRun:
		return a.inThrowawaySchema(ctx, work)
	default:
		err = a.Tenants.Install(ctx, tenant.Install{Tenant: a.Tenant, LoadReference: true})
	}
	if err != nil {
		return fmt.Errorf("prepare the tenant: %w", err)
	}
	return work(conn)
}

func (a Adoption) inThrowawaySchema(ctx context.Context, work func(tenant.Conn) error) error {
	schema := "quire_dry_run_" + strings.ToLower(rand.Text())
	if err := a.DB.Migrate(ctx, schema, migrations.Tenant); err != nil {
		return err
	}
	err := work(a.DB.InSchema(a.Tenant, schema))
	if dropErr := a.DB.DropSchema(context.WithoutCancel(ctx), schema); dropErr != nil {
		return dropErr
	}
	return err
}

// run is an adoption under way.
type run struct {
	Adoption
	groups      []*group
	source      *source
	target      target
	summary     Summary
	done, total int
}

func (r *run) adopt(ctx context.Context) error {
	for _, step := range []func(context.Context) error{r.begin, r.removeGone, r.copyAll, r.unlinkMissingPackages, r.compare} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	last, err := r.source.lastNumber(ctx)
	if err != nil {
		return err
	}
	if r.summary.NextNumber, err = r.target.nextNumber(ctx, last); err != nil {
		return err
	}
	if r.DryRun {
		return errDryRun
	}
	if err := r.target.finish(ctx, r.tables(), r.summary.NextNumber); err != nil {
		return err
	}
	return itemlink.Start(ctx, r.Jobs, r.target.Conn)
}

func (r *run) tables() (tables []*table) {
	for _, g := range r.groups {
		tables = append(tables, g.tables...)
	}
	return tables
}

func (r *run) begin(ctx context.Context) (err error) {
	for _, t := range r.tables() {
		if t.count.Source, err = r.source.count(ctx, t); err != nil {
			return err
		}
		r.total += t.count.Source
	}
	r.Progress(0, r.total)
	if !r.DryRun {
		// A mirror that is switched on from here waits for these locks.
		if err := r.target.lock(ctx, r.tables()); err != nil {
			return err
		}
	}
	if err := r.target.followMirror(ctx); err != nil {
		return err
	}
	// The statistics know nothing of what this transaction writes.
	return r.target.KeepToIndexes(ctx)
}

// removeGone comes first, so that the names and numbers of what it removes are free again.
func (r *run) removeGone(ctx context.Context) error {
	for _, g := range slices.Backward(r.groups) {
		for after := ""; ; {
			ids, err := r.target.adoptedAfter(ctx, g, after)
			if err != nil {
				return err
			}
			if len(ids) == 0 {
				break
			}
			if g.ofOrders() && g.root().count.Source == 0 {
				return errors.New("the source has no order, though it had some before: it is the wrong one, or has been purged")
			}
			if err := r.removeIfGone(ctx, g, ids); err != nil {
				return err
			}
			after = ids[len(ids)-1]
		}
	}
	return nil
}

func (r *run) copyAll(ctx context.Context) error {
	for _, g := range r.groups {
		err := r.source.eachBatch(ctx, g, func(batch []*bundle) error {
			if err := r.copyBatch(ctx, g, batch); err != nil {
				return err
			}
			r.Progress(r.done, r.total)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// compare makes sure that every record of the source is in Quire or has been reported.
func (r *run) compare(ctx context.Context) (err error) {
	for _, t := range r.tables() {
		count := t.count
		if count.Quire, err = r.target.count(ctx, t); err != nil {
			return err
		}
		if accounted := count.Copied + count.Newer + count.LeftOut; accounted != count.Source {
			return fmt.Errorf("the source's table %s has %d records, but %d are accounted for", t.Folio, count.Source, accounted)
		}
		r.summary.Counts = append(r.summary.Counts, count)
	}
	return nil
}

func (r *run) report(findings ...Finding) {
	for _, finding := range findings {
		if finding.Verdict == Note {
			r.summary.Notes++
		} else {
			r.summary.Problems++
		}
		r.Found(finding)
	}
}
