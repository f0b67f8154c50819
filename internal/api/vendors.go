package api

import (
	"cmp"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/formats/edifact"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders/vendors"
)

func (s *Services) vendorInterfaces() []route.Interface {
	return []route.Interface{{ID: "order-vendor-files", Version: "1.0", Routes: []route.Route{{
		Method: http.MethodGet, Path: "/orders/composite-orders/{id}/document", Required: "orders.item.get",
		Module: slices.Concat(consortium.Permissions, directory.Permissions, financeclient.Permissions, inventoryclient.ReadPermissions, vendors.AddressPermissions),
		Query:  []string{"format"}, Response: route.Download{"text/html", "text/csv", "application/edifact"}, Handler: s.getOrderDocument,
	}, {
		// A response edits lines. An invoice is entered with the user's own permissions on invoices.
		Method: http.MethodPost, Path: "/orders/vendor-files", Required: "orders.po-lines.item.put", Module: planPermissions(), DryRun: true,
		Query: []string{"vendorId"}, Request: route.File{}, Response: vendors.FileReport{}, Status: http.StatusOK, Handler: s.postVendorFile,
	}}}}
}

func (s *Services) getOrderDocument(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	format := cmp.Or(vendors.Format(c.Query("format")), vendors.HTML)
	if !slices.Contains(format.Values(), string(format)) {
		return problem.Text(http.StatusBadRequest, "The parameter format must be html, csv or edifact")
	}
	document, err := s.Vendors.Document(web.Context(c), scopeOf(c).Caller, id)
	if err != nil {
		return err
	}
	file, err := document.File(format)
	if err != nil {
		return err
	}
	if format == vendors.HTML {
		c.Set(fiber.HeaderContentSecurityPolicy, vendors.PagePolicy)
	} else {
		c.Attachment("order-" + document.Number + "." + format.Ending())
	}
	c.Set(fiber.HeaderContentType, file.MediaType)
	return c.Send(file.Content)
}

func (s *Services) postVendorFile(c *fiber.Ctx) error {
	body, err := web.Stream(c, edifact.MaxFileSize)
	if err != nil {
		return err
	}
	file, err := io.ReadAll(body)
	if err != nil {
		return err
	}
	vendorID := strings.ToLower(strings.Clone(c.Query("vendorId")))
	if vendorID != "" && !wire.IsUUID(vendorID) {
		return problem.Text(http.StatusBadRequest, "The parameter vendorId must be a UUID")
	}
	if strings.HasPrefix(c.Get(fiber.HeaderContentType), "multipart/") {
		return problem.Text(http.StatusUnsupportedMediaType, "Send the file itself as the body, not a form: with curl, use --data-binary")
	}
	report, err := s.Vendors.TakeFile(web.Context(c), s.request(c), file, vendorID)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, report)
}
