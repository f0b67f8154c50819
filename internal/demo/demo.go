// Package demo fills standalone Quire with a sample consortium.
package demo

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"quire/internal/app"
	"quire/internal/console"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/standalone/gateway"
	"quire/internal/standalone/sending"
	"quire/tenant"
)

const (
	password  = "demo"
	adminName = "admin"
)

// Welcome says where the demo is and how to log in.
func Welcome(url string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "The Quire demo is listening on %s\n\nLog in with the password %q as:\n", url, password)
	for _, login := range Logins() {
		fmt.Fprintf(&text, "  %-17s in the tenant %-11s %s\n", login.Username, login.Tenant, login.Role)
	}
	return text.String()
}

// Logins returns the demo's users.
func Logins() []console.Login {
	logins := []console.Login{{Tenant: central, Username: adminName, Password: password, Role: "may do everything, in every library"}}
	for _, member := range libraries()[1:] {
		logins = append(logins, console.Login{
			Tenant: member.tenant, Username: member.staffName(), Password: password, Role: "orders and receives for " + member.name,
		})
	}
	return logins
}

// Administrator returns the login that Welcome names first.
func Administrator() (tenant, username, itsPassword string) { return central, adminName, password }

// IsDemo reports whether the demo has been put into a database, wholly or in part.
func IsDemo(ctx context.Context, db *tenant.DB) (bool, error) { return sending.InDemo(ctx, db) }

// Seed fills an empty database, or finishes an interrupted attempt. Once that has succeeded it changes nothing more,
// so what people have edited or deleted stays so.
func Seed(ctx context.Context, a *app.App) error {
	if err := mark(ctx, a); err != nil {
		return err
	}
	var seeded bool
	if err := a.DB.Pool.GetContext(ctx, &seeded, `SELECT EXISTS (SELECT FROM quire.demo)`); err != nil || seeded {
		return err
	}
	if err := seed(ctx, a); err != nil {
		return fmt.Errorf("set up the demo: %w", err)
	}
	_, err := a.DB.Pool.ExecContext(ctx, `INSERT INTO quire.demo VALUES (now())`)
	return err
}

// mark claims a database for the demo before the first known password goes into it.
func mark(ctx context.Context, a *app.App) error {
	marked, err := IsDemo(ctx, a.DB)
	if err != nil || marked {
		return err
	}
	existing, err := a.Access.Libraries(ctx, "")
	if err != nil {
		return err
	}
	if len(existing) > 0 {
		return errors.New("this database has tenants of its own, and the demo would add known passwords: give it an empty one")
	}
	_, err = a.DB.Pool.ExecContext(ctx, `CREATE TABLE quire.demo (seeded_at timestamptz NOT NULL)`)
	return err
}

func seed(ctx context.Context, a *app.App) error {
	for _, l := range libraries() {
		if err := a.AddLibrary(ctx, app.Library{Tenant: l.tenant, Name: l.name, Central: central}); err != nil {
			return err
		}
	}
	if err := addUsers(ctx, a.Access); err != nil {
		return err
	}
	admin, err := logIn(ctx, a.Client)
	if err != nil {
		return err
	}
	for _, l := range libraries() {
		for _, r := range l.records() {
			if err := admin.ensure(ctx, l.tenant, r); err != nil {
				return err
			}
		}
		if err := admin.setUpSending(ctx, l); err != nil {
			return err
		}
	}
	for n, p := range purchases() {
		if err := admin.place(ctx, p, p.order(n+1)); err != nil {
			return err
		}
	}
	return admin.payInvoice(ctx)
}

func addUsers(ctx context.Context, access *gateway.Store) error {
	admin, err := ensureUser(ctx, access, central, adminName, "Administrator", gateway.Everything)
	if err != nil {
		return err
	}
	for _, member := range libraries()[1:] {
		if err := access.Affiliate(ctx, admin.ID, member.tenant, []string{gateway.Everything}); err != nil {
			return err
		}
		if _, err := ensureUser(ctx, access, member.tenant, member.staffName(), member.name+" staff", gateway.Staff); err != nil {
			return err
		}
	}
	return nil
}

func ensureUser(ctx context.Context, access *gateway.Store, home, username, name, permission string) (*gateway.User, error) {
	user, err := access.UserNamed(ctx, home, username)
	if problem.StatusOf(err) != http.StatusNotFound {
		return user, err
	}
	user = &gateway.User{Home: home, Username: username, Personal: &gateway.Personal{LastName: name}}
	return user, access.AddUser(ctx, user, password, []string{permission})
}

// session is the administrator at work through the API.
type session struct {
	client *okapi.Client
	caller okapi.Caller
}

func logIn(ctx context.Context, client *okapi.Client) (session, error) {
	var login struct {
		Token string `json:"okapiToken"`
	}
	credentials := fields{"username": adminName, "password": password}
	err := client.Write(ctx, okapi.Caller{Tenant: central}, http.MethodPost, "/authn/login", credentials, &login)
	return session{client, okapi.Caller{Tenant: central, Token: login.Token}}, err
}

// ensure creates a record unless an earlier attempt has.
func (s session) ensure(ctx context.Context, in string, r record) error {
	err := s.client.Get(ctx, s.caller.In(in), r.path+"/"+r.id, nil, nil)
	if okapi.Status(err) != http.StatusNotFound {
		return err
	}
	return s.client.Write(ctx, s.caller.In(in), http.MethodPost, r.path, r.body, nil)
}
