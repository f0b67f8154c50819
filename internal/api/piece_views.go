package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/store"
	"quire/receiving"
)

func (s *Services) pieceViewInterfaces() []route.Interface {
	history := route.List{Key: "receivingHistory", Of: orders.ReceivingRow{}}
	wrappers := route.List{Key: "wrapperPieces", Of: orders.WrapperPiece{}}
	storedHistory := storageReads[orders.ReceivingRow](s, store.ReceivingHistory, history.Key)
	storedHistory.Get = nil
	withInventory := slices.Concat(consortium.Permissions, inventoryclient.ReadPermissions)
	get := func(path, permission string, response any, handler fiber.Handler, module ...string) route.Route {
		r := route.Route{Method: http.MethodGet, Path: path, Required: permission + ".get", Module: module, Response: response, Handler: handler}
		r.Scope = route.Central
		if _, isList := response.(route.List); isList {
			r.Scope = route.AllScopes
		}
		return r
	}
	requests := get("/orders/pieces-requests", "orders.piece-requests.collection", receiving.PieceRequests{}, s.pieceRequests, withInventory...)
	requests.Query = []string{"pieceIds", "status"}
	return []route.Interface{
		{ID: "receiving", Version: "2.0", Routes: []route.Route{
			get("/orders/receiving-history", "orders.receiving-history.collection", history, s.list(store.ReceivingHistory, history.Key)),
		}},
		{ID: "wrapper-pieces", Version: "1.0", Routes: []route.Route{
			get("/orders/wrapper-pieces", "orders.wrapper-pieces.collection", wrappers, s.list(store.WrapperPieces, wrappers.Key)),
			get("/orders/wrapper-pieces/{id}", "orders.wrapper-pieces.item", wrappers.Of, s.wrapperPiece),
		}},
		{ID: "pieces", Version: "3.1", Routes: []route.Route{requests}},
		{ID: "orders.holding-summary", Version: "1.0", Routes: []route.Route{
			get("/orders/holding-summary/{id}", "orders.holding-summary.collection", receiving.HoldingSummaries{}, s.holdingSummary),
		}},
		{ID: "orders.holding-detail", Version: "1.0", Routes: []route.Route{{
			Method: http.MethodPost, Path: "/orders/holding-detail", Required: "orders.holding-detail.item.post", Module: withInventory,
			Scope: route.Central, Request: holdingList{}, Response: receiving.HoldingDetails{}, Status: http.StatusOK, Handler: s.holdingDetail,
		}}},
		interfaceAt(storedHistory, inStorage("receiving-history", "4.0")),
		interfaceAt(storageReads[orders.WrapperPiece](s, store.WrapperPieces, wrappers.Key), inStorage("wrapper-pieces", "1.0")),
	}
}

// wrapperPiece shows an order and a line, so unlike a piece it is only there for those whose list would have it.
func (s *Services) wrapperPiece(c *fiber.Ctx) error {
	reader, id, err := s.reading(c)
	if err != nil {
		return err
	}
	result, err := reader.Find(web.Context(c), store.WrapperPieces, jsontable.ByID(id))
	if err != nil {
		return err
	}
	doc, err := result.Only(web.Context(c), id)
	if err != nil {
		return err
	}
	return web.Raw(c, doc)
}

func (s *Services) holdingSummary(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	summaries, err := s.Receiving.SummarizeHolding(web.Context(c), scopeOf(c), id)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, summaries)
}

type holdingList struct {
	IDs []string `json:"holdingIds" check:"uuid"`
}

func (s *Services) holdingDetail(c *fiber.Ctx) error {
	body, err := web.Body[holdingList](c)
	if err != nil {
		return err
	}
	details, err := s.Receiving.DetailHoldings(web.Context(c), scopeOf(c), body.IDs)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, details)
}

// pieceRequests takes pieceIds repeated, or separated by commas. As in FOLIO, there may be none, and one that is no
// UUID finds nothing.
func (s *Services) pieceRequests(c *fiber.Ctx) error {
	var ids []string
	for _, value := range c.Context().QueryArgs().PeekMulti("pieceIds") {
		ids = append(ids, strings.Split(strings.ToLower(string(value)), ",")...)
	}
	ids = slices.DeleteFunc(ids, func(id string) bool { return !wire.IsUUID(id) })
	if !c.Context().QueryArgs().Has("status") {
		return problem.Text(http.StatusBadRequest, "The parameter status is required, as in status=Open*")
	}
	requests, err := s.Receiving.Requests(web.Context(c), scopeOf(c), ids, strings.Clone(c.Query("status")))
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, requests)
}
