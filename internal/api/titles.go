package api

import (
	"net/http"

	"quire/internal/route"
	"quire/orders"
	"quire/orders/store"
)

func (s *Services) titleInterfaces() []route.Interface {
	const all, one = "/orders/titles", "/orders/titles/{id}"
	return []route.Interface{{ID: "titles", Version: "1.2", Routes: []route.Route{
		{
			Method: http.MethodGet, Path: all, Required: "orders.titles.collection.get",
			Response: route.List{Key: "titles", Of: orders.Title{}}, Handler: s.list(store.Titles, "titles"),
		},
		{Method: http.MethodGet, Path: one, Required: "orders.titles.item.get", Response: orders.Title{}, Handler: s.get(store.Titles)},
	}}}
}
