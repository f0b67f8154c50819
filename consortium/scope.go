package consortium

import (
	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
)

// Scope is whose records a request works on.
type Scope struct {
	// Caller is in the tenant that keeps the records.
	Caller okapi.Caller
	// Member, unless empty, is the member tenant to which the central tenant's records are narrowed.
	Member string
}

// Route returns the scopes that a request asks for. Only scope=all gives more than one, and in the central tenant
// there is only the local one.
func (s *Service) Route(c *fiber.Ctx) ([]Scope, error) { return s.Scopes(c, route.ScopeOf(c)) }

// Scopes is Route for a request that had asked for a scope.
func (s *Service) Scopes(c *fiber.Ctx, asked route.Scope) ([]Scope, error) {
	local := Scope{Caller: web.Caller(c)}
	if asked == route.Local {
		return []Scope{local}, nil
	}
	group, err := From(c)
	if err == nil && !group.CentralOrdering {
		group, err = s.Fresh(web.Context(c), local.Caller)
	}
	switch {
	case err != nil:
		return nil, err
	case !group.CentralOrdering && asked == route.Central:
		return nil, problem.Invalid("centralOrderingDisabled", "scope=central needs a consortium that has central ordering on")
	case !group.CentralOrdering || group.Central == local.Caller.Tenant:
		return []Scope{local}, nil
	}
	central := Scope{Caller: local.Caller.In(group.Central), Member: local.Caller.Tenant}
	// The gateway looked these up in the member, so they say nothing about the central tenant.
	central.Caller.Permissions = nil
	if asked == route.AllScopes {
		return []Scope{local, central}, nil
	}
	return []Scope{central}, nil
}
