package console

import (
	"mime/multipart"
	"net/http"
	"net/url"
	"sync"

	"github.com/gofiber/fiber/v2"

	"quire/internal/parallel"
	"quire/internal/web"
)

// request is one request for a page. Templates see its exported fields and methods.
type request struct {
	// api calls the active affiliation as the user.
	api
	// User is nil on a public route.
	User *user
	// CSRF is the token that each form sends back.
	CSRF string

	c     *fiber.Ctx
	query url.Values
	// posted holds the fields of a POST. If that ends in a file, the file is still to be read.
	posted url.Values
	file   *multipart.Part
	// ownForm says that the POST came from one of the console's pages behind the login.
	ownForm bool
}

func (c *Console) handle(r route) fiber.Handler {
	return func(ctx *fiber.Ctx) error {
		v := &request{c: ctx, api: api{console: c, ctx: web.Context(ctx), requestID: ctx.Get(web.RequestIDHeader), loggedOut: new(sync.Map)}}
		// A malformed parameter counts as absent.
		v.query, _ = url.ParseQuery(string(ctx.Request().URI().QueryString()))
		if err := v.run(r); err != nil {
			return v.fail(err)
		}
		return nil
	}
}

func (v *request) run(r route) error {
	if !r.public && v.cookie(accessCookie)+v.cookie(refreshCookie) == "" && (!v.isPost() || v.cookie(homeCookie) == "") {
		// A stranger's body is not read.
		return noSession()
	}
	if err := v.guardAgainstForgery(r); err != nil {
		return err
	}
	if r.public {
		return r.serve(v)
	}
	if v.posted.Has(keptField) {
		if in, err := v.logInAgain(r); !in {
			return err
		}
	}
	if err := v.resume(); err != nil {
		return err
	}
	if v.isPost() && v.posted.Get(commandField) == "" {
		// The change may be to what the user may do.
		defer v.console.users.Forget(userKey{v.token, v.tenant})
	}
	if !v.May(r.permission) {
		return refusal(http.StatusForbidden, "You may not do this in %s. It needs the permission %s.", v.User.Active.Name, r.permission)
	}
	return r.serve(v)
}

func (v *request) isPost() bool { return v.c.Method() == http.MethodPost }

// id returns the path's :id.
func (v *request) id() (string, error) {
	id, err := web.ID(v.c)
	if err != nil {
		return "", refusal(http.StatusNotFound, "There is no such page.")
	}
	return id, nil
}

// May reports whether the user holds a permission in the active affiliation. Where the gateway does not say, all is offered.
func (v *request) May(permission string) bool {
	return permission == "" || v.User.permissions == nil || v.User.permissions[permission]
}

// redirect ends a request at a path under the prefix. The next page shows the notice, if there is one.
func (v *request) redirect(path, notice string) error {
	if notice != "" {
		v.setCookie(noticeCookie, shorten(notice, 300), 0)
	}
	return v.c.Redirect(prefix+path, http.StatusSeeOther)
}

// together loads the parts of a page side by side. A part that fails is left out.
func (a api) together(parts ...func()) {
	a.doWithout(parallel.Each(len(parts), parts, func(load func()) error {
		load()
		return nil
	}))
}
