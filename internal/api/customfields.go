package api

import (
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders/customfield"
)

// customFieldInterfaces has the type multiple, because other modules serve these paths for their own records.
func (s *Services) customFieldInterfaces() []route.Interface {
	const path, stem = "/custom-fields", "orders-storage.custom-fields"
	fields := route.Resource[customfield.Field]{
		Key: "customFields",
		Find: func(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
			return s.customFields(c).Find(search)
		},
		Get: func(c *fiber.Ctx, id string) ([]byte, error) {
			field, err := s.customFields(c).Get(web.Context(c), id)
			if err != nil {
				return nil, err
			}
			return wire.Marshal(field)
		},
		Create: func(c *fiber.Ctx, field *customfield.Field) (string, any, error) {
			err := s.customFields(c).Create(web.Context(c), field)
			return field.ID, field, err
		},
		Replace: func(c *fiber.Ctx, id string, field *customfield.Field) (any, error) {
			return nil, s.customFields(c).Update(web.Context(c), id, field)
		},
		Delete: func(c *fiber.Ctx, id string) (any, error) { return nil, s.customFields(c).Delete(web.Context(c), id) },
	}
	return []route.Interface{{ID: "custom-fields", Version: "3.0", Type: "multiple", Routes: append(fields.Routes(path, stem), []route.Route{
		{Method: http.MethodPut, Path: path, Required: stem + ".collection.put", Request: entityFields{}, Handler: s.replaceCustomFields},
		{Method: http.MethodGet, Path: path + "/{id}/stats", Required: stem + ".item.stats.get", Response: fieldUses{}, Handler: s.countCustomValues},
		{
			Method: http.MethodGet, Path: path + "/{id}/options/{optId}/stats", Required: stem + ".item.option.stats.get",
			Response: optionUses{}, Handler: s.countCustomValues,
		},
	}...)}}
}

type entityFields struct {
	Entity customfield.Entity `json:"entityType" check:"required"`
	// Fields are required, since leaving them out by mistake would delete every value.
	Fields   *[]*customfield.Field `json:"customFields" check:"required"`
	Metadata *wire.Metadata        `json:"metadata,omitempty" check:"readonly"`
}

type fieldUses struct {
	FieldID string             `json:"fieldId"`
	Entity  customfield.Entity `json:"entityType"`
	Count   int                `json:"count"`
}

type optionUses struct {
	FieldID  string             `json:"customFieldId"`
	OptionID string             `json:"optionId"`
	Entity   customfield.Entity `json:"entityType"`
	Count    int                `json:"count"`
}

func (s *Services) customFields(c *fiber.Ctx) customfield.Store {
	return customfield.Store{Conn: s.conn(c), UserID: web.Caller(c).UserID}
}

func (s *Services) replaceCustomFields(c *fiber.Ctx) error {
	body, err := web.Body[entityFields](c)
	if err != nil {
		return err
	}
	return changed(c, nil, s.customFields(c).Replace(web.Context(c), body.Entity, *body.Fields))
}

func (s *Services) countCustomValues(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	field, err := s.customFields(c).Get(web.Context(c), id)
	if err != nil {
		return err
	}
	optionID := strings.Clone(c.Params("optId"))
	count, err := s.customFields(c).Uses(web.Context(c), field, optionID)
	if err != nil {
		return err
	}
	if optionID == "" {
		return web.JSON(c, http.StatusOK, fieldUses{FieldID: field.ID, Entity: field.Entity, Count: count})
	}
	return web.JSON(c, http.StatusOK, optionUses{FieldID: field.ID, OptionID: optionID, Entity: field.Entity, Count: count})
}
