package main

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"quire/internal/app"
	"quire/orders/fanout"
)

type plansCommand struct {
	storage
	Tenant string `help:"List only the plans of this ordering tenant."`
	All    bool   `help:"Also list the plans that are running or only being watched."`
	JSON   bool   `name:"json" help:"Print JSON."`
}

func (c *plansCommand) Run(ctx context.Context, env *environment) error {
	return c.withBase(ctx, env, func(base *app.Base) error {
		plans, err := fanout.List(ctx, base.DB, c.Tenant, c.All)
		switch {
		case err != nil:
			return err
		case c.JSON:
			return json.NewEncoder(env.stdout).Encode(plans)
		case len(plans) > 0:
			return printPlans(env, plans)
		case c.Tenant != "":
			if err := base.Tenants.Require(ctx, c.Tenant); err != nil {
				return err
			}
		}
		return env.print("No plan is stuck.")
	})
}

func printPlans(env *environment, plans []fanout.Status) error {
	for _, plan := range plans {
		orders := "can be changed"
		if plan.Leased {
			orders = "cannot be changed"
		}
		err := env.print("Plan %s in %s is %s\n  started:  %s\n  tries:    %d, the next at %s\n  orders:   %s (%s)\n  cause:    %s\n",
			plan.ID, plan.Tenant, plan.State, plan.Started.Format(time.RFC3339), plan.Attempts, plan.NextTry.Format(time.RFC3339),
			strings.Join(plan.OrderIDs, " "), orders, strings.Join(strings.Fields(plan.Cause), " "))
		if err != nil {
			return err
		}
	}
	return nil
}
