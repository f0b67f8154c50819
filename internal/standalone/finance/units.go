package finance

import (
	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/vocabulary"
)

// protectedRoutes are the five routes of a collection whose list obeys acquisition units. As in FOLIO, the others do not.
func protectedRoutes[T any](collection *records.Collection[T], name string) []route.Route {
	path, stem := "/finance/"+name, "finance."+name
	return append(collection.WriteRoutes(path, stem),
		records.ListRoute(path, stem, listByUnits(collection)), records.GetRoute(path, stem, collection.Get))
}

// listByUnits lists the records that have no acquisition unit, or one that lets the user read.
func listByUnits[T any](collection *records.Collection[T]) fiber.Handler {
	return func(c *fiber.Ctx) error {
		caller := web.Caller(c)
		units, err := vocabulary.Units(web.Context(c), collection.Store.DB.In(caller.Tenant), caller.UserID)
		if err != nil {
			return err
		}
		return collection.List(c, jsontable.Narrowing{}.And(collection.Table,
			`doc -> 'acqUnitIds' = '[]' OR doc -> 'acqUnitIds' ?| $1::text[]`, pq.Array(units.Readable())))
	}
}
