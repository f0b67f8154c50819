package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
)

// gateway examines tenants as the system user.
type gateway struct {
	Site
	client *okapi.Client
	// logins is nil on Eureka, where the sidecar adds the token.
	logins *singleLogins
	// enabled are the tenants that Quire serves.
	enabled []string
}

// singleLogins logs in to each tenant once, since a few wrong passwords block a user.
type singleLogins struct {
	user     okapi.TokenSource
	outcomes map[string]login
}

type login struct {
	token string
	err   error
}

func (l *singleLogins) Token(ctx context.Context, tenant string) (string, error) {
	outcome, tried := l.outcomes[tenant]
	if !tried {
		outcome.token, outcome.err = l.user.Token(ctx, tenant)
		l.outcomes[tenant] = outcome
	}
	return outcome.token, outcome.err
}

// checkGateway returns the tenants together with the others of their consortia.
func (s Site) checkGateway(ctx context.Context, tenants, enabled []string) []string {
	g := &gateway{Site: s, enabled: enabled}
	options := okapi.Options{URL: s.Config.OkapiURL, Timeout: min(s.Config.CallTimeout, callLimit)}
	if !g.reach(ctx, okapi.New(options)) {
		return tenants
	}
	if len(tenants) == 0 {
		s.about("tenants").warning("Quire has no tenant yet, so no login, permission or interface is checked", "Name the tenants with --tenant.")
		return nil
	}
	if user := s.Config.SystemUser; user.Enabled {
		if user.Password == "" {
			s.about("system user").problem("SYSTEM_USER_PASSWORD is not set, so recovery, inventory's events and work in other tenants fail",
				"On Okapi set SYSTEM_USER_NAME and SYSTEM_USER_PASSWORD. On Eureka set SYSTEM_USER_ENABLED=false.")
			return tenants
		}
		g.logins = &singleLogins{okapi.NewSystemUser(options, user.Name, user.Password.Reveal()), map[string]login{}}
		options.Tokens = g.logins
	}
	g.client = okapi.New(options)

	var usable []string
	consortia := map[string][]string{}
	tenants = slices.Clone(tenants)
	for i := 0; i < len(tenants); i++ { // The list grows.
		id := tenants[i]
		if !g.checkLogin(ctx, id) {
			continue
		}
		usable = append(usable, id)
		g.checkModules(ctx, id)
		if central := g.centralOf(ctx, id); central != "" && consortia[central] == nil {
			consortia[central] = g.membersOf(ctx, id, central)
			tenants = append(tenants, without(consortia[central], tenants)...)
		} else if central != "" && !slices.Contains(consortia[central], id) {
			consortia[central] = append(consortia[central], id)
		}
	}
	for _, central := range collect.SortedKeys(consortia) {
		g.checkConsortium(ctx, central, consortia[central], usable)
	}
	return tenants
}

// reach takes any answer but an outage's for a gateway's. Whether it is FOLIO's shows in each tenant.
func (g *gateway) reach(ctx context.Context, client *okapi.Client) bool {
	r := g.about("gateway")
	_, err := client.Send(ctx, okapi.Caller{Tenant: "supertenant"}, okapi.Request{Method: http.MethodGet, Path: "/_/version"}, nil)
	status := okapi.Status(err)
	switch {
	case err != nil && strings.Contains(err.Error(), "certificate"):
		r.problem(fmt.Sprintf("%s does not verify: %v", g.Config.OkapiURL, err), "Set SSL_CERT_FILE to the authority that signed its certificate.")
	case err != nil && status == 0, status >= http.StatusBadGateway:
		r.problem(fmt.Sprintf("%s does not answer: %v", g.Config.OkapiURL, err),
			"Set OKAPI_URL to Okapi, or on Eureka to Quire's sidecar, and see that it is running and can be reached from here.")
	case status >= http.StatusMultipleChoices && status < http.StatusBadRequest:
		r.problem(g.Config.OkapiURL+" redirects, and Quire follows no redirect", "Set OKAPI_URL to the address that it redirects to.")
	default:
		r.ok("%s answers", g.Config.OkapiURL)
		return true
	}
	return false
}

