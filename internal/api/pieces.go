package api

import (
	"net/http"

	"quire/consortium"
	"quire/internal/route"
	"quire/orders"
	"quire/orders/store"
)

func (s *Services) pieceInterfaces() []route.Interface {
	const all, one = "/orders/pieces", "/orders/pieces/{id}"
	return []route.Interface{{ID: "pieces", Version: "3.1", Routes: []route.Route{
		{
			Method: http.MethodGet, Path: all, Required: "orders.pieces.collection.get", Module: consortium.Permissions,
			Response: route.List{Key: "pieces", Of: orders.Piece{}}, Handler: s.list(store.Pieces, "pieces"),
		},
		{Method: http.MethodGet, Path: one, Required: "orders.pieces.item.get", Response: orders.Piece{}, Handler: s.get(store.Pieces)},
	}}}
}
