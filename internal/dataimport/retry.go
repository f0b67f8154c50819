package dataimport

import (
	"cmp"
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/tenant"
)

// attempts selects the import $1 and those that retry it.
const attempts = `SELECT id FROM {tenant}.import WHERE (id = $1::uuid OR doc->>'retryOf' = $1::text) AND doc->'dryRun' = 'false'`

// followEarlier gives a retry the first import of its file, and what it leaves out of the earlier one's profile and choices.
func (u *Upload) followEarlier(ctx context.Context, conn tenant.Conn) error {
	if u.RetryOf == "" {
		return nil
	}
	found, err := jsontable.Select[Import](ctx, conn, `SELECT doc FROM {tenant}.import WHERE id = $1 AND doc->'dryRun' = 'false'`, u.RetryOf)
	if err != nil {
		return fmt.Errorf("load the import to retry: %w", err)
	}
	if len(found) == 0 {
		return problem.Invalid("importNotRetried", "There is no import with the id %s, or it was a dry run", u.RetryOf)
	}
	earlier := found[0]
	u.RetryOf, u.ProfileID = cmp.Or(earlier.RetryOf, earlier.ID), cmp.Or(u.ProfileID, earlier.ProfileID)
	u.Choices = Choices{
		DistributionID: cmp.Or(u.DistributionID, earlier.DistributionID),
		Vendor:         cmp.Or(u.Vendor, earlier.Vendor), Fund: cmp.Or(u.Fund, earlier.Fund), Encoding: cmp.Or(u.Encoding, earlier.Encoding),
	}
	return nil
}

// checkAttempts refuses a retry while an earlier attempt is running, or if the first is from a release that kept no
// keys: their records would be ordered twice.
func checkAttempts(ctx context.Context, tx tenant.Conn, first string) error {
	var state struct{ Running, Keyless bool }
	err := tx.Get(ctx, &state, `SELECT
		EXISTS (SELECT FROM {tenant}.import WHERE id IN (`+attempts+`) AND doc->>'state' = 'running') AS running,
		EXISTS (SELECT FROM {tenant}.import_record WHERE import_id = $1::uuid AND doc->>'status' = 'created' AND NOT doc ? 'key') AS keyless`, first)
	switch {
	case err != nil:
		return fmt.Errorf("look at the earlier attempts: %w", err)
	case state.Running:
		return problem.Invalid("importNotRetried", "The earlier import is still running. Wait until it has ended")
	case state.Keyless:
		return problem.Invalid("importNotRetried", "That import is from an earlier release. Send a file with only the records that failed")
	}
	return nil
}

// orderedBefore returns the keys of those records that an earlier attempt has made lines of.
func (r *run) orderedBefore(ctx context.Context, records []fileRecord) (map[string]bool, error) {
	var keys []string
	if r.RetryOf != "" {
		err := r.conn.Select(ctx, &keys, `
			SELECT doc->>'key' FROM {tenant}.import_record
			WHERE import_id IN (`+attempts+`) AND import_id <> $2 AND doc->>'status' = 'created' AND doc->>'key' = ANY($3)`,
			r.RetryOf, r.ID, pq.Array(collect.DistinctBy(records, func(record fileRecord) string { return record.Key })))
		if err != nil {
			return nil, fmt.Errorf("find the records that were imported before: %w", err)
		}
	}
	return collect.Set(keys), nil
}
