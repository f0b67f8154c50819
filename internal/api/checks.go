package api

import (
	"bytes"
	"cmp"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/check"
	"quire/orders/ordering"
	"quire/tenant"
)

const checksPath = "/orders/checks"

// A check reads and repairs in every member as the system user, so orders.all does not hold these.
const (
	mayStartCheck   = "orders.checks.item.post"
	mayListChecks   = "orders.checks.collection.get"
	mayReadCheck    = "orders.checks.item.get"
	mayListFindings = "orders.checks.findings.collection.get"
)

func (s *Services) checkInterfaces() []route.Interface {
	bypass := []string{ordering.MayBypassUnits}
	return []route.Interface{{ID: "orders.checks", Version: "1.0", Routes: []route.Route{
		{
			Method: http.MethodPost, Path: checksPath, Required: mayStartCheck, Desired: bypass, Query: []string{"query", "repair"},
			Response: check.Check{}, Status: http.StatusAccepted, Handler: s.startCheck,
		},
		{Method: http.MethodGet, Path: checksPath, Required: mayListChecks, Response: route.List{Key: "checks", Of: check.Check{}}, Handler: s.listChecks},
		{Method: http.MethodGet, Path: checksPath + "/{id}", Required: mayReadCheck, Response: check.Check{}, Handler: s.getCheck},
		{
			Method: http.MethodGet, Path: checksPath + "/{id}/findings", Required: mayListFindings, Desired: bypass,
			Response: route.List{Key: "findings", Of: check.Finding{}}, Handler: s.listFindings,
		},
	}}}
}

// checkOptions may be sent as a body in place of the parameters. To ignore it would repair more orders than were meant.
type checkOptions struct {
	Query  string `json:"query,omitempty"`
	Repair bool   `json:"repair,omitempty"`
}

func readCheckOptions(c *fiber.Ctx) (*checkOptions, error) {
	options := &checkOptions{}
	body, err := web.Bytes(c)
	if err == nil && len(bytes.TrimSpace(body)) > 0 {
		options, err = web.Body[checkOptions](c)
	}
	if err != nil {
		return nil, err
	}
	search, err := web.Search(c)
	if err != nil {
		return nil, err
	}
	repair, err := web.Flag(c, "repair")
	return &checkOptions{Query: cmp.Or(search.Query, options.Query), Repair: repair || options.Repair}, err
}

func (s *Services) startCheck(c *fiber.Ctx) error {
	options, err := readCheckOptions(c)
	if err != nil {
		return err
	}
	started, err := s.Checks.Start(web.Context(c), web.Caller(c), options.Query, options.Repair)
	if err != nil {
		return err
	}
	c.Location(checksPath + "/" + started.ID)
	return web.JSON(c, http.StatusAccepted, started)
}

func (s *Services) listChecks(c *fiber.Ctx) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	result, err := s.Checks.Find(tenant.Of(c), search)
	if err != nil {
		return err
	}
	return web.List(c, "checks", result)
}

func (s *Services) getCheck(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	doc, err := s.Checks.Get(web.Context(c), tenant.Of(c), id)
	if err != nil {
		return err
	}
	return web.Raw(c, doc)
}

func (s *Services) listFindings(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	result, err := s.Checks.Findings(web.Context(c), web.Caller(c), id, search)
	if err != nil {
		return err
	}
	return web.List(c, "findings", result)
}
