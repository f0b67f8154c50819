package api

import (
	"context"
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/receiving"
)

func (s *Services) receivingInterfaces() []route.Interface {
	post := func(name, permission string, body any, handler fiber.Handler, query ...string) route.Route {
		return route.Route{
			Method: http.MethodPost, Path: "/orders/" + name, Required: "orders." + permission + ".collection.post", Module: planPermissions(), DryRun: true,
			Request: body, Response: receiving.Results{}, Status: http.StatusOK, Scope: route.Central, Query: query, Handler: handler,
		}
	}
	undo := post("undo-receipt", "receiving", receiving.Undo{}, s.undoReceipts)
	undo.Response, undo.Status = nil, 0
	return []route.Interface{
		{ID: "receiving", Version: "2.0", Routes: []route.Route{
			post("check-in", "check-in", receiving.CheckIn{}, performOnPieces(s, (*receiving.Service).CheckIn), withPieceOptions("deleteHoldings")...),
			post("receive", "receiving", receiving.Receive{}, performOnPieces(s, (*receiving.Service).Receive), withPieceOptions()...),
			post("expect", "expect", receiving.Expect{}, func(c *fiber.Ctx) error { return perform(s, c, http.StatusOK, s.Receiving.Expect) }),
		}},
		{ID: "receiving-undo", Version: "1.0", Routes: []route.Route{undo}},
	}
}

const acknowledgedParameter = "acknowledgedTitleIds"

// withPieceOptions adds the parameters that every route which describes and places pieces takes.
func withPieceOptions(own ...string) []string {
	return append(own, "reuseHolding", "strict", acknowledgedParameter)
}

// pieceOptions reads the parameters of a change to pieces. FOLIO names one of them in two ways, by route.
func pieceOptions(c *fiber.Ctx) (options receiving.Options, err error) {
	deleteHolding := "deleteHolding"
	if c.Method() == http.MethodPost {
		deleteHolding = "deleteHoldings"
	}
	options.CreateItem, options.DeleteHolding = web.FOLIOFlag(c, "createItem"), web.FOLIOFlag(c, deleteHolding)
	options.Acknowledged = strings.Split(strings.ToLower(strings.Clone(c.Query(acknowledgedParameter))), ",")
	for name, flag := range map[string]*bool{"reuseHolding": &options.ReuseHolding, "strict": &options.Strict, "receive": &options.Receive} {
		if *flag, err = web.Flag(c, name); err != nil {
			return options, err
		}
	}
	return options, nil
}

// performOnPieces returns the handler that runs a use case on the request's body and options, and answers with its result.
func performOnPieces[T, R any](s *Services,
	run func(*receiving.Service, context.Context, ordering.Request, *T, receiving.Options) (R, *fanout.Preview, error),
) fiber.Handler {
	return func(c *fiber.Ctx) error {
		options, err := pieceOptions(c)
		if err != nil {
			return err
		}
		return perform(s, c, http.StatusOK, func(ctx context.Context, request ordering.Request, body *T) (R, *fanout.Preview, error) {
			return run(s.Receiving, ctx, request, body, options)
		})
	}
}

func (s *Services) undoReceipts(c *fiber.Ctx) error {
	body, err := web.Body[receiving.Undo](c)
	if err != nil {
		return err
	}
	preview, err := s.Receiving.UndoReceipts(web.Context(c), s.request(c), body)
	return changed(c, preview, err)
}
