package console

import (
	"cmp"
	"errors"
	"mime/multipart"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
	"quire/internal/okapi"
	"quire/internal/problem"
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

// Can is May for a change to an order, which a member cannot make to a central one.
func (v *visit) Can(permission string) bool { return v.scope() == "" && v.May(permission) }

// Standalone reports whether the API is standalone Quire's.
func (v *visit) Standalone() bool { return v.console.Standalone }

// Query returns a parameter of the page's address.
func (v *visit) Query(name string) string { return strings.TrimSpace(v.query.Get(name)) }

// Here returns the page's address.
func (v *visit) Here() string { return v.With() }

// With returns the page's address with parameters changed, given as names and values. An empty value removes one.
func (v *visit) With(pairs ...string) string { return v.Beside(v.c.Path(), pairs...) }

// Beside is With for another path.
func (v *visit) Beside(path string, pairs ...string) string {
	query := url.Values{}
	for name := range v.query {
		query.Set(name, v.Query(name))
	}
	for i := 0; i+1 < len(pairs); i += 2 {
		query.Set(pairs[i], pairs[i+1])
	}
	for name := range query {
		if query.Get(name) == "" {
			query.Del(name)
		}
	}
	return (&url.URL{Path: path, RawQuery: query.Encode()}).String()
}

// redirect ends a request at a path under the prefix. The next page shows the notice, if there is one.
func (v *visit) redirect(path, notice string) error {
	if notice != "" {
		v.setCookie(noticeCookie, shorten(notice, 300), 0)
	}
	return v.c.Redirect(prefix+path, http.StatusSeeOther)
}

// ownPath returns an address without the prefix if it is one of the console's, and else the start page.
func ownPath(address string) string {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme != "" || parsed.Host != "" || strings.Contains(parsed.Path, "..") {
		return "/"
	}
	if rest, own := strings.CutPrefix(parsed.RequestURI(), prefix+"/"); own {
		return "/" + rest
	}
	return "/"
}

// refusal is an error whose words are for the user.
func refusal(status int, format string, args ...any) error {
	return problem.Text(status, format, args...)
}

// explain returns the status and the causes that a user is told of an error.
func explain(err error) (int, []problem.Cause) {
	if failure, ok := errors.AsType[*okapi.Failure](err); ok {
		return cmp.Or(failure.Status, http.StatusBadGateway), failure.Causes()
	}
	if p, ok := errors.AsType[*problem.Error](err); ok {
		return p.Status, p.Causes
	}
	return http.StatusInternalServerError, []problem.Cause{{Message: "Something went wrong in the console. The log has the cause."}}
}

// fail answers an error with the login page or a page that explains it.
func (v *visit) fail(err error) error {
	status, causes := explain(err)
	if status == http.StatusUnauthorized {
		return v.askForLogin()
	}
	if status >= http.StatusInternalServerError {
		v.console.Logger.ErrorContext(v.ctx, "a page of the console failed", "error", err)
	}
	v.c.Status(status)
	title := map[int]string{http.StatusNotFound: "Not found", http.StatusForbidden: "Not allowed"}[status]
	return v.render("error", cmp.Or(title, "That did not work"), v.messages(causes))
}

func (v *visit) messages(causes []problem.Cause) []string {
	return collect.Map(causes, func(cause problem.Cause) string { return withoutIDs(v.message(cause)) })
}

// callInText is how the API says which of its own calls failed.
var callInText = regexp.MustCompile(` \(tenant \w+, [A-Z]+ /\S*\)`)

// message begins a cause's words with the libraries and the line that it is about.
func (v *visit) message(cause problem.Cause) string {
	var about []string
	for _, p := range cause.Parameters {
		switch {
		case p.Key == "tenantId" && v.User != nil:
			about = append(about, v.User.Library(p.Value))
		case p.Key == "poLineNumber" && !strings.HasPrefix(v.c.Path(), prefix+"/lines/"):
			about = append(about, "Line "+p.Value)
		}
	}
	if len(about) == 0 {
		return cause.Message
	}
	return strings.Join(about, ", ") + ": " + callInText.ReplaceAllString(cause.Message, "")
}

// together runs functions side by side.
func together(work ...func()) {
	var all sync.WaitGroup
	for _, one := range work {
		all.Go(one)
	}
	all.Wait()
}
