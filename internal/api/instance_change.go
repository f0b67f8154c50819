package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/problem"
	"quire/internal/web/route"
	"quire/inventoryclient"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

func (s *Services) instanceChangeInterfaces() []route.Interface {
	return []route.Interface{
		{ID: "order-lines", Version: "4.1", Routes: []route.Route{{
			Method: http.MethodPatch, Path: "/orders/order-lines/{id}", Required: "orders.po-lines.item.patch",
			DryRun: true, Desired: []string{ordering.MayBypassUnits}, Module: planPermissions(),
			Request: linePatch[ordering.InstanceChange]{}, Handler: patchLine(s, (*ordering.Service).ChangeInstance),
		}}},
		{ID: "orders-storage.po-lines", Version: "13.0", Routes: []route.Route{{
			Method: http.MethodPatch, Path: "/orders-storage/po-lines/{id}", Required: "orders-storage.po-lines.item.patch",
			DryRun: true, Module: slices.Concat(consortium.Permissions, inventoryclient.ReadPermissions),
			Request: linePatch[ordering.StoredInstanceChange]{}, Handler: patchLine(s, (*ordering.Service).ChangeStoredInstance),
		}}},
	}
}

// linePatch is a partial change to a line. The only one there is replaces its instance.
type linePatch[T any] struct {
	Operation lineOperation `json:"operation" check:"required"`
	Change    *T            `json:"replaceInstanceRef,omitempty"`
}

type lineOperation string

// Values lists what a client may send: FOLIO's spelling, and that of its design.
func (lineOperation) Values() []string {
	return []string{"Replace Instance Ref", "REPLACE_INSTANCE_REF"}
}

func patchLine[T any](s *Services,
	apply func(*ordering.Service, context.Context, ordering.Request, string, T) (*fanout.Preview, error),
) fiber.Handler {
	return updating(s, func(service *ordering.Service, ctx context.Context, request ordering.Request, id string, body *linePatch[T]) (*fanout.Preview, error) {
		if body.Change == nil {
			return nil, problem.BadRequest(problem.Generic, "ReplaceInstanceRef is not present: it must name the newInstanceId")
		}
		return apply(service, ctx, request, id, *body.Change)
	})
}
