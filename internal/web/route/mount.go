package route

import (
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
)

// Mount adds the interfaces' routes to router. A fixed segment wins over a parameter, whatever the order of the
// table. before, which may be nil, returns the handlers that run ahead of a route's own. The parameters scope
// and dryRun are checked after those.
func Mount(router fiber.Router, interfaces []Interface, before func(Route) []fiber.Handler) {
	routes := All(interfaces)
	slices.SortStableFunc(routes, func(a, b Route) int { return strings.Compare(shape(a.Path), shape(b.Path)) })
	notation := strings.NewReplacer("{", ":", "}", "")
	for _, r := range routes {
		var handlers []fiber.Handler
		if before != nil {
			handlers = before(r)
		}
		router.Add(r.Method, notation.Replace(r.Path), append(slices.Clone(handlers), r.checkParameters, r.Handler)...)
	}
}

// All returns the routes of all the interfaces.
func All(interfaces []Interface) []Route {
	var routes []Route
	for _, i := range interfaces {
		routes = append(routes, i.Routes...)
	}
	return routes
}

// shape has a 0 for each fixed segment of a path and a 1 for each other, so that it sorts the fixed ones first.
func shape(path string) string {
	var digits strings.Builder
	for segment := range strings.SplitSeq(path, "/") {
		if strings.ContainsAny(segment, "{*") {
			digits.WriteByte('1')
		} else {
			digits.WriteByte('0')
		}
	}
	return digits.String()
}
