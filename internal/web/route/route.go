// Package route is the table from which the HTTP routes, the ModuleDescriptor and the permission checks are made.
package route

import (
	"time"

	"github.com/gofiber/fiber/v2"
)

// Interface is a named, versioned group of routes, as FOLIO's gateway knows it.
type Interface struct {
	ID      string
	Version string
	// Type is empty, "system" or "multiple".
	Type   string
	Routes []Route
}

// Route is one method on one path.
type Route struct {
	Method string
	// Path is in FOLIO's notation, such as /orders/pieces/{id}.
	Path string
	// Required is the permission that the gateway checks. Empty means none.
	Required string
	// Desired are the permissions that the handler asks about.
	Desired []string
	// Module are the permissions that the handler's own calls need.
	Module []string
	// Scope is the furthest that the parameter scope may go. A handler that takes more than Local must get at the
	// records only through the request's consortium.Scope.
	Scope Scope
	// DryRun says that the handler changes nothing when IsDryRun is true. Any other write refuses dryRun=true.
	DryRun bool
	// Writes marks a GET that changes something, such as one that uses up a number.
	Writes bool
	// Every makes the route a timer that the platform calls for each tenant.
	Every time.Duration
	// BeforeInstall marks a route whose tenant need not be installed. Its handler checks the tenant's id itself.
	BeforeInstall bool
	// Request and Response are zero values of the bodies' types, for the API description.
	Request, Response any
	// Status is that of success. Zero means 204 without a Response, 201 for a POST with one, and otherwise 200.
	Status int
	// Query names the query parameters that the handler reads, apart from scope, dryRun and those of a List.
	Query   []string
	Handler fiber.Handler
}

// File is the Request of a route whose body is a file as it is. Its dry run is answered as the real one is.
type File struct{}

// Download is the Response of a route that answers with a file of one of these media types.
type Download []string

// List is the Response of a route that answers with {Key: [Of...], totalRecords}.
type List struct {
	Key string
	Of  any
}
