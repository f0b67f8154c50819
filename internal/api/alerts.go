package api

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/orders/vocabulary"
)

type alertList struct {
	Alerts       []orders.Alert `json:"alerts"`
	TotalRecords int            `json:"totalRecords"`
}

// alertInterfaces guards a line's alerts with the line's own permissions, since a save of the line sets them too.
func (s *Services) alertInterfaces() []route.Interface {
	const all, one = "/orders/order-lines/{id}/alerts", "/orders/order-lines/{id}/alerts/{alertId}"
	const read, write = "orders.po-lines.item.get", "orders.po-lines.item.put"
	bypass := []string{ordering.MayBypassUnits}
	types := serveAt(vocabularyOf(s, vocabulary.AlertTypes(), "alertTypes"),
		address{path: "/alert-types", id: "alert-types", version: "1.0", permissions: "orders.alert-types", scope: route.Central},
		inStorage("alert-types", "1.0"),
		address{path: "/order-storage/alert-types", id: "order-storage.alert-types", version: "1.0", permissions: "orders-storage.alert-types"},
	)
	return slices.Concat(types, []route.Interface{{ID: "order-line-alerts", Version: "1.0", Routes: []route.Route{
		{Method: http.MethodGet, Path: all, Required: read, Desired: bypass, Scope: route.Central, Response: alertList{}, Handler: s.listAlerts},
		{
			Method: http.MethodPost, Path: all, Required: write, Desired: bypass, DryRun: true,
			Request: orders.Alert{}, Response: orders.Alert{}, Handler: s.createAlert,
		},
		{Method: http.MethodDelete, Path: one, Required: write, Desired: bypass, DryRun: true, Handler: s.changeAlert((*ordering.Service).DeleteAlert)},
		{Method: http.MethodPost, Path: one + "/resolve", Required: write, Desired: bypass, DryRun: true, Handler: s.changeAlert((*ordering.Service).ResolveAlert)},
	}}})
}

func (s *Services) listAlerts(c *fiber.Ctx) error {
	reader, lineID, err := s.reading(c)
	if err != nil {
		return err
	}
	alerts, err := reader.Alerts(web.Context(c), lineID)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, alertList{alerts, len(alerts)})
}

func (s *Services) createAlert(c *fiber.Ctx) error {
	request, lineID, err := s.target(c)
	if err != nil {
		return err
	}
	body, err := web.Body[orders.Alert](c)
	if err != nil {
		return err
	}
	alert, preview, err := s.Ordering.AddAlert(web.Context(c), request, lineID, *body)
	if err != nil || preview != nil {
		return changed(c, preview, err)
	}
	return web.Created(c, alert.ID, alert)
}

type alertChange func(s *ordering.Service, ctx context.Context, request ordering.Request, lineID, id string) (*fanout.Preview, error)

// changeAlert returns the handler that makes a change to the alert that the path names.
func (s *Services) changeAlert(change alertChange) fiber.Handler {
	return func(c *fiber.Ctx) error {
		request, lineID, err := s.target(c)
		if err != nil {
			return err
		}
		id := strings.ToLower(strings.Clone(c.Params("alertId")))
		if !wire.IsUUID(id) {
			return problem.Text(http.StatusBadRequest, "The alert's id in the path must be a UUID")
		}
		preview, err := change(s.Ordering, web.Context(c), request, lineID, id)
		return changed(c, preview, err)
	}
}
