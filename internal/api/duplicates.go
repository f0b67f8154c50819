package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders/duplicates"
)

func (s *Services) duplicateInterfaces() []route.Interface {
	return []route.Interface{{ID: "order-duplicates", Version: "1.0", Routes: []route.Route{{
		Method: http.MethodGet, Path: "/orders/duplicates", Required: "orders.po-lines.collection.get",
		Module: slices.Concat(consortium.Permissions, inventoryclient.ReadPermissions, inventoryclient.SearchPermissions),
		Query:  []string{"instanceId", "productId", "title", "extended"}, Response: duplicates.Found{}, Handler: s.findDuplicates,
	}}}}
}

func (s *Services) findDuplicates(c *fiber.Ctx) error {
	question, err := duplicateQuestion(c)
	if err != nil {
		return err
	}
	if question.Extended, err = s.extended(c); err != nil {
		return err
	}
	found, err := s.Duplicates.Find(web.Context(c), web.Caller(c), question)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, found)
}

func duplicateQuestion(c *fiber.Ctx) (duplicates.Question, error) {
	given := func(name string) (values []string) {
		for _, value := range c.Context().QueryArgs().PeekMulti(name) {
			values = append(values, strings.TrimSpace(string(value)))
		}
		return collect.Distinct(values)
	}
	q := duplicates.Question{
		InstanceID: strings.ToLower(strings.Join(given("instanceId"), " ")), ProductIDs: given("productId"), Title: strings.Join(given("title"), " "),
	}
	switch {
	case q.InstanceID == "" && len(q.ProductIDs) == 0 && q.Title == "":
		return q, problem.BadRequest(problem.Generic, "Give at least one of the parameters instanceId, productId and title")
	case q.InstanceID != "" && !wire.IsUUID(q.InstanceID):
		return q, problem.BadRequest(problem.Generic, "The parameter instanceId must be a UUID")
	}
	return q, nil
}
