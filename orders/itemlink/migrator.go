package itemlink

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/riverqueue/river"

	"quire/consortium"
	"quire/internal/db/jobs"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders/store"
	"quire/tenant"
)

// RequestID marks the migrator's calls in the logs of the platform.
const RequestID = "item-link-migration"

const (
	pageSize = 1000
	// restAfterFailing is how long a failed migration waits to try again. The system user may exist by then.
	restAfterFailing = time.Minute
)

// job carries one run of a tenant's migration on from its stored place.
type job struct {
	Tenant string `json:"tenant"`
	Run    string `json:"run"`

	notBefore time.Time
}

func (job) Kind() string { return "link_items" }

func (j job) InsertOpts() river.InsertOpts { return river.InsertOpts{ScheduledAt: j.notBefore} }

// Start begins a tenant's migration anew, inside conn's transaction if there is one. It makes no call.
func Start(ctx context.Context, queue *jobs.Queue, conn tenant.Conn) error {
	first := job{Tenant: conn.Tenant, Run: wire.NewID()}
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		if err := store.ResetScans(ctx, tx, first.Run); err != nil {
			return err
		}
		return queue.Enqueue(ctx, tx, first)
	})
}

// Hook starts the migration of a tenant that is installed or upgraded.
func Hook(db *tenant.DB, queue *jobs.Queue) tenant.Hook {
	return tenant.Hook{Installed: func(ctx context.Context, install tenant.Install) error {
		return Start(ctx, queue, db.In(install.Tenant))
	}}
}

// Migrator links the items that already name a line, a page at a time.
type Migrator struct {
	DB         *tenant.DB
	Tenants    *tenant.Registry
	Consortium *consortium.Service
	Inventory  *inventoryclient.Client
	Logger     *slog.Logger
	Jobs       *jobs.Queue
}

// Register adds the migrator to its queue, which must not have started yet.
func (m *Migrator) Register() { jobs.Register(m.Jobs, m.work) }

func (m *Migrator) work(ctx context.Context, j job) error {
	conn := m.DB.In(j.Tenant)
	scan, pending, err := store.NextScan(ctx, conn, j.Run)
	if tenant.Missing(err) {
		return nil
	}
	if err != nil || !pending {
		return err
	}
	err = m.advance(ctx, conn, scan)
	if cause, ok := errors.AsType[*problem.Error](err); ok {
		// The slice's time may be what ran out.
		return m.stumble(context.WithoutCancel(ctx), j, scan, cause)
	}
	if err != nil {
		return err
	}
	return jobs.More
}

// advance links one page of items.
func (m *Migrator) advance(ctx context.Context, conn tenant.Conn, scan store.Scan) error {
	if err := m.Tenants.Require(ctx, conn.Tenant); err != nil {
		return err
	}
	caller := okapi.System(scan.TenantID)
	caller.RequestID = RequestID
	if scan.TenantID == conn.Tenant && scan.AfterID == "" {
		if err := m.addMembers(ctx, conn, caller, scan.Run); err != nil {
			return err
		}
	}
	seen, err := store.NewSighting(ctx, conn, "")
	if err != nil {
		return err
	}
	items, err := m.Inventory.For(caller).ItemsNamingLines(ctx, scan.AfterID, pageSize)
	if err != nil {
		return err
	}
	seen.Links = linksOf(scan.TenantID, items)
	page := store.Page{Seen: seen, Size: len(items), Last: len(items) < pageSize}
	if len(items) > 0 {
		page.LastID = items[len(items)-1].ID
	}
	return store.KeepPage(ctx, conn, scan, page)
}

// addMembers has a central tenant's migration take in its members.
func (m *Migrator) addMembers(ctx context.Context, conn tenant.Conn, caller okapi.Caller, run string) error {
	group, err := m.Consortium.Fresh(ctx, caller)
	if err != nil || group.Central != caller.Tenant {
		return err
	}
	members, err := m.Consortium.Members(ctx, caller)
	if err != nil {
		return err
	}
	return store.AddScans(ctx, conn, run, members)
}

// stumble notes a failed call, so that the other tenants go first. The queue retries soon, unless the migration has failed.
func (m *Migrator) stumble(ctx context.Context, j job, scan store.Scan, cause *problem.Error) error {
	conn := m.DB.In(j.Tenant)
	if err := store.NoteFailure(ctx, conn, scan, cause.Error(), refusal(cause.Status)); err != nil {
		return errors.Join(cause, err)
	}
	progress, err := ProgressOf(ctx, conn)
	if err != nil || progress.State != Failed {
		return errors.Join(cause, err)
	}
	m.Logger.WarnContext(ctx, "the migration of item links has failed and will be tried again", "tenant", j.Tenant, "error", cause)
	j.notBefore = time.Now().Add(restAfterFailing)
	return m.Jobs.Enqueue(ctx, conn, j)
}

// refusal tells an answer that someone has to act on from an outage, which passes.
func refusal(status int) bool {
	return status < http.StatusInternalServerError && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests
}
