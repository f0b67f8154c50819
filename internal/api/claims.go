package api

import (
	"net/http"
	"slices"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/directory"
	"quire/internal/folio/exportclient"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/receiving"
)

func (s *Services) claimInterfaces() []route.Interface {
	return []route.Interface{
		{ID: "pieces.send-claims", Version: "1.0", Routes: []route.Route{{
			Method: http.MethodPost, Path: "/pieces/claim", Required: "pieces.send-claims.collection.post",
			Module:  slices.Concat(planPermissions(), exportclient.Permissions),
			Request: receiving.Claims{}, Response: receiving.Claimed{}, DryRun: true, Scope: route.Central,
			Handler: func(c *fiber.Ctx) error { return perform(s, c, http.StatusCreated, s.Receiving.Claim) },
		}}},
		{ID: "orders-storage.claiming", Version: "1.0", Routes: []route.Route{{
			Method: http.MethodPost, Path: "/orders-storage/claiming/process", Required: "orders-storage.claiming.process.execute",
			Module: directory.Permissions, Every: 6 * time.Hour, Status: http.StatusOK, Handler: s.markLate,
		}}},
	}
}

func (s *Services) markLate(c *fiber.Ctx) error {
	if err := s.Receiving.MarkLate(web.Context(c), web.Caller(c)); err != nil {
		return err
	}
	return c.Status(http.StatusOK).Send(nil)
}
