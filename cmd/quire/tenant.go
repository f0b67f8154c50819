package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"

	"quire/internal/app"
	"quire/tenant"
)

var errModule = errors.New("OKAPI_URL is set, so users and consortia are FOLIO's to manage")

type tenantCommands struct {
	storage
	Add        tenantAdd        `cmd:"" aliases:"install,enable" help:"Install a tenant, or upgrade and enable one that exists."`
	List       tenantList       `cmd:"" help:"List the tenants."`
	Disable    tenantDisable    `cmd:"" help:"Refuse a tenant's requests, and keep its data."`
	Distribute tenantDistribute `cmd:"" help:"Move tenants that were installed before Citus to its workers."`
	Purge      tenantPurge      `cmd:"" help:"Delete a tenant with all its data and users."`
}

type tenantAdd struct {
	ID       string `arg:"" help:"The tenant's id, in lower-case letters and digits."`
	Name     string `help:"The name that people see."`
	Central  bool   `xor:"role" help:"Make it the central tenant of a new consortium."`
	MemberOf string `xor:"role" placeholder:"CENTRAL" help:"Make it a member of that central tenant's consortium."`
}

func (c *tenantAdd) Run(ctx context.Context, env *environment, group *tenantCommands) error {
	library := app.Library{Tenant: c.ID, Name: c.Name, Central: c.MemberOf}
	if c.Central {
		library.Central = c.ID
	}
	return group.withBase(ctx, env, func(base *app.Base) (err error) {
		switch {
		case base.Access != nil:
			err = base.AddLibrary(ctx, library)
		case library == app.Library{Tenant: c.ID}:
			err = base.Tenants.Install(ctx, tenant.Install{Tenant: c.ID, LoadReference: true})
		default:
			err = errModule
		}
		if err != nil {
			return err
		}
		return env.print("The tenant %s is ready.", c.ID)
	})
}

type tenantList struct{}

func (tenantList) Run(ctx context.Context, env *environment, group *tenantCommands) error {
	return group.withBase(ctx, env, func(base *app.Base) error {
		if base.Access == nil {
			ids, err := base.Tenants.List(ctx)
			if err != nil {
				return err
			}
			return env.table(append([]string{"TENANT"}, ids...))
		}
		libraries, err := base.Access.Libraries(ctx, "")
		if err != nil {
			return err
		}
		rows := []string{"TENANT\tNAME\tCENTRAL TENANT\tENABLED"}
		for _, library := range libraries {
			rows = append(rows, fmt.Sprintf("%s\t%q\t%s\t%t", library.Tenant, library.Name, library.Central, library.Enabled))
		}
		return env.table(rows)
	})
}

type tenantDisable struct {
	ID string `arg:"" help:"The tenant's id."`
}

func (c *tenantDisable) Run(ctx context.Context, env *environment, group *tenantCommands) error {
	return group.withBase(ctx, env, func(base *app.Base) error {
		if err := base.Tenants.Require(ctx, c.ID); err != nil {
			return err
		}
		if err := base.Tenants.Disable(ctx, c.ID); err != nil {
			return err
		}
		return env.print("The tenant %s is disabled. `quire tenant add %[1]s` enables it again.", c.ID)
	})
}

type tenantDistribute struct {
	IDs []string `arg:"" optional:"" name:"id" help:"The tenants' ids. The default is every enabled tenant."`
}

func (c *tenantDistribute) Run(ctx context.Context, env *environment, group *tenantCommands) error {
	return group.withBase(ctx, env, func(base *app.Base) (err error) {
		if len(c.IDs) == 0 {
			if c.IDs, err = base.Tenants.List(ctx); err != nil {
				return err
			}
		}
		for _, id := range c.IDs {
			moved, err := base.Tenants.Distribute(ctx, id)
			if err != nil {
				return err
			}
			message := "The tenant %s is distributed."
			if !moved {
				message = "The tenant %s was distributed already."
			}
			if err := env.print(message, id); err != nil {
				return err
			}
		}
		return nil
	})
}

type tenantPurge struct {
	ID  string `arg:"" help:"The tenant's id."`
	Yes bool   `required:"" help:"Confirm that its data is to be deleted for good."`
}

func (c *tenantPurge) Run(ctx context.Context, env *environment, group *tenantCommands) error {
	return group.withBase(ctx, env, func(base *app.Base) error {
		if err := base.Tenants.Purge(ctx, c.ID); err != nil {
			return err
		}
		return env.print("Nothing is left of the tenant %s.", c.ID)
	})
}

// table prints rows whose cells are separated by tabs.
func (e *environment) table(rows []string) error {
	table := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	if _, err := fmt.Fprintln(table, strings.Join(rows, "\n")); err != nil {
		return err
	}
	return table.Flush()
}
