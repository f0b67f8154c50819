package directory

import (
	"context"
	"encoding/json"
	"net/http"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
)

// PrintingPermissions are the module permissions for Users and FillTemplate.
var PrintingPermissions = []string{"users.collection.get", "template-request.post"}

// User is a member of staff or a reader.
type User struct {
	ID       string `json:"id"`
	Username string `json:"username"`
	Personal struct {
		FirstName string    `json:"firstName"`
		LastName  string    `json:"lastName"`
		Addresses []Address `json:"addresses"`
	} `json:"personal"`
}

// Address is one of a user's addresses.
type Address struct {
	TypeID string `json:"addressTypeId"`
	Line   string `json:"addressLine1"`
}

// Users returns those of the users that exist.
func (c *Client) Users(ctx context.Context, caller okapi.Caller, ids []string) ([]User, error) {
	return okapi.FindAll[User](ctx, c.okapi, caller, "/users", "users", "id", ids, "")
}

// Printout is the answer of FOLIO's template engine.
type Printout struct {
	Result Text                       `json:"result"`
	Rest   map[string]json.RawMessage `json:"-" check:"rest"`
}

// Text is a filled-in template. Its body is HTML.
type Text struct {
	Header string                     `json:"header"`
	Body   string                     `json:"body"`
	Rest   map[string]json.RawMessage `json:"-" check:"rest"`
}

// FillTemplate fills in one of the tenant's templates. Without a template engine it fails with the status 404.
func (c *Client) FillTemplate(ctx context.Context, caller okapi.Caller, templateID string, facts any) (printout Printout, err error) {
	request := struct {
		TemplateID string `json:"templateId"`
		Language   string `json:"lang"`
		Format     string `json:"outputFormat"`
		Facts      any    `json:"context"`
	}{templateID, "en", "text/html", facts}
	var answer json.RawMessage
	if err := c.okapi.Read(ctx, caller, "/template-request", request, &answer); err != nil {
		return printout, err
	}
	if err := wire.Decode(answer, &printout); err != nil {
		return printout, problem.New(http.StatusBadGateway, problem.Generic, "The template engine's answer cannot be read").Because(err)
	}
	return printout, nil
}
