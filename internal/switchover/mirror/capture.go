package mirror

import (
	"context"
	"errors"
	"fmt"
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
	if quire.OnCitus() {
		err := alter(ctx, quire, `CREATE OR REPLACE TRIGGER number BEFORE INSERT ON {tenant}.mirror_change
			FOR EACH ROW EXECUTE FUNCTION {tenant}.number_mirror_change()`)
		if err != nil {
			return fmt.Errorf("add the trigger of the mirror's queue: %w", err)
		}
	}
	return alterEachTable(ctx, quire, `CREATE OR REPLACE TRIGGER mirror_%[2]s AFTER %[2]s ON {tenant}.%[1]s
		REFERENCING %[3]s TABLE AS changed FOR EACH STATEMENT EXECUTE FUNCTION {tenant}.note_mirror_change('%[1]s')`)
}

func dropTriggers(ctx context.Context, quire tenant.Conn) error {
	return alterEachTable(ctx, quire, `DROP TRIGGER IF EXISTS mirror_%[2]s ON {tenant}.%[1]s`)
}

// alterEachTable runs a statement for each table, event and kind of rows. It locks one table at a time, so it cannot
// deadlock with a request.
func alterEachTable(ctx context.Context, quire tenant.Conn, format string) error {
	for _, t := range switchover.Tables() {
		var statements []string
		for _, trigger := range triggers {
			statements = append(statements, fmt.Sprintf(format, t.Quire, trigger.event, trigger.rows))
		}
		if err := alter(ctx, quire, statements...); err != nil {
			return fmt.Errorf("change the triggers of %s: %w", t.Quire, err)
		}
	}
	return nil
}

// alter steps back from a busy table and tries again, so that requests do not pile up behind it.
func alter(ctx context.Context, quire tenant.Conn, statements ...string) error {
	settings := `SET LOCAL lock_timeout = '` + tableLockWait + `'`
	if quire.OnCitus() {
		settings = `SET LOCAL citus.propagate_set_commands = 'local'; SET LOCAL citus.enable_unsafe_triggers = on;` + settings
	}
	for {
		err := quire.Tx(ctx, func(tx tenant.Conn) error {
			for _, statement := range append([]string{settings}, statements...) {
				if _, err := tx.Exec(ctx, statement); err != nil {
					return err
				}
			}
			return nil
		})
		if !isLocked(err) {
			return err
		}
		if err := pause(ctx, tableLockPause); err != nil {
			return err
		}
	}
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
