package route

import (
	"net/http"
	"strings"
	"unicode"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
)

// The query parameters that Mount checks on every route.
const (
	DryRunParameter = "dryRun"
	ScopeParameter  = "scope"
)

// Scope is the value of the parameter scope. Each one goes further than the one before.
type Scope int

const (
	// Local is the records of the request's own tenant.
	Local Scope = iota
	// Central is the member's part of the central tenant's records.
	Central
	// AllScopes is both.
	AllScopes
)

type (
	dryRunKey struct{}
	scopeKey  struct{}
)

// IsDryRun reports whether a request asks for a dry run.
func IsDryRun(c *fiber.Ctx) bool { return c.Locals(dryRunKey{}) == true }

// ScopeOf returns the scope that a request asks for, which is one that its route takes.
func ScopeOf(c *fiber.Ctx) Scope {
	scope, _ := c.Locals(scopeKey{}).(Scope)
	return scope
}

// checkParameters refuses a scope or a dry run that the route does not declare, since its handler would ignore them.
func (r Route) checkParameters(c *fiber.Ctx) error {
	scope, err := r.readScope(c)
	if err != nil {
		return err
	}
	c.Locals(scopeKey{}, scope)
	if r.Method == http.MethodGet && !r.Writes {
		return c.Next()
	}
	dryRun, err := readDryRun(c)
	if err != nil {
		return err
	}
	if dryRun && !r.DryRun {
		return problem.BadRequest("dryRunNotSupported", "%s %s has no dry run, so nothing was done", r.Method, r.Path)
	}
	c.Locals(dryRunKey{}, dryRun)
	return c.Next()
}

func (r Route) readScope(c *fiber.Ctx) (Scope, error) {
	values := c.Context().QueryArgs().PeekMulti(ScopeParameter)
	if len(values) == 0 {
		return Local, nil
	}
	scope, known := map[string]Scope{"": Local, "local": Local, "central": Central, "all": AllScopes}[string(values[0])]
	if !known || len(values) > 1 {
		return Local, problem.Text(http.StatusBadRequest, "The parameter scope must be given once, as local, central or all")
	}
	if scope > r.Scope {
		return Local, problem.BadRequest("scopeNotSupported", "This route does not take scope=%s. A member reads central orders, "+
			"lines, titles and pieces, and edits and receives its pieces, with scope=central; scope=all is for lists", values[0])
	}
	return scope, nil
}

// readDryRun also refuses a misspelt name, such as dry_run or dryrun, and a missing value: a slip must never write.
func readDryRun(c *fiber.Ctx) (dryRun bool, err error) {
	if c.Context().QueryArgs().Has("validate_field") {
		// FOLIO's framework takes this to mean "only validate the body".
		return false, problem.Text(http.StatusBadRequest, "The parameter validate_field is not supported, so nothing was done")
	}
	given := false
	for name, value := range c.Context().QueryArgs().All() {
		letters := strings.Join(strings.FieldsFunc(string(name), func(r rune) bool { return !unicode.IsLetter(r) }), "")
		if !strings.EqualFold(letters, DryRunParameter) {
			continue
		}
		dryRun = strings.EqualFold(string(value), "true")
		if given || string(name) != DryRunParameter || !dryRun && !strings.EqualFold(string(value), "false") {
			return false, problem.Text(http.StatusBadRequest, "The parameter dryRun must be given once, as dryRun=true or dryRun=false")
		}
		given = true
	}
	return dryRun, nil
}