// checkLogin reports whether the system user can make calls in the tenant.
func (g *gateway) checkLogin(ctx context.Context, id string) bool {
	if g.logins == nil {
		return g.checkSidecar(ctx, id)
	}
	r, name := g.aboutTenant(id), g.Config.SystemUser.Name
	_, err := g.logins.Token(ctx, id)
	if err == nil {
		r.ok("the system user %s logs in", name)
		return true
	}
	advice := "See that mod-login, mod-users and mod-authtoken are running."
	switch {
	case says(err, "no such tenant"):
		advice = "Check the tenant's id, and that OKAPI_URL is this platform's."
	case says(err, "blocked"), says(err, "active"):
		advice = "Make the user active again in the Users app, after you have checked SYSTEM_USER_PASSWORD."
	case says(err, "username.incorrect"), says(err, "no user found"):
		advice = "Create the user in this tenant as docs/folio.md says, or check SYSTEM_USER_NAME."
	case slices.Contains([]int{http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusOK}, okapi.Status(err)):
		advice = "On Eureka set SYSTEM_USER_ENABLED=false. Otherwise check that OKAPI_URL is Okapi's address, and that the tenant has mod-login."
	case okapi.Refused(err):
		advice = "Check SYSTEM_USER_NAME and SYSTEM_USER_PASSWORD, which every tenant must share. A few wrong tries in a row block the user."
	}
	r.problem(fmt.Sprintf("the system user %s cannot log in: %v", name, err), advice)
	return false
}

// checkSidecar makes a call that needs a token without one.
func (g *gateway) checkSidecar(ctx context.Context, id string) bool {
	r := g.aboutTenant(id)
	err := g.get(ctx, id, "/locations"+nothing, nil)
	switch {
	case err == nil:
		r.ok("the sidecar adds the system user's token")
		return true
	case says(err, "token missing"):
		r.problem("SYSTEM_USER_ENABLED is false, but nothing adds a token: "+err.Error(),
			"On Okapi unset SYSTEM_USER_ENABLED, and set SYSTEM_USER_NAME and SYSTEM_USER_PASSWORD.")
	case !slices.Contains(g.enabled, id):
		r.warning("nothing is checked, as a call as the system user fails: "+err.Error(),
			"Before the switch that is expected, since the sidecar serves a tenant only once it is entitled. Run the doctor again afterwards.")
	default:
		r.problem("a call as the system user fails: "+err.Error(), "Set OKAPI_URL to the sidecar of Quire's mod-orders, and upgrade the tenant's entitlement.")
	}
	return false
}

func (g *gateway) get(ctx context.Context, id, path string, into any) error {
	return g.send(ctx, id, okapi.Request{Method: http.MethodGet, Path: path}, into)
}

// send makes a call once, with the token of the tenant's login.
func (g *gateway) send(ctx context.Context, id string, request okapi.Request, into any) error {
	caller := okapi.Caller{Tenant: id}
	if g.logins != nil {
		caller.Token = g.logins.outcomes[id].token
	}
	_, err := g.client.Send(ctx, caller, request, into)
	return err
}

// says reports whether a neighbour's answer has these words, which are in lower case.
func says(err error, words string) bool {
	failure, ok := errors.AsType[*okapi.Failure](err)
	return ok && strings.Contains(strings.ToLower(failure.Body), words)
}

// centralOf returns "" outside a consortium, and also if the call fails.
func (g *gateway) centralOf(ctx context.Context, id string) string {
	var page struct{ UserTenants []consortium.Consortium }
	if err := g.get(ctx, id, "/user-tenants?limit=1", &page); err != nil && !okapi.NoRoute(err) {
		g.aboutTenant(id).note("whether it is in a consortium is not known: "+err.Error(),
			"To have HRID prefixes compared before the switch, give the system user user-tenants.collection.get and "+inventoryclient.HRIDPermission+".")
	}
	if len(page.UserTenants) == 0 {
		return ""
	}
	return page.UserTenants[0].Central
}

func (g *gateway) membersOf(ctx context.Context, id, central string) []string {
	members, err := consortium.New(g.client, nil).Members(ctx, okapi.System(id))
	if err != nil {
		g.about("consortium "+central).problem("its members cannot be listed: "+err.Error(),
			"See that the system user can log in to the central tenant, and that mod-consortia is running.")
		return collect.Distinct([]string{id, central})
	}
	return members
}
