package api

import (
	"net/http"

	"quire/internal/web/route"
	"quire/orders/vocabulary"
)

func (s *Services) exportInterfaces() []route.Interface {
	history := serveVocabulary(s, vocabulary.Exports(), "exportHistories")
	return append(history.at(inStorage("export-history", "1.0")),
		route.Interface{ID: "orders.export-history", Version: "1.0", Routes: []route.Route{{
			Method: http.MethodGet, Path: "/orders/export-history", Required: "orders.export-history.collection.get",
			Response: route.List{Key: history.key, Of: vocabulary.Export{}}, Handler: history.list,
		}}})
}
