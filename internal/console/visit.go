package console

import (
	"mime/multipart"
	"net/http"
	"net/url"
	"sync"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
)

// visit is one request. Templates see its exported fields and methods.
type visit struct {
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
}

func (c *Console) handle(r route) fiber.Handler {
	return func(ctx *fiber.Ctx) error {
		v := &visit{c: ctx, api: api{console: c, ctx: web.Context(ctx), requestID: ctx.Get(web.RequestIDHeader)}}
		// A malformed parameter counts as absent.
		v.query, _ = url.ParseQuery(string(ctx.Request().URI().QueryString()))
		if err := v.run(r); err != nil {
			return v.fail(err)
		}
		return nil
	}
}

func (v *visit) run(r route) error {
	if err := v.guardAgainstForgery(); err != nil {
		return err
	}
	if r.public {
		return r.serve(v)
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

func (v *visit) isPost() bool { return v.c.Method() == http.MethodPost }

// id returns the path's :id.
func (v *visit) id() (string, error) {
	id, err := web.ID(v.c)
	if err != nil {
		return "", refusal(http.StatusNotFound, "There is no such page.")
	}
	return id, nil
}

// May reports whether the user holds a permission in the active affiliation. Where the gateway does not say, all is offered.
func (v *visit) May(permission string) bool {
	return permission == "" || v.User.permissions == nil || v.User.permissions[permission]
}

// redirect ends a request at a path under the prefix. The next page shows the notice, if there is one.
func (v *visit) redirect(path, notice string) error {
	if notice != "" {
		v.setCookie(noticeCookie, shorten(notice, 300), 0)
	}
	return v.c.Redirect(prefix+path, http.StatusSeeOther)
}

// together runs functions side by side.
func together(work ...func()) {
	var all sync.WaitGroup
	for _, one := range work {
		all.Go(one)
	}
	all.Wait()
}
