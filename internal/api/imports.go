package api

import (
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/admission"
	"quire/internal/dataimport"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders/ordering"
	"quire/tenant"
)

const importsPath = "/orders/imports"

func (s *Services) importInterfaces() []route.Interface {
	profiles := serveVocabulary(s, dataimport.Profiles(), "importProfiles").
		at(address{path: "/orders/import-profiles", id: "orders.import-profiles", version: "1.0"})
	return slices.Concat(profiles, []route.Interface{{ID: "orders.imports", Version: "1.0", Routes: []route.Route{
		{
			// An upload creates orders, and so asks for the same permissions as creating one.
			Method: http.MethodPost, Path: importsPath, Required: "orders.item.post",
			Desired: []string{ordering.MayAssignUnits, ordering.MayApprove, dataimport.MayReceive},
			Query:   []string{"profileId", "fileName", "dryRun", "force"},
			Request: route.File{}, Response: dataimport.Import{}, Status: http.StatusAccepted, Handler: s.upload,
		},
		{
			Method: http.MethodGet, Path: importsPath, Required: "orders.imports.collection.get",
			Response: route.List{Key: "imports", Of: dataimport.Import{}}, Handler: s.listImports,
		},
		{Method: http.MethodGet, Path: importsPath + "/{id}", Required: "orders.imports.item.get", Response: dataimport.Import{}, Handler: s.getImport},
		{
			Method: http.MethodGet, Path: importsPath + "/{id}/records", Required: "orders.imports.records.collection.get",
			Response: route.List{Key: "records", Of: dataimport.Result{}}, Handler: s.listImportResults,
		},
	}}})
}

func (s *Services) upload(c *fiber.Ctx) (err error) {
	upload := dataimport.Upload{ProfileID: strings.ToLower(c.Query("profileId")), FileName: c.Query("fileName")}
	if !wire.IsUUID(upload.ProfileID) {
		return problem.Text(http.StatusBadRequest, "The parameter profileId must be the id of one of /orders/import-profiles")
	}
	if upload.DryRun, err = web.Flag(c, "dryRun"); err != nil {
		return err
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

func (s *Services) listImports(c *fiber.Ctx) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	result, err := s.Imports.Find(tenant.Of(c), search)
	if err != nil {
		return err
	}
	return web.List(c, "imports", result)
}

func (s *Services) getImport(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	doc, err := s.Imports.Get(web.Context(c), tenant.Of(c), id)
	if err != nil {
		return err
	}
	return web.Raw(c, doc)
}

func (s *Services) listImportResults(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	result, err := s.Imports.Results(web.Context(c), web.Caller(c), id, search)
	if err != nil {
		return err
	}
	return web.List(c, "records", result)
}
