package api

import (
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/storageapi"
	"quire/tenant"
)

func (s *Services) storedNumberInterfaces() []route.Interface {
	return []route.Interface{
		{ID: "orders-storage.po-number", Version: "2.0", Routes: []route.Route{{
			Method: http.MethodGet, Path: "/orders-storage/po-number", Required: "orders-storage.po-number.get", Writes: true,
			Response: sequenceNumber{}, Handler: s.takeOrderNumber,
		}}},
		{ID: "orders-storage.po-line-number", Version: "2.0", Routes: []route.Route{{
			Method: http.MethodGet, Path: "/orders-storage/po-line-number", Required: "orders-storage.po-line-number.get", Writes: true,
			Response: sequenceNumbers{}, Query: []string{"purchaseOrderId", "poLineNumbers"}, Handler: s.takeLineNumbers,
		}}},
	}
}

type sequenceNumber struct {
	Number string `json:"sequenceNumber" check:"required"`
}

type sequenceNumbers struct {
	Numbers []string `json:"sequenceNumbers"`
}

func (s *Services) takeOrderNumber(c *fiber.Ctx) error {
	number, err := s.Ordering.NextNumber(web.Context(c), tenant.Of(c))
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, sequenceNumber{number})
}

func (s *Services) takeLineNumbers(c *fiber.Ctx) error {
	orderID := strings.Clone(strings.ToLower(c.Query("purchaseOrderId")))
	if !wire.IsUUID(orderID) {
		return problem.Text(http.StatusBadRequest, "The parameter purchaseOrderId must be a UUID")
	}
	return s.takeNumbers(c, "poLineNumbers", orderID, storageapi.Storage.TakeLineNumbers)
}

func (s *Services) takeSequenceNumbers(c *fiber.Ctx) error {
	titleID, err := web.ID(c)
	if err != nil {
		return err
	}
	return s.takeNumbers(c, "sequenceNumbers", titleID, storageapi.Storage.TakeSequenceNumbers)
}

// takeNumbers answers with as many numbers of a record's counter as the parameter asks for.
func (s *Services) takeNumbers(c *fiber.Ctx, parameter, id string, take func(storageapi.Storage, context.Context, string, int) (int, error)) error {
	n, err := web.Count(c, parameter, 1)
	if err != nil {
		return err
	}
	if err := orders.CheckPieceCount(n); err != nil {
		return err
	}
	var first int
	_, err = s.storing(c, func(ctx context.Context, storage storageapi.Storage) (err error) {
		first, err = take(storage, ctx, id, n)
		return err
	})
	if err != nil {
		return err
	}
	numbers := make([]string, n)
	for i := range numbers {
		numbers[i] = strconv.Itoa(first + i)
	}
	return web.JSON(c, http.StatusOK, sequenceNumbers{numbers})
}
