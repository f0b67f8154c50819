package api

import (
	"context"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/directory"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/web/spreadsheet"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders/membercopies"
)

const marcType = "application/marc"

func (s *Services) copyInterfaces() []route.Interface {
	return []route.Interface{{ID: "order-copies", Version: "1.0", Routes: []route.Route{{
		Method: http.MethodGet, Path: "/orders/copies", Required: "orders.pieces.collection.get",
		Module: slices.Concat(directory.Permissions, inventoryclient.ReadPermissions), Scope: route.AllScopes,
		Query: []string{"status", "since", "format"}, Response: route.Download{marcType, "text/csv"}, Handler: s.getCopies,
	}}}}
}

func (s *Services) getCopies(c *fiber.Ctx) error {
	selection, err := s.selectCopies(c)
	if err != nil {
		return err
	}
	name, mediaType, write := selection.Library.Tenant+"-"+c.Query("status", "received"), marcType, s.Copies.WriteMARC
	switch c.Query("format", "marc") {
	case "marc":
		name += ".mrc"
	case "csv":
		name, mediaType, write = name+".csv", spreadsheet.MediaType, s.Copies.WriteCSV
	default:
		return problem.Text(http.StatusBadRequest, "The parameter format must be marc or csv")
	}
	return web.Download(c, name, mediaType, func(ctx context.Context, to io.Writer) error { return write(ctx, selection, to) })
}

func (s *Services) selectCopies(c *fiber.Ctx) (selection membercopies.Selection, err error) {
	status, since := c.Query("status", "received"), c.Query("since")
	if status != "received" && status != "ordered" {
		return selection, problem.Text(http.StatusBadRequest, "The parameter status must be ordered or received")
	}
	selection = membercopies.Selection{Library: web.Caller(c), Scopes: scopesOf(c), Received: status == "received"}
	// Unlike a list, the file has the copies of both scopes unless it is asked for one.
	if c.Query("scope") == "" {
		if selection.Scopes, err = s.Consortium.Scopes(c, route.AllScopes); err != nil {
			return selection, err
		}
	}
	locale, err := s.Directory.Locale(web.Context(c), selection.Library)
	if selection.Zone = locale.Zone(); err != nil || since == "" {
		return selection, err
	}
	if selection.Since, err = time.ParseInLocation(time.DateOnly, since, selection.Zone); err == nil {
		return selection, nil
	}
	moment, err := wire.ParseTime(since)
	if selection.Since = moment.Time; err != nil {
		return selection, problem.Text(http.StatusBadRequest, "The parameter since must be a day such as 2026-03-14, or a time such as 2026-03-14T09:30:00Z")
	}
	return selection, nil
}
