// Package mirror keeps mod-orders-storage's schema equal to Quire's records. docs/mirror.md describes it.
//
// While it is on, triggers note the id of each record that is written, in the writer's transaction. Replicas take these
// changes in batches and write the records as they are by then. The table folio_row holds a digest of every row that
// adopt has copied or the mirror has written. A row that does not match it is somebody else's, and is only reported.
package mirror

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"quire/internal/switchover"
	"quire/internal/switchover/adopt"
	"quire/migrations"
	"quire/tenant"
)

// State says whether a tenant's mirror is on.
type State string

// The values of State. Switching lasts if the command that switches the mirror on or off is interrupted.
const (
	On        State = "on"
	Switching State = "switching"
	Off       State = "off"
)

// lastCatchUp is how long SwitchOff goes on writing what is left.
const lastCatchUp = 10 * time.Second

// Mirror works for all tenants.
type Mirror struct {
	DB *tenant.DB
	// FolioDSN names the database that has, or is to have, the schemas TENANT_mod_orders_storage.
	FolioDSN string
	Logger   *slog.Logger
}

// link is a tenant's schema in Quire and in FOLIO.
type link struct{ quire, folio tenant.Conn }

func (m *Mirror) withLink(ctx context.Context, tenantID string, work func(link) error) error {
	db, err := switchover.Open(ctx, m.FolioDSN)
	if err != nil {
		return err
	}
	defer db.Close()
	return work(link{m.DB.In(tenantID).Unhurried(), db.Folio(tenantID)})
}

// state fails for a tenant that Quire does not have.
func (m *Mirror) state(ctx context.Context, tenantID string) (state State, err error) {
	if err := tenant.CheckID(tenantID); err != nil {
		return "", err
	}
	err = m.DB.In(tenantID).Get(ctx, &state, `
		SELECT coalesce(state, 'off') FROM quire.tenant LEFT JOIN quire.mirror ON tenant = id WHERE id = $1 AND cardinality(migrated) > 0`, tenantID)
	if errors.Is(err, sql.ErrNoRows) {
		return "", fmt.Errorf("Quire has no tenant %s: adopt or install it first", tenantID)
	}
	return state, err
}

func (m *Mirror) requireOn(ctx context.Context, tenantID string) error {
	state, err := m.state(ctx, tenantID)
	if err == nil && state != On {
		return errNotOn
	}
	return err
}

// SwitchOn starts noting changes, and queues every record that either side has. It reports whether it had to make
// FOLIO's tables. It is safe to repeat.
func (m *Mirror) SwitchOn(ctx context.Context, tenantID string) (made bool, err error) {
	if _, err := m.state(ctx, tenantID); err != nil {
		return false, err
	}
	if err := m.DB.Migrate(ctx, tenant.Schema(tenantID), migrations.Tenant); err != nil {
		return false, err
	}
	err = m.DB.Exclusively(ctx, "mirror "+tenantID, func(*sql.Tx) error {
		return m.withLink(ctx, tenantID, func(l link) (err error) {
			if made, err = prepareSchema(ctx, l.folio); err != nil {
				return fmt.Errorf("prepare FOLIO's database: %w", err)
			}
			return m.switchOn(ctx, l, made)
		})
	})
	return made, err
}

func (m *Mirror) switchOn(ctx context.Context, l link, made bool) error {
	target, err := identify(ctx, l.folio)
	if err != nil {
		return err
	}
	// From here adopt refuses, and one that is running makes the triggers wait.
	var former string
	err = l.quire.Get(ctx, &former, `
		INSERT INTO quire.mirror (tenant, state) VALUES ($1, 'switching')
		ON CONFLICT (tenant) DO UPDATE SET state = CASE mirror.state WHEN 'on' THEN 'on' ELSE 'switching' END RETURNING target`, l.quire.Tenant)
	if err != nil {
		return fmt.Errorf("note that the mirror is being switched on: %w", err)
	}
	if err := addTriggers(ctx, l.quire); err != nil {
		return err
	}
	if made || former != "" && former != target {
		if err := l.forgetRowsIfEmpty(ctx); err != nil {
			return err
		}
	}
	if err := adopt.NoteEarlierRows(ctx, l.quire, m.FolioDSN); err != nil {
		return err
	}
	if err := l.queueAll(ctx); err != nil {
		return err
	}
	if err := l.queueDifferences(ctx); err != nil {
		return err
	}
	_, err = l.quire.Exec(ctx, `UPDATE quire.mirror SET state = 'on', target = $2, last_number = 0, error = '' WHERE tenant = $1`, l.quire.Tenant, target)
	if err != nil {
		return fmt.Errorf("note that the mirror is on: %w", err)
	}
	return nil
}

// forgetRowsIfEmpty is for a schema that is not the former one. If it has no orders it is new, and its missing rows
// are not deletions to be respected.
func (l link) forgetRowsIfEmpty(ctx context.Context) error {
	var hasOrders bool
	if err := l.folio.Get(ctx, &hasOrders, `SELECT EXISTS (SELECT FROM {tenant}.purchase_order)`); err != nil || hasOrders {
		return err
	}
	if _, err := l.quire.Exec(ctx, `DELETE FROM {tenant}.folio_row`); err != nil {
		return fmt.Errorf("forget the rows of FOLIO's former schema: %w", err)
	}
	return nil
}

// SwitchOff stops the mirror, also while FOLIO's database is down. It returns how many changes FOLIO has not got.
func (m *Mirror) SwitchOff(ctx context.Context, tenantID string) (unwritten int, err error) {
	state, err := m.state(ctx, tenantID)
	if err != nil || state == Off {
		return 0, err
	}
	if state == On {
		brief, cancel := context.WithTimeout(ctx, lastCatchUp)
		defer cancel()
		if err := m.CatchUp(brief, tenantID, func(int) {}); err != nil {
			m.Logger.WarnContext(ctx, "the mirror could not write its last changes", "tenant", tenantID, "error", err)
		}
	}
	quire := m.DB.In(tenantID).Unhurried()
	err = m.DB.Exclusively(ctx, "mirror "+tenantID, func(*sql.Tx) error {
		// A batch that is under way can then record nothing, and so does not commit.
		if _, err := quire.Exec(ctx, `UPDATE quire.mirror SET state = 'switching', batch = batch + 1 WHERE tenant = $1`, tenantID); err != nil {
			return err
		}
		if err := dropTriggers(ctx, quire); err != nil {
			return err
		}
		err := quire.Get(ctx, &unwritten, `
			WITH changes AS (DELETE FROM {tenant}.mirror_change RETURNING kind, id), conflicts AS (DELETE FROM {tenant}.mirror_conflict)
			SELECT count(DISTINCT (kind, id)) FROM changes`)
		if err != nil {
			return err
		}
		_, err = quire.Exec(ctx, `UPDATE quire.mirror SET state = 'off', error = '', retry_at = 'infinity' WHERE tenant = $1`, tenantID)
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("switch the mirror off: %w", err)
	}
	return unwritten, nil
}
