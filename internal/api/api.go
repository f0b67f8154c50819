// Package api is Quire's HTTP API: the route table, and short handlers over the use cases.
package api

import (
	"log/slog"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/dataimport"
	"quire/internal/db/jobs"
	"quire/internal/folio/directory"
	"quire/internal/folio/events"
	"quire/internal/web/route"
	"quire/orders/check"
	"quire/orders/duplicates"
	"quire/orders/itemlink"
	"quire/orders/membercopies"
	"quire/orders/membercost"
	"quire/orders/ordering"
	"quire/orders/rollover"
	"quire/orders/vendors"
	"quire/receiving"
	"quire/tenant"
)

// Services are what the handlers call.
type Services struct {
	DB         *tenant.DB
	Tenants    *tenant.Registry
	Consortium *consortium.Service
	Directory  *directory.Client
	Ordering   *ordering.Service
	Receiving  *receiving.Service
	Rollover   *rollover.Service
	Events     *events.Bus
	// ItemFallback is nil when it is turned off.
	ItemFallback *itemlink.Fallback
	Jobs         *jobs.Queue
	Imports      *dataimport.Service
	Checks       *check.Service
	MemberCosts  *membercost.Service
	Copies       *membercopies.Service
	Duplicates   *duplicates.Finder
	Vendors      *vendors.Service
	// Extended is the default of ?extended, which adds the fields that FOLIO lacks to a response.
	Extended bool
	Logger   *slog.Logger
}

// Interfaces returns the route table. It only notes s, so the table of an empty Services describes the API.
func Interfaces(s *Services) []route.Interface {
	return s.scoped(slices.Concat(
		s.tenantInterfaces(),
		s.orderInterfaces(),
		s.lineInterfaces(),
		s.distributionInterfaces(),
		s.itemLinkInterfaces(),
		s.instanceChangeInterfaces(),
		s.titleInterfaces(),
		s.alertInterfaces(),
		s.duplicateInterfaces(),
		s.listInterfaces(),
		s.memberCostInterfaces(),
		s.copyInterfaces(),
		s.vendorInterfaces(),
		s.pieceInterfaces(),
		s.receivingInterfaces(),
		s.bindingInterfaces(),
		s.claimInterfaces(),
		s.rolloverInterfaces(),
		s.pieceViewInterfaces(),
		s.importInterfaces(),
		s.checkInterfaces(),
		s.vocabularyInterfaces(),
		s.storageInterfaces(),
		s.historyInterfaces(),
	))
}

// conn returns the connection to the request's tenant.
func (s *Services) conn(c *fiber.Ctx) tenant.Conn { return s.DB.In(tenant.Of(c)) }
