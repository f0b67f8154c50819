package main

import (
	"context"
	"fmt"
	"strings"

	"quire/internal/app"
	"quire/internal/standalone/gateway"
)

type userCommands struct {
	storage
	Add          userAdd          `cmd:"" help:"Add a user. The password comes from a prompt or from standard input."`
	Affiliate    userAffiliate    `cmd:"" help:"Let a user work in a tenant of the consortium, and set the permissions there."`
	Disaffiliate userDisaffiliate `cmd:"" help:"End a user's work in a member tenant."`
	Passwd       userPasswd       `cmd:"" help:"Set a user's password, which ends the user's logins."`
	Deactivate   userDeactivate   `cmd:"" help:"End a user's logins, and refuse new ones."`
	Activate     userActivate     `cmd:"" help:"Let a deactivated user log in again."`
	List         userList         `cmd:"" help:"List users with their affiliations."`
}

// withAccess runs a command that makes sense standalone only.
func (g *userCommands) withAccess(ctx context.Context, env *environment, work func(*app.Base) error) error {
	if env.getenv("OKAPI_URL") != "" {
		return errModule
	}
	return g.withBase(ctx, env, work)
}

// login names a user.
type login struct {
	Username string `arg:"" help:"The user's name."`
	Tenant   string `required:"" help:"The tenant that the user logs in to."`
}

// change runs work on a user who exists, and then says what was done.
func (g *userCommands) change(ctx context.Context, env *environment, who login, done string, work func(*app.Base, *gateway.User) error) error {
	return g.withAccess(ctx, env, func(base *app.Base) error {
		user, err := base.Access.UserNamed(ctx, who.Tenant, who.Username)
		if err != nil {
			return err
		}
		if err := work(base, user); err != nil {
			return err
		}
		return env.print("The user %s %s.", user.Username, done)
	})
}

// grant holds the flags that give permissions.
type grant struct {
	Role        []string `enum:"admin,staff" help:"admin may do everything in the tenant; staff may order, receive and look things up."`
	Permissions []string `name:"permission" placeholder:"NAME" help:"Single permissions or sets, such as orders.all."`
}

// names is never nil, so that no flag means no permission.
func (g grant) names(known *gateway.Gateway) ([]string, error) {
	names := append([]string{}, g.Permissions...)
	for _, role := range g.Role {
		names = append(names, map[string]string{"admin": gateway.Everything, "staff": gateway.Staff}[role])
	}
	return names, known.CheckPermissions(names)
}

type userAdd struct {
	login
	grant
}

func (c *userAdd) Run(ctx context.Context, env *environment, group *userCommands) error {
	return group.withAccess(ctx, env, func(base *app.Base) error {
		if err := base.Tenants.Require(ctx, c.Tenant); err != nil {
			return err
		}
		permissions, err := c.names(base.Gateway)
		if err != nil {
			return err
		}
		password, err := env.newPassword(ctx)
		if err != nil {
			return err
		}
		user := &gateway.User{Home: c.Tenant, Username: c.Username}
		if err := base.Access.AddUser(ctx, user, password, permissions); err != nil {
			return err
		}
		return env.print("The user %s can log in to %s, and has the id %s.", user.Username, user.Home, user.ID)
	})
}

type userAffiliate struct {
	login
	With []string `required:"" placeholder:"TENANT" help:"The tenants to work in. The home tenant may be among them."`
	grant
}

func (c *userAffiliate) Run(ctx context.Context, env *environment, group *userCommands) error {
	return group.change(ctx, env, c.login, "works in "+strings.Join(c.With, ", "), func(base *app.Base, user *gateway.User) error {
		permissions, err := c.names(base.Gateway)
		if err != nil {
			return err
		}
		for _, id := range c.With {
			if err := base.Access.Affiliate(ctx, user.ID, id, permissions); err != nil {
				return err
			}
		}
		return nil
	})
}

type userDisaffiliate struct {
	login
	From string `required:"" placeholder:"TENANT" help:"The member tenant to leave."`
}

func (c *userDisaffiliate) Run(ctx context.Context, env *environment, group *userCommands) error {
	return group.change(ctx, env, c.login, "no longer works in "+c.From, func(base *app.Base, user *gateway.User) error {
		return base.Access.Disaffiliate(ctx, user.ID, c.From)
	})
}

type userPasswd struct{ login }

func (c *userPasswd) Run(ctx context.Context, env *environment, group *userCommands) error {
	return group.change(ctx, env, c.login, "has a new password", func(base *app.Base, user *gateway.User) error {
		password, err := env.newPassword(ctx)
		if err != nil {
			return err
		}
		return base.Access.SetPassword(ctx, user.ID, password)
	})
}

type userDeactivate struct{ login }

func (c *userDeactivate) Run(ctx context.Context, env *environment, group *userCommands) error {
	return group.change(ctx, env, c.login, "is inactive", setActive(ctx, false))
}

type userActivate struct{ login }

func (c *userActivate) Run(ctx context.Context, env *environment, group *userCommands) error {
	return group.change(ctx, env, c.login, "is active", setActive(ctx, true))
}

func setActive(ctx context.Context, active bool) func(*app.Base, *gateway.User) error {
	return func(base *app.Base, user *gateway.User) error {
		user.Active = &active
		return base.Access.UpdateUser(ctx, user)
	}
}

type userList struct {
	Tenant string `help:"Only the users who log in to this tenant."`
}

func (c *userList) Run(ctx context.Context, env *environment, group *userCommands) error {
	return group.withAccess(ctx, env, func(base *app.Base) error {
		affiliations, err := base.Access.Affiliations(ctx, gateway.AffiliationFilter{Home: c.Tenant})
		if err != nil {
			return err
		}
		rows := []string{"USER\tACTIVE\tTENANT\tHOME\tPERMISSIONS"}
		for _, a := range affiliations {
			rows = append(rows, fmt.Sprintf("%s\t%t\t%s\t%t\t%s", a.Username, a.Active, a.Tenant, a.IsPrimary, strings.Join(a.Permissions, ",")))
		}
		return env.table(rows)
	})
}
