package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// linesChangingMembers returns the lines whose rows in member_line the changes may outdate.
func linesChangingMembers(changes *orders.Changes) []string {
	var ids []string
	for _, line := range changes.Lines {
		if line.After != nil && !slices.Equal(locatedIn(line.Before), locatedIn(line.After)) {
			ids = append(ids, line.After.ID)
		}
	}
	for _, title := range changes.Titles {
		if title.After == nil { // Its pieces go with it.
			ids = append(ids, title.Before.LineID)
		}
	}
	for _, piece := range changes.Pieces {
		was, now := wire.Value(piece.Before), wire.Value(piece.After)
		if was.TenantID != now.TenantID || was.TenantID != "" && was.LineID != now.LineID {
			ids = append(ids, was.LineID, now.LineID)
		}
	}
	return collect.Distinct(ids)
}

func locatedIn(line *orders.Line) []string {
	return collect.DistinctBy(wire.Value(line).Locations, func(location orders.Location) string { return location.TenantID })
}

// indexMembers brings member_line up to date for some lines.
func indexMembers(ctx context.Context, tx tenant.Conn, lineIDs []string) error {
	if len(lineIDs) == 0 {
		return nil
	}
	_, err := tx.Exec(ctx, `
		WITH stored AS (SELECT * FROM {tenant}.member_line WHERE line_id = ANY($1)),
		due AS (SELECT * FROM {tenant}.member_line_source WHERE line_id = ANY($1)),
		outdated AS (
			DELETE FROM {tenant}.member_line WHERE (line_id, tenant_id) IN (
				SELECT line_id, tenant_id FROM stored EXCEPT SELECT line_id, tenant_id FROM due))
		INSERT INTO {tenant}.member_line SELECT * FROM due EXCEPT SELECT * FROM stored
		ON CONFLICT (line_id, tenant_id) DO UPDATE SET order_id = excluded.order_id, located = excluded.located`, pq.Array(lineIDs))
	if err != nil {
		return fmt.Errorf("note the members of lines: %w", err)
	}
	return nil
}
