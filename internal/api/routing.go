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

type routingAPI = vocabularyAPI[orders.RoutingList]

func (s *Services) routingInterfaces() []route.Interface {
	const all, one, may = "/orders/routing-lists", "/orders/routing-lists/{id}", "orders.routing-lists."
	var list orders.RoutingList
	return append(serveVocabulary(s, vocabulary.RoutingLists(), routingKey).at(inStorage("routing-lists", "1.0")),
		route.Interface{ID: "orders.routing-lists", Version: "1.0", Routes: []route.Route{
			{
				Method: http.MethodGet, Path: all, Required: may + "collection.get",
				Response: route.List{Key: routingKey, Of: list}, Handler: s.list(store.RoutingLists, routingKey),
			},
			{Method: http.MethodPost, Path: all, Required: may + "item.post", Request: list, Response: list, Handler: s.byRoutingRules(routingAPI.create)},
			{Method: http.MethodGet, Path: one, Required: may + "item.get", Response: list, Handler: s.getRoutingList},
			{Method: http.MethodPut, Path: one, Required: may + "item.put", Request: list, Handler: s.byRoutingRules(routingAPI.update)},
			{Method: http.MethodDelete, Path: one, Required: may + "item.delete", Handler: s.byRoutingRules(routingAPI.delete)},
			{
				Method: http.MethodGet, Path: one + "/template", Required: "orders.routing-lists-template.item.get", Module: directory.PrintingPermissions,
				Response: printedRoutingList{}, Handler: s.printRoutingList,
			},
		}})
}

// byRoutingRules runs a vocabulary's handler on the store that holds the request's user to the rules.
func (s *Services) byRoutingRules(handle func(routingAPI, *fiber.Ctx) error) fiber.Handler {
	return func(c *fiber.Ctx) error {
		return handle(serveVocabulary(s, vocabulary.RoutingListsOf(web.Caller(c).UserID), routingKey), c)
	}
}

func (s *Services) routingList(c *fiber.Ctx) (*orders.RoutingList, error) {
	reader, id, err := s.reading(c)
	if err != nil {
		return nil, err
	}
	stored, err := reader.Get(web.Context(c), store.RoutingLists, id)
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
