package api

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/admission"
	"quire/internal/dataimport"
	"quire/internal/db/jsontable"
	"quire/internal/formats/table"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/web/spreadsheet"
	"quire/internal/wire"
	"quire/orders/ordering"
	"quire/tenant"
)

const (
	importsPath  = "/orders/imports"
	workbookType = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
)

func (s *Services) importInterfaces() []route.Interface {
	profiles := serveAt(vocabularyOf(s, dataimport.Profiles(), "importProfiles"),
		address{path: "/orders/import-profiles", id: "orders.import-profiles", version: "1.0"})
	imports := route.Resource[dataimport.Import]{
		Key: "imports",
		Find: func(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
			return s.Imports.Find(tenant.Of(c), search)
		},
		Get: func(c *fiber.Ctx, id string) ([]byte, error) { return s.Imports.Get(web.Context(c), tenant.Of(c), id) },
	}
	results := route.Resource[dataimport.Result]{Key: "records", Find: s.findImportResults}
	return append(profiles, interfaceAt(imports, address{path: importsPath, id: "orders.imports", version: "1.0"},
		route.Route{
			// An upload creates orders, and so asks for the same permissions as creating one.
			Method: http.MethodPost, Path: importsPath, Required: "orders.item.post",
			Desired: []string{ordering.MayAssignUnits, ordering.MayApprove, dataimport.MayReceive},
			Query:   []string{"profileId", "fileName", "force", "retryOf", "distributionId", "vendor", "fund", "encoding"}, DryRun: true,
			Request: route.File{}, Response: dataimport.Import{}, Status: http.StatusAccepted, Handler: s.upload,
		},
		route.Route{
			Method: http.MethodGet, Path: "/orders/import-template", Required: "orders.imports.collection.get", Module: consortium.Permissions,
			Query: []string{"format"}, Response: route.Download{"text/csv", workbookType}, Handler: s.getImportTemplate,
		},
		route.Route{
			Method: http.MethodGet, Path: importsPath + "/{id}/records", Required: "orders.imports.records.collection.get",
			Response: route.List{Key: results.Key, Of: dataimport.Result{}}, Handler: results.ServeList,
		},
	))
}

func (s *Services) upload(c *fiber.Ctx) (err error) {
	storable := func(name string) string { return fmt.Sprintf("%.255s", strings.ReplaceAll(c.Query(name), "\x00", "")) }
	upload := dataimport.Upload{
		FileName: storable("fileName"), DryRun: route.IsDryRun(c),
		Choices: dataimport.Choices{Vendor: storable("vendor"), Fund: storable("fund"), Encoding: storable("encoding")},
	}
	for _, id := range []struct {
		name, of string
		into     *string
	}{{"profileId", "import-profiles", &upload.ProfileID}, {"distributionId", "distributions", &upload.DistributionID}, {"retryOf", "imports", &upload.RetryOf}} {
		if *id.into = strings.ToLower(c.Query(id.name)); *id.into != "" && !wire.IsUUID(*id.into) {
			return problem.Text(http.StatusBadRequest, "The parameter %s must be the id of one of /orders/%s", id.name, id.of)
		}
	}
	if upload.Force, err = web.Flag(c, "force"); err != nil {
		return err
	}
	if strings.HasPrefix(c.Get(fiber.HeaderContentType), "multipart/") {
		return problem.Text(http.StatusUnsupportedMediaType, "Send the file itself as the body, not a form: with curl, use --data-binary")
	}
	if upload.File, err = web.Stream(c, dataimport.MaxFileSize); err != nil {
		return err
	}
	var started *dataimport.Import
	ctx := web.Context(c)
	if err = admission.Of(ctx).Take(ctx, admission.Uploads, 1); err == nil {
		started, err = s.Imports.Upload(ctx, web.Caller(c), upload)
		admission.Of(ctx).Release(admission.Uploads)
	}
	if err != nil {
		// A client that is still sending when the connection closes never sees the refusal, which matters more than a broken body.
		_, _ = io.Copy(io.Discard, upload.File)
		return err
	}
	c.Location(importsPath + "/" + started.ID)
	return web.JSON(c, http.StatusAccepted, started)
}

func (s *Services) getImportTemplate(c *fiber.Ctx) error {
	format := c.Query("format", "xlsx")
	if format != "xlsx" && format != "csv" {
		return problem.Text(http.StatusBadRequest, "The parameter format must be xlsx or csv")
	}
	header, asText, err := s.Imports.Template(web.Context(c), web.Caller(c))
	if err != nil {
		return err
	}
	if format == "csv" {
		return spreadsheet.New(header...).Send(c, "order-list.csv")
	}
	workbook, err := table.EmptyWorkbook(header, asText)
	if err != nil {
		return err
	}
	c.Attachment("order-list.xlsx")
	c.Set(fiber.HeaderContentType, workbookType)
	return c.Send(workbook)
}

func (s *Services) findImportResults(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
	id, err := web.ID(c)
	if err != nil {
		return nil, err
	}
	return s.Imports.Results(web.Context(c), web.Caller(c), id, search)
}
