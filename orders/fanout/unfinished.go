package fanout

import (
	"context"
	"fmt"

	"github.com/lib/pq"
)

// Unfinished returns those of the ids that a journalled plan names, and may still create, change or delete.
func (e *Engine) Unfinished(ctx context.Context, ids []string) (named []string, err error) {
	if len(ids) == 0 {
		return nil, nil
	}
	err = e.DB.InSchema("", "quire").Select(ctx, &named, `
		WITH journal AS MATERIALIZED (SELECT string_agg(doc, ' ') AS docs FROM quire.plan)
		SELECT id FROM unnest($1::text[]) AS id, journal WHERE strpos(docs, id) > 0`, pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("look for unfinished plans: %w", err)
	}
	return named, nil
}
