package gateway

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/tenant"
)

func (g *Gateway) consortiumRoutes() route.Interface {
	const members, affiliations = "/consortia/{id}/tenants", "/consortia/{id}/user-tenants"
	return route.Interface{ID: "consortia", Version: "1.0", Routes: []route.Route{
		{Method: http.MethodGet, Path: "/user-tenants", Required: "user-tenants.collection.get", Handler: g.listHomeTenants},
		{Method: http.MethodGet, Path: "/consortia", Required: "consortia.consortium.collection.get", Handler: g.listConsortia},
		{Method: http.MethodGet, Path: members, Handler: g.inCentral(g.listMembers)},
		{Method: http.MethodPost, Path: members, Required: "consortia.tenants.item.post", Handler: g.inCentral(g.addMember)},
		{Method: http.MethodGet, Path: affiliations, Required: "consortia.user-tenants.collection.get", Handler: g.inCentral(g.listAffiliations)},
		{Method: http.MethodPost, Path: affiliations, Required: mayAffiliate, Handler: g.inCentral(g.addAffiliation)},
		{Method: http.MethodDelete, Path: affiliations, Required: mayDisaffiliate, Handler: g.inCentral(g.removeAffiliation)},
		{Method: http.MethodGet, Path: "/consortia/{id}/_self", Handler: g.inCentral(g.listOwnAffiliations)},
	}}
}

// inCentral serves a route only in the central tenant of the consortium that its path names.
func (g *Gateway) inCentral(handler fiber.Handler) fiber.Handler {
	return func(c *fiber.Ctx) error {
		id, err := web.ID(c)
		if err != nil {
			return err
		}
		consortium, err := g.store.consortiumOf(web.Context(c), tenant.Of(c))
		if err != nil {
			return err
		}
		if consortium.ID != id || consortium.Central != tenant.Of(c) {
			return problem.NotFound("consortium around this tenant", id)
		}
		return handler(c)
	}
}

func (g *Gateway) listConsortia(c *fiber.Ctx) error {
	consortium, err := g.store.consortiumOf(web.Context(c), tenant.Of(c))
	if err != nil {
		return err
	}
	var hosted []Consortium
	if consortium.Central == tenant.Of(c) {
		hosted = append(hosted, consortium)
	}
	return sendPage(c, "consortia", hosted)
}

func (g *Gateway) listMembers(c *fiber.Ctx) error {
	libraries, err := g.store.Libraries(web.Context(c), tenant.Of(c))
	if err != nil {
		return err
	}
	return sendPage(c, "tenants", slices.DeleteFunc(libraries, func(l Library) bool { return !l.Enabled }))
}

// addMember installs a new tenant, where the caller then has the same permissions as in the central one.
// A tenant that exists has its own administrators, so only `quire tenant add` can bring it in.
func (g *Gateway) addMember(c *fiber.Ctx) error {
	library, err := web.Body[Library](c)
	if err != nil {
		return err
	}
	if err := tenant.CheckID(library.Tenant); err != nil {
		return err
	}
	if library.IsCentral {
		return problem.Invalid("consortiumConflict", "The consortium already has its central tenant")
	}
	ctx, caller := web.Context(c), web.Caller(c)
	if err := g.installNew(ctx, *library); err != nil {
		return err
	}
	if err := g.store.Join(ctx, library.Tenant, caller.Tenant); err != nil {
		return err
	}
	grants, err := g.store.grants(ctx, caller.UserID)
	if err != nil {
		return err
	}
	if err := g.store.Affiliate(ctx, caller.UserID, library.Tenant, grants[caller.Tenant]); err != nil {
		return err
	}
	return web.JSON(c, http.StatusCreated, library)
}

func (g *Gateway) installNew(ctx context.Context, library Library) error {
	isNew, err := g.store.addLibrary(ctx, library, true)
	if err != nil {
		return err
	}
	if !isNew {
		return problem.New(http.StatusConflict, "tenantExists", "There already is a tenant with the id %s", library.Tenant)
	}
	if err := g.tenants.Install(ctx, tenant.Install{Tenant: library.Tenant, LoadReference: true}); err != nil {
		return errors.Join(err, g.tenants.Purge(ctx, library.Tenant))
	}
	return nil
}

// sendPage answers with the rows that limit and offset ask for. Without a limit it sends them all.
func sendPage[T any](c *fiber.Ctx, key string, rows []T) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	page := append([]T{}, rows[min(search.Offset, len(rows)):]...)
	if c.Query("limit") != "" {
		page = page[:min(search.Limit, len(page))]
	}
	return c.JSON(fiber.Map{key: page, "totalRecords": len(rows)})
}
