package api

import (
	"encoding/json"
	"reflect"
	"slices"
	"sync"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/openapi"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders/fanout"
)

// OpenAPIPath is where Quire describes its API, to anyone and without a tenant.
const OpenAPIPath = "/openapi.json"

// OpenAPI returns the description of the route table.
func OpenAPI() (*openapi.Document, error) {
	interfaces := Interfaces(&Services{})
	for _, i := range interfaces {
		for n, r := range i.Routes {
			i.Routes[n].Query = slices.Concat(r.Query, impliedParameters(r))
		}
	}
	return openapi.Describe(openapi.API{
		Info: openapi.Info{
			Title: "Quire", Version: "1",
			Description: "Acquisitions for library consortia, with the API of FOLIO's mod-orders and mod-orders-storage. " +
				"A token comes from POST /authn/login: FOLIO's, or standalone Quire's own.",
		},
		Interfaces: interfaces, Parameters: queryParameters(), Preview: fanout.Preview{},
	})
}

// OpenAPIHandler returns the handler of OpenAPIPath.
func OpenAPIHandler() fiber.Handler {
	encoded := sync.OnceValues(func() ([]byte, error) {
		document, err := OpenAPI()
		if err != nil {
			return nil, err
		}
		return json.Marshal(document)
	})
	return func(c *fiber.Ctx) error {
		doc, err := encoded()
		if err != nil {
			return err
		}
		return web.Raw(c, doc)
	}
}

// impliedParameters are the query parameters that a route need not name: those of a list, and of an answer that
// can have fields that FOLIO lacks.
func impliedParameters(r route.Route) (names []string) {
	record := r.Response
	if list, ok := record.(route.List); ok {
		names, record = []string{"query", "limit", "offset", "totalRecords"}, list.Of
	}
	if record != nil && wire.SchemaOf(reflect.TypeOf(record)).HasExtended {
		names = append(names, "extended")
	}
	return names
}

// queryParameters says what each name in a route's Query means.
func queryParameters() map[string]openapi.Meaning {
	flag := func(description string) openapi.Meaning { return openapi.Meaning{Of: false, Description: description} }
	text := func(description string) openapi.Meaning { return openapi.Meaning{Of: "", Description: description} }
	count := func(description string) openapi.Meaning { return openapi.Meaning{Of: 0, Description: description} }
	return map[string]openapi.Meaning{
		"format":       text("The kind of file, the default first: html, csv or edifact for an order; xlsx or csv for the template; marc or csv for copies."),
		"vendorId":     text("The vendor that the file comes from, if neither its sender code nor its order lines tell."),
		"query":        text("A CQL query. Without one, all records match."),
		"limit":        count("How many records to return, 10 by default."),
		"offset":       count("How many records to skip."),
		"totalRecords": text("`auto` and `exact` count. `estimated` estimates a large total, and `none` spares the count."),

		"dryRun":   flag("Answer with the plan, and change nothing."),
		"extended": flag("Include the fields that FOLIO lacks. The default is true standalone, and false as a module."),
		"scope":    text("In a member tenant: its own records (`local`, the default), its part of the `central` tenant's, or in a list `all`."),

		"fiscalYearId":   text("The fiscal year that the totals from finance are of."),
		"distributionId": text("The distribution that gives the line its locations, its quantity and, if it names funds, its shares."),
		"deleteHoldings": flag("Also delete the holdings that nothing else uses."),
		"deleteHolding":  flag("Also delete the holding that the piece leaves, if nothing else uses it."),
		"createItem":     flag("Create an item for a piece that has none."),
		"status":         text("The status of the requests to find. For copies: received, which is the default, or ordered."),
		"pieceIds":       {Of: []string{}, Description: "The pieces whose items' requests to find."},

		"receive":             flag("Receive the pieces as they are added."),
		"reuseHolding":        flag("For a location, use the holding that the instance has there. FOLIO's default is a new one."),
		"strict":              flag("Refuse the slips that FOLIO accepts, such as an ISBN as a barcode or a setting that makes no sense."),
		acknowledgedParameter: text("With strict: the ids, parted by commas, of the titles whose receiving notes the user has read."),
		"perOrder":            flag("Give each order that limit and offset select its own totals."),

		"profileId":  text("The import profile that maps the file. A MARC file needs one."),
		"retryOf":    text("An earlier import of the file. The records that it has ordered are skipped."),
		"vendor":     text("The name, code or id of the vendor for a spreadsheet's rows that name none."),
		"fund":       text("The name, code or id of the fund for a spreadsheet's rows that name none."),
		"encoding":   text("The code page of a CSV file that is not Unicode, such as windows-1251."),
		"since":      text("The first day, in the tenant's time zone, or the first moment."),
		"fileName":   text("A name for the file, to know its import by."),
		"repair":     flag("Also mend the findings that have one safe cure."),
		"force":      flag("Import a file that has been imported before."),
		"instanceId": text("The instance of the title to look for."),
		"productId":  {Of: []string{}, Description: "An ISBN, in either length, or another identifier of the title."},
		"title":      text("Adjacent words of the title."),

		"purchaseOrderId": text("The order whose line numbers to use up."),
		"poLineNumbers":   count("How many numbers to use up, 1 by default."),
		"sequenceNumbers": count("How many numbers to use up, 1 by default."),
	}
}
