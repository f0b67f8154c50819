// Package consortium knows a tenant's consortium: its central tenant and members, its users' affiliations, and
// whether it orders centrally.
package consortium

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"quire/internal/cache"
	"quire/internal/folio/okapi"
	"quire/internal/web/route"
	"quire/inventoryclient"
	"quire/tenant"
)

// CentralOrderingKey names the central tenant's setting that turns central ordering on.
const CentralOrderingKey = "ALLOW_ORDERING_WITH_AFFILIATED_LOCATIONS"

const (
	// life is short because nothing tells Quire when a consortium changes, or when another replica purges a tenant.
	life = 5 * time.Second
	// offLife bounds the time until other replicas see central ordering turned on.
	offLife = 500 * time.Millisecond
)

// Permissions are the module permissions for the calls of a Service.
var Permissions = []string{
	"consortia.sharing-instances.item.post",
	"consortia.user-tenants.collection.get",
	"inventory-storage.instances.retrieve.collection.post",
	"user-tenants.collection.get",
}

// Optional are the interfaces that a Service calls where a tenant has them, besides inventory's.
var Optional = []route.Dependency{{ID: "user-tenants", Version: "1.0"}, {ID: "consortia", Version: "1.0"}}

// Consortium is the zero value for a tenant that is in none.
type Consortium struct {
	ID              string `json:"consortiumId"`
	Central         string `json:"centralTenantId"`
	CentralOrdering bool   `json:"-"`
}

// OrdersCentrallyIn reports whether the tenant is the central one, and orders for the members.
func (c Consortium) OrdersCentrallyIn(tenant string) bool {
	return c.CentralOrdering && c.Central == tenant
}

func (c Consortium) path(rest string) string { return "/consortia/" + url.PathEscape(c.ID) + rest }

// Service answers questions about consortia, and remembers the answers for seconds.
type Service struct {
	okapi     *okapi.Client
	inventory *inventoryclient.Client
	db        *tenant.DB

	// consortia is by tenant; members, setting and settingOn are by central tenant.
	consortia    *cache.Cache[string, Consortium]
	members      *cache.Cache[string, []string]
	setting      *cache.Cache[string, bool]
	settingOn    *cache.Cache[string, struct{}]
	affiliations *cache.Cache[user, []string]
}

// New returns a Service that asks through the gateway, and reads the setting from db.
func New(client *okapi.Client, db *tenant.DB) *Service {
	return &Service{
		okapi:        client,
		inventory:    inventoryclient.New(client),
		db:           db,
		consortia:    cache.New[string, Consortium](life),
		members:      cache.New[string, []string](life),
		setting:      cache.New[string, bool](offLife),
		settingOn:    cache.New[string, struct{}](life),
		affiliations: cache.New[user, []string](life),
	}
}

// Of returns the consortium of the caller's tenant, as it was at most seconds ago.
func (s *Service) Of(ctx context.Context, caller okapi.Caller) (Consortium, error) {
	found, err := s.membership(ctx, caller)
	if err != nil || found.Central == "" {
		return found, err
	}
	found.CentralOrdering, err = s.centralOrdering(ctx, found.Central)
	return found, err
}

// Fresh returns the consortium as it is now, and makes Members ask again. Call it before refusing anything.
func (s *Service) Fresh(ctx context.Context, caller okapi.Caller) (Consortium, error) {
	s.consortia.Forget(caller.Tenant)
	found, err := s.membership(ctx, caller)
	if err != nil {
		return found, err
	}
	s.members.Forget(found.Central)
	s.SettingChanged(found.Central)
	return s.Of(ctx, caller)
}

// SettingChanged makes a committed change of the tenant's settings, or its purge, count at once on this replica.
func (s *Service) SettingChanged(tenantID string) {
	s.setting.Forget(tenantID)
	s.settingOn.Forget(tenantID)
}

// membership returns the consortium without its setting.
func (s *Service) membership(ctx context.Context, caller okapi.Caller) (Consortium, error) {
	return s.consortia.Get(ctx, caller.Tenant, func(ctx context.Context) (Consortium, error) {
		var page okapi.Page
		err := s.okapi.Get(ctx, caller, "/user-tenants", url.Values{"limit": {"1"}}, &page)
		if okapi.NoRoute(err) {
			return Consortium{}, nil
		}
		if err != nil {
			return Consortium{}, err
		}
		rows, err := okapi.Records[Consortium](page, "userTenants")
		if err != nil || len(rows) == 0 || rows[0].Central == "" {
			return Consortium{}, err
		}
		return rows[0], nil
	})
}

// centralOrdering trusts "on" for longer than "off", since the setting cannot be switched off.
func (s *Service) centralOrdering(ctx context.Context, central string) (bool, error) {
	if _, on := s.settingOn.Peek(central); on {
		return true, nil
	}
	return s.setting.Get(ctx, central, func(ctx context.Context) (bool, error) {
		on, err := s.readSetting(ctx, central)
		if on {
			s.settingOn.Put(central, struct{}{})
		}
		return on, err
	})
}

func (s *Service) readSetting(ctx context.Context, central string) (on bool, err error) {
	err = s.db.In(central).Get(ctx, &on, `
		SELECT EXISTS (
			SELECT FROM {tenant}.setting WHERE lower(doc->>'key') = lower($1) AND lower(doc->>'value') = 'true')`,
		CentralOrderingKey)
	if tenant.Missing(err) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("read the central ordering setting of %s: %w", central, err)
	}
	return on, nil
}
