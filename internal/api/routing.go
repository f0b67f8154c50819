package api

import (
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/directory"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/routingslip"
	"quire/orders/store"
	"quire/orders/vocabulary"
)

const routingKey = "routingLists"

func (s *Services) routingInterfaces() []route.Interface {
	const path = "/orders/routing-lists"
	// The writes go through the store that holds the request's user to the rules.
	ruled := func(c *fiber.Ctx) route.Resource[orders.RoutingList] {
		return vocabularyOf(s, vocabulary.RoutingListsOf(web.Caller(c).UserID), routingKey)
	}
	lists := route.Resource[orders.RoutingList]{
		CreateStatus: http.StatusOK, // As mod-orders answers, whatever its RAML says.

		Create: func(c *fiber.Ctx, list *orders.RoutingList) (string, any, error) { return ruled(c).Create(c, list) },
		Replace: func(c *fiber.Ctx, id string, list *orders.RoutingList) (any, error) {
			return ruled(c).Replace(c, id, list)
		},
		Delete: func(c *fiber.Ctx, id string) (any, error) { return ruled(c).Delete(c, id) },
	}
	return []route.Interface{
		interfaceAt(vocabularyOf(s, vocabulary.RoutingLists(), routingKey), inStorage("routing-lists", "1.0")),
		interfaceAt(lists, address{path: path, id: "orders.routing-lists", version: "1.0"},
			route.Route{
				Method: http.MethodGet, Path: path, Required: "orders.routing-lists.collection.get",
				Response: route.List{Key: routingKey, Of: orders.RoutingList{}}, Handler: s.list(store.RoutingLists, routingKey),
			},
			route.Route{
				Method: http.MethodGet, Path: path + "/{id}", Required: "orders.routing-lists.item.get",
				Response: orders.RoutingList{}, Handler: s.getRoutingList,
			},
			route.Route{
				Method: http.MethodGet, Path: path + "/{id}/template", Required: "orders.routing-lists-template.item.get",
				Module: directory.PrintingPermissions, Response: printedRoutingList{}, Handler: s.printRoutingList,
			}),
	}
}

func (s *Services) routingList(c *fiber.Ctx) (*orders.RoutingList, error) {
	stored, err := s.stored(c, store.RoutingLists)
	if err != nil {
		return nil, err
	}
	var list orders.RoutingList
	if err := stored.Decode(&list); err != nil {
		return nil, err
	}
	return &list, nil
}

func (s *Services) getRoutingList(c *fiber.Ctx) error {
	list, err := s.routingList(c)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, list)
}

// printedRoutingList has the envelope in which FOLIO's apps look for the slip.
type printedRoutingList struct {
	Slip  directory.Printout `json:"map"`
	Empty bool               `json:"empty"`
}

func (s *Services) printRoutingList(c *fiber.Ctx) error {
	list, err := s.routingList(c)
	if err != nil {
		return err
	}
	slip, err := routingslip.Printer{DB: s.DB, Directory: s.Directory}.Print(web.Context(c), web.Caller(c), list)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, printedRoutingList{Slip: slip})
}
