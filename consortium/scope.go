package consortium

import (
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/web"
)

// Reach is the value of the parameter scope. Each one goes further than the one before.
type Reach int

const (
	// Local is the records of the request's own tenant.
	Local Reach = iota
	// Central is the member's part of the central tenant's records.
	Central
	// All is both.
	All
)

// Scope is whose records a request works on.
type Scope struct {
	// Caller is in the tenant that keeps the records.
	Caller okapi.Caller
	// Member, unless empty, is the member tenant to which the central tenant's records are narrowed.
	Member string
}

// Route returns the scopes that a request asks for, and refuses one that goes further than its route's limit.
// Only All gives more than one. In the central tenant every reach is Local.
func (s *Service) Route(c *fiber.Ctx, limit Reach) ([]Scope, error) {
	local := Scope{Caller: web.Caller(c)}
	reach, err := reachOf(c, limit)
	if err != nil || reach == Local {
		return []Scope{local}, err
	}
	group, err := From(c)
	if err == nil && !group.CentralOrdering {
		group, err = s.Fresh(web.Context(c), local.Caller)
	}
	switch {
	case err != nil:
		return nil, err
	case !group.CentralOrdering && reach == Central:
		return nil, problem.Invalid("centralOrderingDisabled", "scope=central needs a consortium that has central ordering on")
	case !group.CentralOrdering || group.Central == local.Caller.Tenant:
		return []Scope{local}, nil
	}
	central := Scope{Caller: local.Caller.In(group.Central), Member: local.Caller.Tenant}
	// The gateway looked these up in the member, so they say nothing about the central tenant.
	central.Caller.Permissions = nil
	if reach == All {
		return []Scope{local, central}, nil
	}
	return []Scope{central}, nil
}

func reachOf(c *fiber.Ctx, limit Reach) (Reach, error) {
	values := c.Request().URI().QueryArgs().PeekMulti("scope")
	if len(values) == 0 {
		return Local, nil
	}
	reach, known := map[string]Reach{"": Local, "local": Local, "central": Central, "all": All}[string(values[0])]
	if !known || len(values) > 1 {
		return Local, problem.Text(http.StatusBadRequest, "The parameter scope must be given once, as local, central or all")
	}
	if reach > limit {
		return Local, problem.BadRequest("scopeNotSupported", "This route does not take scope=%s. A member reads central orders, "+
			"lines, titles and pieces, and edits and receives its pieces, with scope=central; scope=all is for lists", values[0])
	}
	return reach, nil
}
