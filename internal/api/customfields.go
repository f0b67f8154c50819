package api

import (
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders/customfield"
)

const customFieldsKey = "customFields"

// customFieldInterfaces has the type multiple, because other modules serve these paths for their own records.
func (s *Services) customFieldInterfaces() []route.Interface {
	const all, one, may = "/custom-fields", "/custom-fields/{id}", "orders-storage.custom-fields."
	var field customfield.Field
	return []route.Interface{{ID: "custom-fields", Version: "3.0", Type: "multiple", Routes: []route.Route{
		{Method: http.MethodGet, Path: all, Required: may + "collection.get", Response: route.List{Key: customFieldsKey, Of: field}, Handler: s.listCustomFields},
		{Method: http.MethodPost, Path: all, Required: may + "item.post", Request: field, Response: field, Handler: s.createCustomField},
		{Method: http.MethodPut, Path: all, Required: may + "collection.put", Request: entityFields{}, Handler: s.replaceCustomFields},
		{Method: http.MethodGet, Path: one, Required: may + "item.get", Response: field, Handler: s.getCustomField},
		{Method: http.MethodPut, Path: one, Required: may + "item.put", Request: field, Handler: s.updateCustomField},
		{Method: http.MethodDelete, Path: one, Required: may + "item.delete", Handler: s.deleteCustomField},
		{Method: http.MethodGet, Path: one + "/stats", Required: may + "item.stats.get", Response: fieldUses{}, Handler: s.countCustomValues},
		{
			Method: http.MethodGet, Path: one + "/options/{optId}/stats", Required: may + "item.option.stats.get",
			Response: optionUses{}, Handler: s.countCustomValues,
		},
	}}}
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

func (s *Services) listCustomFields(c *fiber.Ctx) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	result, err := s.customFields(c).Find(search)
	if err != nil {
		return err
	}
	return web.List(c, customFieldsKey, result)
}

func (s *Services) createCustomField(c *fiber.Ctx) error {
	field, err := web.Body[customfield.Field](c)
	if err != nil {
		return err
	}
	if err := s.customFields(c).Create(web.Context(c), field); err != nil {
		return err
	}
	return web.Created(c, field.ID, field)
}

func (s *Services) replaceCustomFields(c *fiber.Ctx) error {
	body, err := web.Body[entityFields](c)
	if err != nil {
		return err
	}
	return changed(c, nil, s.customFields(c).Replace(web.Context(c), body.Entity, *body.Fields))
}

func (s *Services) customField(c *fiber.Ctx) (*customfield.Field, error) {
	id, err := web.ID(c)
	if err != nil {
		return nil, err
	}
	return s.customFields(c).Get(web.Context(c), id)
}

func (s *Services) getCustomField(c *fiber.Ctx) error {
	field, err := s.customField(c)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, field)
}

func (s *Services) updateCustomField(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	field, err := web.Body[customfield.Field](c)
	if err != nil {
		return err
	}
	return changed(c, nil, s.customFields(c).Update(web.Context(c), id, field))
}

func (s *Services) deleteCustomField(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	return changed(c, nil, s.customFields(c).Delete(web.Context(c), id))
}

func (s *Services) countCustomValues(c *fiber.Ctx) error {
	field, err := s.customField(c)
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
