package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"quire/internal/app"
	"quire/internal/db/localpg"
	"quire/internal/switchover/adopt"
)

// The exit codes of an adoption that has run to its end.
const (
	exitLeftOut = 2
	exitNoted   = 3
)

const progressInterval = 2 * time.Second

type adoptCommand struct {
	storage
	Tenant string `required:"" placeholder:"ID" help:"The tenant whose schema ID_mod_orders_storage is copied."`
	DryRun bool   `help:"Report and count everything, and change nothing."`
}

func (adoptCommand) Help() string {
	return "Read docs/folio.md before you switch. " +
		"The source is only read. It is in Quire's own database, unless QUIRE_ADOPT_SOURCE holds the connection string of another. " +
		"Another run copies what has changed in the source, and keeps what has been changed in Quire.\n\n" +
		"The exit code is 0 if everything was copied as it is, 1 if the adoption failed and changed nothing, " +
		"2 if records were left out or are in conflict, and 3 if there are only notes to read."
}

func (c *adoptCommand) Run(ctx context.Context, env *environment) error {
	return c.withDatabase(ctx, env, serveDirName, localpg.Attach, func(options app.Options) error {
		base, err := app.OpenBase(ctx, options)
		if err != nil {
			return err
		}
		return errors.Join(c.adopt(ctx, env, base, options.FolioDSN()), base.Close())
	})
}

func (c *adoptCommand) adopt(ctx context.Context, env *environment, base *app.Base, source string) error {
	// An adoption whose findings cannot be written must not commit.
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	var shown time.Time
	summary, err := adopt.Adoption{
		Tenant: c.Tenant, SourceDSN: source, DryRun: c.DryRun, DB: base.DB, Tenants: base.Tenants, Jobs: base.Jobs,
		Found: func(finding adopt.Finding) {
			if err := env.print("%s", finding); err != nil {
				abort(err)
			}
		},
		Progress: func(done, total int) {
			if done == total || time.Since(shown) >= progressInterval {
				shown = time.Now()
				fmt.Fprintf(env.stderr, "%d of %d records\n", done, total)
			}
		},
	}.Run(ctx)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	if err := c.show(env, summary); err != nil {
		return err
	}
	switch {
	case summary.Problems > 0:
		return exitError{fmt.Errorf("records left out or in conflict: %d; notes: %d", summary.Problems, summary.Notes), exitLeftOut}
	case summary.Notes > 0:
		return exitError{fmt.Errorf("nothing is left out; notes to read: %d", summary.Notes), exitNoted}
	}
	return nil
}

func (c *adoptCommand) show(env *environment, summary *adopt.Summary) error {
	rows := []string{"\nRECORD\tSOURCE\tCOPIED\tNEWER IN QUIRE\tLEFT OUT\tALL IN QUIRE"}
	for _, n := range summary.Counts {
		rows = append(rows, fmt.Sprintf("%s\t%d\t%d\t%d\t%d\t%d", n.Kind, n.Source, n.Copied, n.Newer, n.LeftOut, n.Quire))
	}
	if err := env.table(rows); err != nil {
		return err
	}
	outcome := "The migration of item links has started, and runs in `quire serve`."
	if c.DryRun {
		outcome = "This was a dry run: nothing has changed."
	}
	return env.print("\nOrder numbers go on from %d. %s", summary.NextNumber, outcome)
}
