package console

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
)

// user is who is logged in, seen from the active affiliation. Requests share it for seconds and must not change it.
type user struct {
	ID, Name     string
	Active       Library
	Affiliations []Library
	// Members are all the consortium's tenants, if the user may list them, and else the affiliations.
	Members []Library
	// Consortium is empty outside one.
	Consortium consortium.Consortium
	// permissions is nil if the gateway does not tell them.
	permissions map[string]bool
	// login is the name that the user logs in with.
	login   string
	numbers numberStyle
}

type userKey struct{ token, tenant string }

// Affiliated reports whether the user may work in a tenant.
func (u *user) Affiliated(tenant string) bool { return includes(u.Affiliations, tenant) }

// InCentral reports whether the active affiliation is a consortium's central tenant.
func (u *user) InCentral() bool { return u.Active.ID == u.Consortium.Central }

// OrdersForMembers reports whether orders made here can have locations in other tenants.
func (u *user) OrdersForMembers() bool { return u.InCentral() && u.Consortium.CentralOrdering }

// SeesCentralOrders reports whether this is a member for which the central tenant can order.
func (u *user) SeesCentralOrders() bool { return !u.InCentral() && u.Consortium.CentralOrdering }

// Library returns a tenant's name. The empty tenant is the active one.
func (u *user) Library(tenant string) string {
	tenant = cmp.Or(tenant, u.Active.ID)
	for _, member := range u.Members {
		if member.ID == tenant {
			return cmp.Or(member.Name, tenant)
		}
	}
	return tenant
}

func includes(libraries []Library, tenant string) bool {
	return slices.ContainsFunc(libraries, func(l Library) bool { return l.ID == tenant })
}

func libraryChoices(libraries []Library) []choice {
	return collect.Map(libraries, func(l Library) choice { return choice{l.ID, l.Name} })
}

// identify asks the gateway about the user. What the gateway lacks, or keeps from this user, is done without.
func (v *request) identify() (*user, error) {
	u := &user{Active: Library{ID: v.tenant}}
	if err := v.readSelf(u); err != nil {
		return nil, err
	}
	if err := v.readConsortium(u); err != nil {
		return nil, err
	}
	if !u.Affiliated(v.tenant) {
		alone, err := v.ownLibrary()
		if err != nil {
			return nil, err
		}
		u.Affiliations = append(u.Affiliations, alone)
	}
	if len(u.Members) == 0 {
		u.Members = u.Affiliations
	}
	u.Active.Name, u.numbers = u.Library(v.tenant), styleOf(v.locale().Locale)
	return u, nil
}

func (v *request) ownLibrary() (Library, error) {
	known, err := v.console.Libraries(v.ctx)
	if i := slices.IndexFunc(known, func(l Library) bool { return l.ID == v.tenant }); i >= 0 {
		return known[i], nil
	}
	return Library{v.tenant, v.tenant}, err
}

func (v *request) readSelf(u *user) error {
	var self struct {
		User        named `json:"user"`
		Permissions struct {
			Permissions []string `json:"permissions"`
		} `json:"permissions"`
	}
	// The first is Okapi's route and the second Eureka's.
	for _, path := range []string{"/bl-users/_self", "/users-keycloak/_self"} {
		err := v.get(path, &self)
		if absent(err) && okapi.Status(err) != http.StatusForbidden {
			continue
		}
		if err != nil {
			return err
		}
		u.ID, u.Name, u.permissions = self.User.ID, self.User.label(), collect.Set(self.Permissions.Permissions)
		u.login = self.User.Username
		return nil
	}
	return u.readToken(v.token)
}

// readToken takes the user's id and name from FOLIO's token. They are only shown and asked about, never trusted.
func (u *user) readToken(token string) error {
	_, rest, _ := strings.Cut(token, ".")
	payload, _, _ := strings.Cut(rest, ".")
	var claims struct {
		ID   string `json:"user_id"`
		Name string `json:"sub"`
	}
	decoded, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(payload, "="))
	if err != nil || json.Unmarshal(decoded, &claims) != nil {
		return noSession()
	}
	u.ID, u.Name = claims.ID, claims.Name
	return nil
}

type affiliation struct {
	consortium.Consortium
	Tenant string `json:"tenantId"`
	Name   string `json:"tenantName"`
}

func (v *request) readConsortium(u *user) error {
	rows, _, err := list[affiliation](v.api, "/user-tenants?limit=1", "userTenants")
	if err != nil || len(rows) == 0 {
		return unlessAbsent(err)
	}
	u.Consortium = rows[0].Consortium
	central, path := v.in(u.Consortium.Central), "/consortia/"+url.PathEscape(u.Consortium.ID)
	if rows, _, err = list[affiliation](central, path+"/_self", "userTenants"); absent(err) {
		rows, _, err = list[affiliation](central.with("userId", u.ID), path+"/user-tenants?limit=1000", "userTenants")
	}
	if unlessAbsent(err) != nil {
		return err
	}
	u.Affiliations = collect.Map(rows, func(row affiliation) Library { return Library{row.Tenant, cmp.Or(row.Name, row.Tenant)} })
	if u.Members, _, err = list[Library](central, path+"/tenants?limit=1000", "tenants"); unlessAbsent(err) != nil {
		return err
	}
	u.sort(u.Affiliations)
	u.sort(u.Members)
	u.Consortium.CentralOrdering, err = v.centralOrdering(u)
	return err
}

// sort puts the central tenant first, and the members by name.
func (u *user) sort(libraries []Library) {
	key := func(l Library) string {
		if l.ID == u.Consortium.Central {
			return ""
		}
		return strings.ToLower(l.Name)
	}
	slices.SortStableFunc(libraries, func(a, b Library) int { return cmp.Compare(key(a), key(b)) })
}

// centralOrdering reads the setting. A member cannot, so it tries whether central orders are served.
func (v *request) centralOrdering(u *user) (bool, error) {
	if !u.InCentral() {
		err := v.get(titlesPath+"?scope=central&limit=0&totalRecords=none", nil)
		if okapi.Refused(err) {
			return false, nil
		}
		return err == nil, unlessAbsent(err)
	}
	settings, _, err := list[named](v.with("query", "key=="+consortium.CentralOrderingKey), settingsPath, "settings")
	if absent(err) {
		// The API has the last word on each order.
		return true, nil
	}
	return len(settings) > 0 && strings.EqualFold(settings[0].Value, "true"), err
}
