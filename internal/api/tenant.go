package api

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/tenant"
)

// tenantChange is the platform's request to enable, upgrade or disable the module for a tenant.
type tenantChange struct {
	From       string            `json:"module_from,omitempty"`
	To         string            `json:"module_to,omitempty"`
	Purge      bool              `json:"purge"`
	Parameters []tenantParameter `json:"parameters"`
	// Rest lets a newer platform say more than Quire needs to know.
	Rest map[string]json.RawMessage `json:"-" check:"rest"`
}

type tenantParameter struct {
	Key   string `json:"key" check:"required"`
	Value string `json:"value" check:"loose"`
}

func (s *Services) tenantInterfaces() []route.Interface {
	return []route.Interface{{ID: "_tenant", Version: "2.0", Type: "system", Routes: []route.Route{
		{Method: http.MethodPost, Path: "/_/tenant", BeforeInstall: true, Request: tenantChange{}, Handler: s.changeTenant},
		{Method: http.MethodGet, Path: "/_/tenant/{id}", BeforeInstall: true, Handler: noTenantJob},
		{Method: http.MethodDelete, Path: "/_/tenant/{id}", BeforeInstall: true, Handler: noTenantJob},
	}}}
}

func (s *Services) changeTenant(c *fiber.Ctx) error {
	ctx, id := web.Context(c), strings.Clone(c.Get(tenant.Header))
	if err := tenant.CheckID(id); err != nil {
		return err
	}
	change, err := web.Body[tenantChange](c)
	if err != nil {
		return err
	}
	switch {
	case change.To != "":
		install := tenant.Install{Tenant: id, LoadReference: change.asks("loadReference")}
		err = s.Tenants.EnableModule(ctx, install, moduleName(change.From), moduleName(change.To))
	case change.From != "":
		err = s.Tenants.DisableModule(ctx, id, moduleName(change.From), change.retention())
	case change.Purge:
		err = s.Tenants.Purge(ctx, id)
	default:
		err = problem.Text(http.StatusBadRequest, "Give module_to to enable or upgrade, or module_from alone to disable")
	}
	s.Consortium.SettingChanged(id)
	return changed(c, nil, err)
}

// retention follows FOLIO, where the data is mod-orders-storage's and purging mod-orders deletes nothing.
func (t *tenantChange) retention() tenant.Retention {
	switch {
	case !t.Purge:
		return tenant.KeepData
	case moduleName(t.From) == ordersModule:
		return tenant.DeleteDataIfAsked
	}
	return tenant.DeleteData
}

func (t *tenantChange) asks(key string) bool {
	return slices.ContainsFunc(t.Parameters, func(p tenantParameter) bool {
		return p.Key == key && strings.EqualFold(p.Value, "true")
	})
}

// noTenantJob answers for the jobs of the _tenant interface. There are none: a change is over when its POST returns.
func noTenantJob(c *fiber.Ctx) error {
	if err := tenant.CheckID(c.Get(tenant.Header)); err != nil {
		return err
	}
	return problem.Text(http.StatusNotFound, "Not found: POST /_/tenant finishes before it answers, and leaves no job")
}
