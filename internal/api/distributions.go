package api

import (
	"context"
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/orders/vocabulary"
)

func (s *Services) distributionInterfaces() []route.Interface {
	plain := vocabularyOf(s, vocabulary.Distributions(), "distributions")
	checked := plain
	checked.Create = func(c *fiber.Ctx, d *orders.Distribution) (string, any, error) {
		if err := s.Ordering.CheckDistribution(web.Context(c), web.Caller(c), "", d); err != nil {
			return "", nil, err
		}
		return plain.Create(c, d)
	}
	checked.Replace = func(c *fiber.Ctx, id string, d *orders.Distribution) (any, error) {
		if err := s.Ordering.CheckDistribution(web.Context(c), web.Caller(c), id, d); err != nil {
			return nil, err
		}
		return plain.Replace(c, id, d)
	}
	served := interfaceAt(checked, address{path: "/orders/distributions", id: "order-distributions", version: "1.0", permissions: "orders.distributions"})
	for i, r := range served.Routes {
		if r.Method == http.MethodPost || r.Method == http.MethodPut {
			served.Routes[i].Module = planPermissions()
		}
	}
	return []route.Interface{served}
}

// addLine makes a line, with the copies of a distribution if the request names one.
func (s *Services) addLine(c *fiber.Ctx) error {
	id := strings.Clone(strings.ToLower(c.Query("distributionId")))
	switch {
	case id == "":
		return creating(s, (*ordering.Service).AddLine)(c)
	case !wire.IsUUID(id):
		return problem.BadRequest(problem.Generic, "The parameter distributionId must be a UUID")
	}
	return creating(s, func(service *ordering.Service, ctx context.Context, request ordering.Request, body *orders.Line) (*orders.Line, *fanout.Preview, error) {
		return service.AddDistributedLine(ctx, request, id, body)
	})(c)
}
