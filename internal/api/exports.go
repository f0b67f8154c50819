package api

import (
	"quire/internal/web/route"
	"quire/orders/vocabulary"
)

func (s *Services) exportInterfaces() []route.Interface {
	history := vocabularyOf(s, vocabulary.Exports(), "exportHistories")
	list := route.Resource[vocabulary.Export]{Key: history.Key, Find: history.Find}
	return []route.Interface{
		interfaceAt(history, inStorage("export-history", "1.0")),
		interfaceAt(list, address{path: "/orders/export-history", id: "orders.export-history", version: "1.0"}),
	}
}
