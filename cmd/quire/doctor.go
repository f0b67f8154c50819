package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"quire/internal/api"
	"quire/internal/config"
	"quire/internal/db/localpg"
	"quire/internal/switchover/doctor"
	"quire/tenant"
)

// The exit codes of a doctor that has run to its end.
const (
	exitProblems = 2
	exitWarnings = 3
)

type doctorCommand struct {
	storage
	Tenant []string `placeholder:"ID" help:"The tenants to examine, with the others of their consortia. The default is those that Quire serves."`
}

func (doctorCommand) Help() string {
	return "Run it with the settings of `quire serve`. It only reads.\n\n" +
		"The exit code is 0 if nothing is wrong, 1 if it could not run, 2 if there are problems, and 3 if there are only warnings."
}

func (c *doctorCommand) Run(ctx context.Context, env *environment) error {
	for _, id := range c.Tenant {
		if err := tenant.CheckID(id); err != nil {
			return err
		}
	}
	counts := map[doctor.Level]int{}
	var printErr error
	err := c.examine(ctx, env, func(finding doctor.Finding) {
		// What fails after an interrupt is no fault of the site's.
		if ctx.Err() == nil && printErr == nil {
			counts[finding.Level]++
			printErr = env.print("%s", finding)
		}
	})
	switch err = errors.Join(err, printErr, ctx.Err()); {
	case err != nil:
		return err
	case counts[doctor.Problem] > 0:
		return exitError{fmt.Errorf("problems: %d; warnings: %d", counts[doctor.Problem], counts[doctor.Warning]), exitProblems}
	case counts[doctor.Warning] > 0:
		return exitError{fmt.Errorf("no problems; warnings: %d", counts[doctor.Warning]), exitWarnings}
	}
	return env.print("\nNo problems and no warnings.")
}

func (c *doctorCommand) examine(ctx context.Context, env *environment, found func(doctor.Finding)) (err error) {
	settings, err := config.Load(env.getenv)
	if err != nil {
		for fault := range strings.SplitSeq(err.Error(), "\n") {
			found(doctor.Finding{Level: doctor.Problem, Subject: "settings", Text: fault, Advice: "Correct it and run the doctor again. docs/settings.md lists the settings."})
		}
		return nil // It is a finding.
	}
	site := doctor.Site{Config: settings, DSN: settings.DSN(), Descriptor: api.Descriptor(version), Tenants: c.Tenant, Found: found}
	if site.DSN == "" {
		dir, err := c.dir(env, serveDirName)
		if err != nil {
			return err
		}
		if localpg.HasDatabase(dir) {
			server, err := localpg.Attach(ctx, dir)
			if err != nil {
				found(doctor.Finding{Level: doctor.Problem, Subject: "database", Text: err.Error(), Advice: "Put that right, or set DB_HOST."})
				return nil //nolint:nilerr // It is a finding.
			}
			site.DSN = server.DSN()
			site.Examine(ctx)
			return server.Stop()
		}
	}
	site.Examine(ctx)
	return nil
}
