package mirror

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/lib/pq"

	"quire/internal/switchover"
	"quire/tenant"
)

const (
	// tableLockWait bounds how long requests queue behind a change of a table's triggers.
	tableLockWait  = "100ms"
	tableLockPause = 400 * time.Millisecond
)

// A trigger that sees the changed rows can have only one event.
var triggers = []struct{ event, rows string }{{"insert", "NEW"}, {"update", "NEW"}, {"delete", "OLD"}}

// addTriggers returns once every write that has not committed will be noted: a trigger waits for the table's writers.
func addTriggers(ctx context.Context, quire tenant.Conn) error {
	return alterEachTable(ctx, quire, `CREATE OR REPLACE TRIGGER mirror_%[2]s AFTER %[2]s ON {tenant}.%[1]s
		REFERENCING %[3]s TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION {tenant}.note_mirror_change();`)
}

func dropTriggers(ctx context.Context, quire tenant.Conn) error {
	return alterEachTable(ctx, quire, `DROP TRIGGER IF EXISTS mirror_%[2]s ON {tenant}.%[1]s;`)
}

// alterEachTable runs a statement for each table, event and kind of rows. It locks one table at a time, so it cannot
// deadlock with a request, and it steps back from a busy table, so that requests do not pile up behind it.
func alterEachTable(ctx context.Context, quire tenant.Conn, format string) error {
	for _, t := range switchover.Tables() {
		var statements strings.Builder
		statements.WriteString(`SET LOCAL lock_timeout = '` + tableLockWait + `';`)
		for _, trigger := range triggers {
			fmt.Fprintf(&statements, format, t.Quire, trigger.event, trigger.rows)
		}
		alter := func(tx tenant.Conn) error {
			_, err := tx.Exec(ctx, statements.String())
			return err
		}
		err := quire.Tx(ctx, alter)
		for isLocked(err) {
			if err = pause(ctx, tableLockPause); err == nil {
				err = quire.Tx(ctx, alter)
			}
		}
		if err != nil {
			return fmt.Errorf("change the triggers of %s: %w", t.Quire, err)
		}
	}
	return nil
}

func isLocked(err error) bool {
	failure, ok := errors.AsType[*pq.Error](err)
	return ok && failure.Code.Name() == "lock_not_available"
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(length):
		return nil
	}
}
