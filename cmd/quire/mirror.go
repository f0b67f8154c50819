package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"quire/internal/app"
	"quire/internal/db/localpg"
	"quire/internal/switchover"
	"quire/internal/switchover/mirror"
)

// The exit codes of `mirror status --wait`.
const (
	exitConflicts = 2
	exitLagging   = 3
)

const lagPoll = 500 * time.Millisecond

type mirrorCommands struct {
	storage
	Tenant    string          `required:"" placeholder:"ID" help:"The tenant whose schema ID_mod_orders_storage is kept."`
	On        mirrorOn        `cmd:"" help:"Switch the mirror on, and write what FOLIO's tables lack."`
	Off       mirrorOff       `cmd:"" help:"Switch the mirror off. FOLIO's tables stay as they are."`
	Status    mirrorStatus    `cmd:"" help:"Show the lag, and the records that differ in FOLIO."`
	Overwrite mirrorOverwrite `cmd:"" help:"End conflicts by giving up FOLIO's version of the records."`
}

func (mirrorCommands) Help() string {
	return "FOLIO's tables are in Quire's own database, unless QUIRE_ADOPT_SOURCE holds the connection string of another. " +
		"`quire serve` writes the changes, and needs the same setting."
}

func (c *mirrorCommands) with(ctx context.Context, env *environment, work func(*mirror.Mirror) error) error {
	return c.withDatabase(ctx, env, serveDirName, localpg.Attach, func(options app.Options) error {
		base, err := app.OpenBase(ctx, options)
		if err != nil {
			return err
		}
		return errors.Join(work(&mirror.Mirror{DB: base.DB, FolioDSN: options.FolioDSN(), Logger: options.Logger}), base.Close())
	})
}

type mirrorOn struct{}

func (mirrorOn) Run(ctx context.Context, env *environment, c *mirrorCommands) error {
	return c.with(ctx, env, func(m *mirror.Mirror) error {
		made, err := m.SwitchOn(ctx, c.Tenant)
		if err != nil {
			return err
		}
		if made {
			if err := env.print("Made the tables of %s, as there were none.", switchover.Schema(c.Tenant)); err != nil {
				return err
			}
		}
		shown := time.Now()
		err = m.CatchUp(ctx, c.Tenant, func(left int) {
			if time.Since(shown) >= progressInterval {
				shown = time.Now()
				fmt.Fprintf(env.stderr, "%d records to go\n", left)
			}
		})
		if err != nil {
			return fmt.Errorf("the mirror is on, and `quire serve` will go on with the first copy, which has stopped here: %w", err)
		}
		_, err = c.show(ctx, env, m)
		return err
	})
}

type mirrorOff struct{}

func (mirrorOff) Run(ctx context.Context, env *environment, c *mirrorCommands) error {
	return c.with(ctx, env, func(m *mirror.Mirror) error {
		unwritten, err := m.SwitchOff(ctx, c.Tenant)
		if err != nil {
			return err
		}
		if unwritten > 0 {
			return env.print("The mirror of %s is off. Changed records that FOLIO has not got: %d. Switching it on again writes them.", c.Tenant, unwritten)
		}
		return env.print("The mirror of %s is off.", c.Tenant)
	})
}

type mirrorStatus struct {
	Wait  time.Duration `placeholder:"DURATION" help:"Wait up to this long, such as 5m, until there is no lag. The exit code is then 2 if there are conflicts, and 3 if FOLIO's tables are still behind."`
	Quick bool          `help:"Do not read FOLIO's tables through for rows that were changed there."`
}

func (s *mirrorStatus) Run(ctx context.Context, env *environment, c *mirrorCommands) error {
	return c.with(ctx, env, func(m *mirror.Mirror) error {
		status, err := s.await(ctx, m, c.Tenant)
		if err != nil {
			return err
		}
		var compareErr error
		if status.State == mirror.On && status.Changes == 0 && !s.Quick {
			compareErr = m.Compare(ctx, c.Tenant)
		}
		status, err = c.show(ctx, env, m)
		switch {
		case err != nil:
			return err
		case compareErr != nil:
			return fmt.Errorf("FOLIO's tables could not be compared: %w", compareErr)
		case s.Wait == 0:
		case status.State != mirror.On || lags(status):
			return exitError{errors.New("FOLIO's tables are not up to date"), exitLagging}
		case status.Conflicts > 0:
			return exitError{fmt.Errorf("records that differ in FOLIO: %d", status.Conflicts), exitConflicts}
		}
		return nil
	})
}

func lags(status mirror.Status) bool { return status.Changes > 0 || status.Operations > 0 }

func (s *mirrorStatus) await(ctx context.Context, m *mirror.Mirror, tenantID string) (mirror.Status, error) {
	for deadline := time.Now().Add(s.Wait); ; time.Sleep(lagPoll) {
		status, err := m.Status(ctx, tenantID)
		if err != nil || !lags(status) || time.Now().After(deadline) {
			return status, err
		}
	}
}

type mirrorOverwrite struct {
	IDs []string `arg:"" optional:"" name:"id" help:"The ids of records that are in conflict. A row that only FOLIO has is deleted."`
	All bool     `help:"Take every conflict, except the rows that only FOLIO has."`
}

func (o *mirrorOverwrite) Run(ctx context.Context, env *environment, c *mirrorCommands) error {
	if o.All == (len(o.IDs) > 0) {
		return errors.New("give either the ids of records or --all")
	}
	return c.with(ctx, env, func(m *mirror.Mirror) error {
		n, err := m.Overwrite(ctx, c.Tenant, o.IDs)
		if err != nil {
			return err
		}
		if n == 0 {
			return errors.New("there is no such conflict: `quire mirror status` lists them")
		}
		_, err = c.show(ctx, env, m)
		return err
	})
}

// show prints the conflicts, and then the status that it returns.
func (c *mirrorCommands) show(ctx context.Context, env *environment, m *mirror.Mirror) (status mirror.Status, err error) {
	if status, err = m.Status(ctx, c.Tenant); err != nil {
		return status, err
	}
	var lines []string
	if status.Conflicts > 0 {
		conflicts, err := m.Conflicts(ctx, c.Tenant)
		if err != nil {
			return status, err
		}
		for _, conflict := range conflicts {
			lines = append(lines, conflict.String())
		}
	}
	return status, env.print("%s", strings.Join(append(lines, describeMirror(c.Tenant, status)...), "\n"))
}

func describeMirror(tenantID string, status mirror.Status) (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	switch {
	case status.State == mirror.Off:
		say("The mirror of %s is off.", tenantID)
	case status.State == mirror.Switching:
		say("The mirror of %s is being switched, and writes nothing. If that command was interrupted, run it again.", tenantID)
	case status.Changes == 0:
		say("The mirror of %s is on. There is no lag.", tenantID)
	default:
		say("The mirror of %s is on. It lags by %.0f s; changes to write: %d.", tenantID, status.LagSeconds, status.Changes)
		if status.Error != "" {
			say("The last try failed: %s", status.Error)
		} else if time.Since(status.WrittenAt.Time) > time.Minute && status.LagSeconds > 10 {
			say("Nothing has been written for over a minute. Is `quire serve` running?")
		}
	}
	if status.Operations > 0 {
		say("Operations that have not ended, and may yet change records: %d.", status.Operations)
	}
	if status.Conflicts > 0 {
		say("Records that differ in FOLIO and are left so: %d. `quire mirror overwrite` gives up FOLIO's version.", status.Conflicts)
	}
	return lines
}
