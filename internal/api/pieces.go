package api

import (
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/dataimport"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
	"quire/receiving"
)

func (s *Services) pieceInterfaces() []route.Interface {
	const all, one = "/orders/pieces", "/orders/pieces/{id}"
	mayReceive := []string{dataimport.MayReceive}
	return []route.Interface{{ID: "pieces", Version: "3.1", Routes: []route.Route{
		{
			Method: http.MethodGet, Path: all, Required: "orders.pieces.collection.get", Scope: route.AllScopes, Module: consortium.Permissions,
			Response: route.List{Key: "pieces", Of: orders.Piece{}}, Handler: s.list(store.Pieces, "pieces"),
		},
		{Method: http.MethodGet, Path: one, Required: "orders.pieces.item.get", Scope: route.Central, Response: orders.Piece{}, Handler: s.get(store.Pieces)},
		{
			Method: http.MethodPost, Path: all, Required: "orders.pieces.item.post", Module: planPermissions(), DryRun: true, Scope: route.Central,
			Request: orders.Piece{}, Response: orders.Piece{}, Query: withPieceOptions("createItem", "receive"), Desired: mayReceive, Handler: s.createPiece,
		},
		{
			Method: http.MethodPut, Path: one, Required: "orders.pieces.item.put", Module: planPermissions(), DryRun: true, Scope: route.Central,
			Request: orders.Piece{}, Query: withPieceOptions("createItem", "deleteHolding"), Handler: s.updatePiece,
		},
		{
			Method: http.MethodDelete, Path: one, Required: "orders.pieces.item.delete", Module: planPermissions(), DryRun: true, Scope: route.Central,
			Query: []string{"deleteHolding", "strict"}, Handler: s.deletePiece,
		},
		{
			Method: http.MethodPost, Path: all + "-batch", Required: "orders.pieces.collection.post", Module: planPermissions(), DryRun: true, Scope: route.Central,
			Request: pieceBatch{}, Response: pieceBatch{}, Query: withPieceOptions("createItem", "receive"), Desired: mayReceive, Handler: s.createPieces,
		},
		{
			Method: http.MethodPut, Path: all + "-batch/status", Required: "orders.pieces.collection.put", Module: planPermissions(), DryRun: true, Scope: route.Central,
			Request: receiving.StatusChange{}, Query: []string{"strict", acknowledgedParameter}, Handler: s.setPieceStatus,
		},
	}}}
}

type pieceBatch struct {
	Pieces       []*orders.Piece `json:"pieces"`
	TotalRecords int             `json:"totalRecords"`
}

func (s *Services) createPiece(c *fiber.Ctx) error {
	body, err := web.Body[orders.Piece](c)
	if err != nil {
		return err
	}
	created, preview, err := s.addPieces(c, body)
	if err != nil || preview != nil {
		return changed(c, preview, err)
	}
	return web.Created(c, created[0].ID, created[0])
}

func (s *Services) createPieces(c *fiber.Ctx) error {
	body, err := web.Body[pieceBatch](c)
	if err != nil {
		return err
	}
	created, preview, err := s.addPieces(c, body.Pieces...)
	if err != nil || preview != nil {
		return changed(c, preview, err)
	}
	return web.JSON(c, http.StatusCreated, pieceBatch{created, len(created)})
}

func (s *Services) addPieces(c *fiber.Ctx, pieces ...*orders.Piece) ([]*orders.Piece, *fanout.Preview, error) {
	show, err := showing[[]*orders.Piece](s, c)
	if err != nil {
		return nil, nil, err
	}
	options, err := pieceOptions(c)
	if err != nil {
		return nil, nil, err
	}
	// The use case cannot tell, since it runs a member's request without the member's permissions.
	if options.Receive && !web.Caller(c).Holds(dataimport.MayReceive) {
		return nil, nil, problem.Forbidden("userHasNoPermission", "To receive pieces you need the permission %s", dataimport.MayReceive)
	}
	created, preview, err := s.Receiving.CreatePieces(web.Context(c), s.request(c), pieces, options)
	return show(created), preview, err
}

func (s *Services) updatePiece(c *fiber.Ctx) error {
	request, id, err := s.target(c)
	if err != nil {
		return err
	}
	options, err := pieceOptions(c)
	if err != nil {
		return err
	}
	body, err := web.Body[orders.Piece](c)
	if err != nil {
		return err
	}
	preview, err := s.Receiving.UpdatePiece(web.Context(c), request, id, body, options)
	return changed(c, preview, err)
}

func (s *Services) deletePiece(c *fiber.Ctx) error {
	request, id, err := s.target(c)
	if err != nil {
		return err
	}
	options, err := pieceOptions(c)
	if err != nil {
		return err
	}
	preview, err := s.Receiving.DeletePiece(web.Context(c), request, id, options)
	return changed(c, preview, err)
}

func (s *Services) setPieceStatus(c *fiber.Ctx) error {
	body, err := web.Body[receiving.StatusChange](c)
	if err != nil {
		return err
	}
	options, err := pieceOptions(c)
	if err != nil {
		return err
	}
	preview, err := s.Receiving.SetStatus(web.Context(c), s.request(c), body, options)
	return changed(c, preview, err)
}
