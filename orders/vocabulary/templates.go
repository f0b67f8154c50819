package vocabulary

import (
	"context"
	"encoding/json"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/customfield"
	"quire/tenant"
)

// Template holds the values that a new order starts from.
type Template struct {
	ID           string                     `json:"id" check:"uuid"`
	Name         string                     `json:"templateName" check:"required"`
	Code         *string                    `json:"templateCode,omitempty" check:"loose"`
	Description  *string                    `json:"templateDescription,omitempty"`
	HiddenFields map[string]json.RawMessage `json:"hiddenFields,omitzero"`
	CategoryIDs  []string                   `json:"categoryIds" check:"uuid"`
	CustomFields orders.CustomFields        `json:"customFields,omitzero"`
	// Values are the order's and the line's fields. Only the client reads them.
	Values map[string]json.RawMessage `json:"-" check:"rest"`
}

// Templates returns the store of order templates.
func Templates() Store[Template] {
	s := named("order_template", "order template", "templateName", func(t *Template) *string { return &t.ID })
	s.Violations["order_template_name_key"] = problem.Invalid("templateNameNotUnique", "The order template's name already exists")
	s.BeforeSave = func(ctx context.Context, conn tenant.Conn, stored, t *Template) error {
		return customfield.Check(ctx, conn, customfield.Edit{Before: wire.Value(stored).CustomFields, After: t.CustomFields})
	}
	return s
}

// Category groups order templates.
type Category struct {
	ID       string                     `json:"id" check:"uuid"`
	Name     string                     `json:"name" check:"required"`
	Metadata *wire.Metadata             `json:"metadata,omitempty" check:"readonly"`
	Rest     map[string]json.RawMessage `json:"-" check:"rest"`
}

// Categories returns the store of template categories.
func Categories() Store[Category] {
	s := named("template_category", "template category", "name", func(c *Category) *string { return &c.ID })
	s.Metadata = func(c *Category) **wire.Metadata { return &c.Metadata }
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, c *Category) error {
		return refuseIfUsed(ctx, conn, `SELECT FROM {tenant}.order_template WHERE doc->'categoryIds' ? $1`, c.ID,
			problem.Invalid("orderTemplateCategoryIsUsed", "An order template uses the category, so it cannot be deleted"))
	}
	return s
}
