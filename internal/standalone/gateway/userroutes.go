package gateway

import (
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/tenant"
)

type newPassword struct {
	UserID   string `json:"userId" check:"required,uuid"`
	Username string `json:"username,omitempty"`
	Password string `json:"password" check:"required"`
}

// grant is a user's permissions in one tenant.
type grant struct {
	ID          string   `json:"id" check:"uuid"`
	UserID      string   `json:"userId" check:"uuid"`
	Permissions []string `json:"permissions" check:"required"`
}

type self struct {
	User        *User `json:"user"`
	Permissions grant `json:"permissions"`
}

type permissionName struct {
	Name string `json:"permissionName"`
}

func (g *Gateway) userRoutes() route.Interface {
	return route.Interface{ID: "users", Version: "16.0", Routes: []route.Route{
		{Method: http.MethodGet, Path: "/users", Required: "users.collection.get", Handler: g.listUsers},
		{Method: http.MethodPost, Path: "/users", Required: "users.item.post", Handler: g.createUser},
		{Method: http.MethodGet, Path: "/users/{id}", Required: "users.item.get", Handler: g.getUser},
		{Method: http.MethodPut, Path: "/users/{id}", Required: "users.item.put", Handler: g.updateUser},
		{Method: http.MethodGet, Path: "/bl-users/_self", Handler: g.getSelf},
		{Method: http.MethodGet, Path: "/perms/permissions", Required: "perms.permissions.get", Handler: g.listPermissions},
		{Method: http.MethodGet, Path: "/perms/users/{id}", Required: "perms.users.get", Handler: g.getGrant},
		{Method: http.MethodPut, Path: "/perms/users/{id}", Required: "perms.users.item.put", Handler: g.putGrant},
	}}
}

// listUsers shows the users who are affiliated with the tenant, as FOLIO's shadow users would.
func (g *Gateway) listUsers(c *fiber.Ctx) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	users := jsontable.Table{Table: cql.Table{Name: "quire_gateway.account"}, Kind: "user"}
	affiliated := jsontable.Narrowing{}.And(users,
		`EXISTS (SELECT FROM quire_gateway.affiliation f WHERE f.user_id = account.id AND f.tenant = $1)`, tenant.Of(c))
	result, err := users.Find(g.store.conn, search, affiliated)
	if err != nil {
		return err
	}
	return web.List(c, "users", result)
}

// pathUser returns the user whom the request's path names.
func (g *Gateway) pathUser(c *fiber.Ctx) (*User, error) {
	id, err := web.ID(c)
	if err != nil {
		return nil, err
	}
	return g.store.user(web.Context(c), tenant.Of(c), id)
}

func (g *Gateway) getUser(c *fiber.Ctx) error {
	user, err := g.pathUser(c)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, user)
}

func (g *Gateway) createUser(c *fiber.Ctx) error {
	user, err := web.Body[User](c)
	if err != nil {
		return err
	}
	user.Home, user.Metadata = tenant.Of(c), user.Metadata.Stamp(web.Caller(c).UserID, wire.Now())
	if err := g.store.AddUser(web.Context(c), user, "", nil); err != nil {
		return err
	}
	return web.Created(c, user.ID, user)
}

func (g *Gateway) updateUser(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	user, err := web.Body[User](c)
	if err != nil {
		return err
	}
	stored, err := g.managed(c, id)
	if err != nil {
		return err
	}
	if err := spareCaller(c, id, "deactivate you"); err != nil && !*user.Active {
		return err
	}
	user.ID, user.Home, user.Metadata = id, stored.Home, stored.Metadata.Stamp(web.Caller(c).UserID, wire.Now())
	if err := g.store.UpdateUser(web.Context(c), user); err != nil {
		return err
	}
	return web.NoContent(c)
}

func (g *Gateway) setPassword(c *fiber.Ctx) error {
	given, err := web.Body[newPassword](c)
	if err != nil {
		return err
	}
	if err := CheckPassword(given.Password); err != nil {
		return err
	}
	if _, err := g.managed(c, given.UserID); err != nil {
		return err
	}
	if err := g.store.SetPassword(web.Context(c), given.UserID, given.Password); err != nil {
		return err
	}
	c.Status(http.StatusCreated)
	return nil
}

// getSelf spells out every permission that the user holds in the tenant, so that a client need not know the sets.
func (g *Gateway) getSelf(c *fiber.Ctx) error {
	user, err := g.store.user(web.Context(c), tenant.Of(c), web.Caller(c).UserID)
	if err != nil {
		return err
	}
	held, err := g.grantOf(c, user)
	if err != nil {
		return err
	}
	held.Permissions = g.permissions.among(held.Permissions, g.permissions.names())
	return web.JSON(c, http.StatusOK, self{User: user, Permissions: held})
}

func (g *Gateway) listPermissions(c *fiber.Ctx) error {
	var names []permissionName
	for _, name := range g.permissions.names() {
		names = append(names, permissionName{name})
	}
	return sendPage(c, "permissions", names)
}

func (g *Gateway) grantOf(c *fiber.Ctx, user *User) (grant, error) {
	grants, err := g.store.grants(web.Context(c), user.ID)
	return grant{ID: user.ID, UserID: user.ID, Permissions: grants[tenant.Of(c)]}, err
}

func (g *Gateway) pathGrant(c *fiber.Ctx) (grant, error) {
	user, err := g.pathUser(c)
	if err != nil {
		return grant{}, err
	}
	return g.grantOf(c, user)
}

func (g *Gateway) getGrant(c *fiber.Ctx) error {
	held, err := g.pathGrant(c)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, held)
}

func (g *Gateway) putGrant(c *fiber.Ctx) error {
	wanted, err := web.Body[grant](c)
	if err != nil {
		return err
	}
	if err := g.permissions.check(wanted.Permissions); err != nil {
		return err
	}
	held, err := g.pathGrant(c)
	if err != nil {
		return err
	}
	if err := g.requireIn(c, tenant.Of(c), slices.Concat(held.Permissions, wanted.Permissions)...); err != nil {
		return err
	}
	if err := spareCaller(c, held.UserID, "change your permissions"); err != nil {
		return err
	}
	slices.Sort(wanted.Permissions)
	held.Permissions = slices.Compact(wanted.Permissions)
	if err := g.store.Affiliate(web.Context(c), held.UserID, tenant.Of(c), held.Permissions); err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, held)
}
