package main

import (
	"context"
	"errors"
	"fmt"

	"quire/internal/api/remote"
	"quire/orders/check"
)

// The exit codes of a check, besides 0 and the 1 of any command that fails.
const (
	exitFindings  = 2
	exitUnchecked = 3
)

type checkCommand struct {
	Query  string `placeholder:"CQL" help:"Check only the orders that match, such as workflowStatus==Open."`
	Repair bool   `help:"Mend the findings that have one safe cure. Without it nothing is changed."`
	All    bool   `help:"List every finding, not only the first 20."`

	loginFlags `embed:""`
}

func (checkCommand) Help() string {
	return loginHelp + "The exit code is 0 if nothing is wrong or all was repaired, 1 if the check could not run, " +
		"2 if findings remain, and 3 if none remains but something could not be checked."
}

func (c *checkCommand) Run(ctx context.Context, env *environment) error {
	client, err := c.logIn(ctx, env)
	if err != nil {
		return err
	}
	started, err := client.StartCheck(ctx, c.Query, c.Repair)
	if err != nil {
		return err
	}
	bar := &remote.Bar{Out: env.stderr, Terminal: isTerminal(env.stderr)}
	ended, err := client.FollowCheck(ctx, started.ID, bar)
	bar.End()
	if err != nil {
		return fmt.Errorf("%w; the check goes on as /orders/checks/%s", err, started.ID)
	}
	summary, err := client.CheckSummary(ctx, ended, c.All)
	switch err := errors.Join(env.print("%s", summary), err); {
	case ended.State == check.Failed:
		return fmt.Errorf("the check stopped after %d of %d lines: %s", ended.Progress.Checked, ended.Progress.Total, ended.Error)
	case ended.Findings > ended.Repaired:
		return exitError{errors.Join(errors.New("some records do not agree"), err), exitFindings}
	case len(ended.Unchecked) > 0:
		return exitError{errors.Join(errors.New("not everything could be checked"), err), exitUnchecked}
	default:
		return err
	}
}
