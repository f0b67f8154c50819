// Package console is the staff's web console. It is a client of the HTTP API, which it calls as the user who is
// logged in, and holds no rule and no state of its own.
//
// Each area has a file of routes and handlers, and a file of templates. A handler gets a *request, calls the API
// through it, and ends with render or redirect; an error that it returns becomes a page.
package console

import (
	"context"
	"html/template"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/cache"
	"quire/internal/folio/okapi"
)

// prefix keeps the pages apart from the API's routes.
const prefix = "/ui"

// Options say what a Console talks to.
type Options struct {
	// Gateway is the address of the API, the only one that is ever called, and Transport leads there.
	Gateway   string
	Transport http.RoundTripper
	Logger    *slog.Logger
	// Standalone adds the pages that look after the built-in platform.
	Standalone bool
	// Libraries lists the tenants that the login page offers. Without any it asks for a tenant's id.
	Libraries func(context.Context) ([]Library, error)
	// Logins are the demo's, which the login page gives away.
	Logins []Login
	// FirstRun is needed with Standalone.
	FirstRun FirstRun
}

// Library is a tenant with its name.
type Library struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// Login is an account that anyone may use.
type Login struct{ Tenant, Username, Password, Role string }

// Console serves the pages.
type Console struct {
	Options

	client *okapi.Client
	// templates are never run, but copied into styled for each way of writing amounts.
	templates *template.Template
	styled    map[numberStyle]*template.Template
	styling   sync.Mutex
	assets    *assets
	users     *cache.Cache[userKey, *user]
	// renewals lets requests that arrive together share one use of a refresh token.
	renewals *cache.Cache[string, tokens]
}

// New returns a console of the API at options.Gateway.
func New(options Options) (c *Console, err error) {
	c = &Console{
		Options:  options,
		styled:   map[numberStyle]*template.Template{},
		client:   okapi.New(okapi.Options{URL: options.Gateway, Transport: options.Transport, Timeout: -1}),
		users:    cache.New[userKey, *user](5 * time.Second),
		renewals: cache.New[string, tokens](5 * time.Second),
	}
	if c.assets, err = loadAssets(); err != nil {
		return nil, err
	}
	c.templates, err = parseTemplates()
	return c, err
}

// handler serves one request.
type handler func(*request) error

// route is a path under the prefix. A fixed segment has to be listed before a parameter in its place.
type route struct {
	methods []string
	path    string
	// permission, if set, is what the user must hold in the active affiliation. The API checks it again.
	permission string
	// public routes need no login.
	public bool
	// standalone routes do not exist against FOLIO.
	standalone bool
	serve      handler
}

// page is a route that only shows something.
func page(path, permission string, serve handler) route {
	return route{methods: []string{http.MethodGet}, path: path, permission: permission, serve: serve}
}

// action is a route that only changes something.
func action(path, permission string, serve handler) route {
	return route{methods: []string{http.MethodPost}, path: path, permission: permission, serve: serve}
}

// formPage is a route whose handler both shows a form and takes it back.
func formPage(path, permission string, serve handler) route {
	return route{methods: []string{http.MethodGet, http.MethodPost}, path: path, permission: permission, serve: serve}
}

func routes() []route {
	return slices.Concat(
		loginRoutes(),
		batchRoutes(),
		orderRoutes(),
		lineRoutes(),
		packageRoutes(),
		alertRoutes(),
		receivingRoutes(),
		copyRoutes(),
		invoiceRoutes(),
		catalogueRoutes(),
		fundRoutes(),
		importRoutes(),
		vendorRoutes(),
		checkRoutes(),
		settingRoutes(),
	)
}

// area is an entry of the navigation, for those who hold its permission.
type area struct{ Label, Path, permission string }

func areas() []area {
	return []area{
		{"Orders", "/orders", mayListOrders},
		{"Lines", "/lines", mayListLines},
		{"Alerts", "/alerts", mayListLines},
		{"Receiving", "/receiving", mayListPieces},
		{"Vendors", "/vendors", mayListOrders},
		{"Invoices", "/invoices", mayListInvoices},
		{"Funds", "/funds", mayListBudgets},
		{"Catalogue", "/catalogue", "inventory-storage.instances.collection.get"},
		{"Import", "/imports", mayListImports},
		{"Checks", "/checks", mayListChecks},
		{"Settings", "/settings", mayListSettings},
	}
}

// Mount serves the console at / and under /ui/.
func (c *Console) Mount(router fiber.Router) {
	router.Get("/", func(ctx *fiber.Ctx) error { return ctx.Redirect(prefix+"/", http.StatusSeeOther) })
	pages := router.Group(prefix, protect)
	pages.Get("/static/:name", c.assets.serve)
	for _, r := range routes() {
		if r.standalone && !c.Standalone {
			continue
		}
		for _, method := range r.methods {
			pages.Add(method, r.path, c.handle(r))
		}
	}
	pages.Get("/*", c.handle(page("", "", func(*request) error { return refusal(http.StatusNotFound, "There is no such page.") })))
}

// protect sets the headers that keep other sites, and injected markup, from doing anything with a page.
func protect(c *fiber.Ctx) error {
	c.Set(fiber.HeaderContentSecurityPolicy, "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "+
		"connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
	c.Set(fiber.HeaderReferrerPolicy, "same-origin")
	c.Set(fiber.HeaderCacheControl, "no-store")
	return c.Next()
}
