package mirror

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"quire/internal/collect"
	"quire/internal/switchover"
	"quire/tenant"
)

const metricsTimeout = 5 * time.Second

// Status is what Quire's own database knows of a tenant's mirror.
type Status struct {
	State State
	// Changes counts the queued changes, and one for an order counter that is ahead of FOLIO's.
	Changes int
	// LagSeconds is the age of the oldest of them.
	LagSeconds float64 `db:"lag_seconds"`
	// Conflicts counts the records that differ in FOLIO and are left so.
	Conflicts int
	// Operations counts what is still being done or undone in the tenant, and may yet change records.
	Operations int
	WrittenAt  sql.NullTime `db:"written_at"`
	// Error is why the last batch failed, if it did.
	Error      string
	LastNumber int64 `db:"last_number"`
}

// Conflict is a record that differs in FOLIO and is left so.
type Conflict struct{ Kind, ID, Cause string }

func (c Conflict) String() string { return fmt.Sprintf("conflict: %s %s: %s", c.Kind, c.ID, c.Cause) }

// named replaces the name of each conflict's table by that of its kind of record.
func named(conflicts []Conflict) []Conflict {
	tables := collect.IndexBy(switchover.Tables(), func(t *switchover.Table) string { return t.Quire })
	for i, conflict := range conflicts {
		if t := tables[conflict.Kind]; t != nil {
			conflicts[i].Kind = t.Kind
		}
	}
	return conflicts
}

// Status does not need FOLIO's database.
func (m *Mirror) Status(ctx context.Context, tenantID string) (status Status, err error) {
	if status.State, err = m.state(ctx, tenantID); err != nil || status.State != On {
		return status, err
	}
	quire := m.DB.In(tenantID)
	// An operation queues its changes before it ends, so in this order none is missed.
	err = quire.Get(ctx, &status, `
		SELECT written_at, error, last_number, (SELECT count(*) FROM quire.plan WHERE tenant = $1 AND state <> 'watching') AS operations
		FROM quire.mirror WHERE tenant = $1`, tenantID)
	var number int64
	if err == nil {
		number, err = lastNumber(ctx, quire)
	}
	if err == nil {
		err = quire.Get(ctx, &status, `
			SELECT count(*) + $1::boolean::int AS changes, coalesce(extract(epoch FROM clock_timestamp() - min(at)), 0) AS lag_seconds,
				(SELECT count(*) FROM {tenant}.mirror_conflict) AS conflicts
			FROM {tenant}.mirror_change`, number > status.LastNumber)
	}
	if err != nil {
		return status, fmt.Errorf("read the mirror's status: %w", err)
	}
	return status, nil
}

// Conflicts lists a tenant's conflicts.
func (m *Mirror) Conflicts(ctx context.Context, tenantID string) (conflicts []Conflict, err error) {
	if err := m.DB.In(tenantID).Select(ctx, &conflicts, `SELECT kind, id, cause FROM {tenant}.mirror_conflict ORDER BY kind, id`); err != nil {
		return nil, fmt.Errorf("list the mirror's conflicts: %w", err)
	}
	return named(conflicts), nil
}

func (m *Mirror) tenantsOn(ctx context.Context) (ids []string, err error) {
	if err := m.DB.Pool.SelectContext(ctx, &ids, `SELECT tenant FROM quire.mirror WHERE state = 'on' ORDER BY tenant`); err != nil {
		return nil, fmt.Errorf("list the mirrored tenants: %w", err)
	}
	return ids, nil
}

// Describe sends nothing, which spares the database a query when the collector is registered.
func (*Mirror) Describe(chan<- *prometheus.Desc) {}

// Collect reports on all tenants together. It reads Quire's database, so every replica reports the same.
func (m *Mirror) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), metricsTimeout)
	defer cancel()
	all, err := m.statusOfAll(ctx)
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	gauge := func(name, help string, value float64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), prometheus.GaugeValue, value)
	}
	gauge("quire_mirror_lag_seconds", "Age of the oldest change that FOLIO's tables have not got.", all.LagSeconds)
	gauge("quire_mirror_pending_changes", "Changes that FOLIO's tables have not got.", float64(all.Changes))
	gauge("quire_mirror_conflicts", "Records that differ in FOLIO's tables and are left so.", float64(all.Conflicts))
}

func (m *Mirror) statusOfAll(ctx context.Context) (all Status, err error) {
	ids, err := m.tenantsOn(ctx)
	for _, id := range ids {
		one, err := m.Status(ctx, id)
		if err != nil && !tenant.Missing(err) {
			return all, err
		}
		all.Changes, all.Conflicts, all.LagSeconds = all.Changes+one.Changes, all.Conflicts+one.Conflicts, max(all.LagSeconds, one.LagSeconds)
	}
	return all, err
}
