package fanout

import (
	"context"
	"fmt"
	"time"

	"github.com/lib/pq"

	"quire/tenant"
)

// Status is what an operator needs to know of a plan that has not ended.
type Status struct {
	ID       string         `json:"id"`
	Tenant   string         `json:"tenant"`
	State    string         `json:"state"`
	Started  time.Time      `json:"started"`
	Attempts int            `json:"attempts"`
	NextTry  time.Time      `json:"nextTry" db:"next_try"`
	OrderIDs pq.StringArray `json:"orderIds" db:"order_ids"`
	// Leased says that the plan keeps its orders from being changed.
	Leased bool `json:"leased"`
	// Cause says why the plan is stuck. It is empty for one that is not.
	Cause string `json:"cause"`
}

// List returns the plans that are stuck, or all that have not ended, the oldest first. An empty tenantID means all tenants.
func List(ctx context.Context, db *tenant.DB, tenantID string, all bool) ([]Status, error) {
	plans := []Status{}
	err := db.InSchema("", "quire").Select(ctx, &plans, `
		SELECT * FROM (
			SELECT id, tenant, state, started, attempts, expires_at AS next_try, order_ids,
				EXISTS (SELECT FROM quire.lease WHERE plan_id = plan.id) AS leased,
				CASE WHEN version > $3 THEN format('A newer Quire wrote it, with version %s of the journal, and only that can take it on', version)
					WHEN cause = '' AND expires_at < now() - interval '1 minute' THEN 'It has expired, and no running Quire has taken it on'
					ELSE cause END AS cause
			FROM quire.plan WHERE $1 IN ('', tenant)) AS plan
		WHERE $2 OR cause <> '' ORDER BY started, id`, tenantID, all, journalVersion)
	if err != nil {
		return nil, fmt.Errorf("list the plans: %w", err)
	}
	return plans, nil
}
