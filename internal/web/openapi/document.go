// Package openapi describes a route table as an OpenAPI 3.1 document.
package openapi

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/tenant"
)

// API is what a document is made from.
type API struct {
	Info       Info
	Interfaces []route.Interface
	// Parameters describes each name that a route's Query may hold.
	Parameters map[string]Meaning
	// Preview is a zero value of the answer to a dry run.
	Preview any
}

// Meaning describes a query parameter.
type Meaning struct {
	// Of is a zero value of the parameter's type.
	Of          any
	Description string
}

// Document is an OpenAPI document, as far as Quire needs one.
type Document struct {
	OpenAPI string `json:"openapi"`
	Info    Info   `json:"info"`
	// Paths holds operations by path, and then by method in lower case.
	Paths      map[string]map[string]*Operation `json:"paths"`
	Components Components                       `json:"components"`
	Security   []map[string][]string            `json:"security"`
}

// Info names an API.
type Info struct {
	Title       string `json:"title"`
	Version     string `json:"version"`
	Description string `json:"description"`
}

// Components are what operations refer to.
type Components struct {
	Schemas         Schemas                   `json:"schemas"`
	SecuritySchemes map[string]SecurityScheme `json:"securitySchemes"`
}

// SecurityScheme is one way to present a token.
type SecurityScheme struct {
	Type   string `json:"type"`
	Scheme string `json:"scheme,omitempty"`
	In     string `json:"in,omitempty"`
	Name   string `json:"name,omitempty"`
}

// Operation is one route.
type Operation struct {
	ID          string          `json:"operationId"`
	Tags        []string        `json:"tags"`
	Description string          `json:"description"`
	Parameters  []Parameter     `json:"parameters"`
	RequestBody *Body           `json:"requestBody,omitempty"`
	Responses   map[string]Body `json:"responses"`
	Required    string          `json:"x-permission-required,omitempty"`
	Desired     []string        `json:"x-permissions-desired,omitempty"`
}

// Parameter is a value in a request's path, query or headers.
type Parameter struct {
	Name        string  `json:"name"`
	In          string  `json:"in"`
	Description string  `json:"description,omitempty"`
	Required    bool    `json:"required,omitempty"`
	Schema      *Schema `json:"schema"`
}

// Body is a request's body or a response.
type Body struct {
	Description string `json:"description,omitempty"`
	Required    bool   `json:"required,omitempty"`
	// Content is by media type.
	Content map[string]Media `json:"content,omitempty"`
}

// Media is a body in one media type.
type Media struct {
	Schema *Schema `json:"schema"`
}

// Describe returns the document of an API. Timers that only the platform calls are left out.
func Describe(api API) (*Document, error) {
	d := &Document{
		OpenAPI: "3.1.0", Info: api.Info, Paths: map[string]map[string]*Operation{},
		Security: []map[string][]string{{"token": {}}, {"bearer": {}}, {"cookie": {}}},
		Components: Components{Schemas: Schemas{}, SecuritySchemes: map[string]SecurityScheme{
			"token":  {Type: "apiKey", In: "header", Name: web.TokenHeader},
			"bearer": {Type: "http", Scheme: "bearer"},
			"cookie": {Type: "apiKey", In: "cookie", Name: "folioAccessToken"},
		}},
	}
	for _, i := range api.Interfaces {
		if i.ID == route.TimerInterface {
			continue
		}
		for _, r := range i.Routes {
			operation, err := api.operation(d.Components.Schemas, i, r)
			if err != nil {
				return nil, fmt.Errorf("describe %s %s: %w", r.Method, r.Path, err)
			}
			if d.Paths[r.Path] == nil {
				d.Paths[r.Path] = map[string]*Operation{}
			}
			d.Paths[r.Path][strings.ToLower(r.Method)] = operation
		}
	}
	return d, nil
}

func (api API) operation(schemas Schemas, i route.Interface, r route.Route) (*Operation, error) {
	parameters, err := api.parameters(schemas, r)
	o := &Operation{
		ID: operationID(r), Tags: []string{i.ID}, Description: describeAccess(i, r), Required: r.Required, Desired: r.Desired,
		Parameters: parameters, Responses: api.responses(schemas, r),
	}
	if r.Request == (route.File{}) {
		o.RequestBody = &Body{Required: true, Content: map[string]Media{"application/octet-stream": {Schema: &Schema{}}}}
	} else if r.Request != nil {
		o.RequestBody = &Body{Required: true, Content: asJSON(schemas.of(r.Request))}
	}
	return o, err
}

// operationID turns GET /orders/order-lines/{id} into getOrdersOrderLinesId.
func operationID(r route.Route) string {
	id := strings.ToLower(r.Method)
	for word := range strings.FieldsFuncSeq(r.Path, func(c rune) bool { return strings.ContainsRune("/-_{}.", c) }) {
		id += strings.ToUpper(word[:1]) + word[1:]
	}
	return id
}

func describeAccess(i route.Interface, r route.Route) string {
	text := fmt.Sprintf("Interface `%s` %s.", i.ID, i.Version)
	if r.Required != "" {
		text += fmt.Sprintf(" Needs the permission `%s`.", r.Required)
	}
	if len(r.Desired) > 0 {
		text += fmt.Sprintf(" Also heeds `%s`.", strings.Join(r.Desired, "`, `"))
	}
	return text
}

func (api API) parameters(schemas Schemas, r route.Route) ([]Parameter, error) {
	parameters := []Parameter{{Name: tenant.Header, In: "header", Required: true, Schema: schemas.of("")}}
	if r.DryRun && r.Method != http.MethodPost {
		parameters = append(parameters, Parameter{
			Name: "If-Match", In: "header", Schema: schemas.of(""),
			Description: "The ETag that a GET of the record gave. If the record has changed since, the answer is 412.",
		})
	}
	for segment := range strings.SplitSeq(r.Path, "/") {
		if name, ok := strings.CutPrefix(segment, "{"); ok {
			parameters = append(parameters, Parameter{Name: strings.TrimSuffix(name, "}"), In: "path", Required: true, Schema: schemas.of("")})
		}
	}
	names := slices.Clone(r.Query)
	if r.DryRun {
		names = append(names, route.DryRunParameter)
	}
	if r.Scope != route.Local {
		names = append(names, route.ScopeParameter)
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		meaning, ok := api.Parameters[name]
		if !ok {
			return nil, fmt.Errorf("nothing says what the query parameter %s means", name)
		}
		parameters = append(parameters, Parameter{Name: name, In: "query", Description: meaning.Description, Schema: schemas.of(meaning.Of)})
	}
	return parameters, nil
}

func (api API) responses(schemas Schemas, r route.Route) map[string]Body {
	refusal := asJSON(schemas.of(problem.Body{}))
	refusal["text/plain"] = Media{schemas.of("")}
	responses := map[string]Body{
		"4XX": {Description: "Refused", Content: refusal},
		"5XX": {Description: "Failed", Content: refusal},
	}
	status := successOf(r)
	success := Body{Description: http.StatusText(status)}
	if types, ok := r.Response.(route.Download); ok {
		success.Content = map[string]Media{}
		for _, mediaType := range types {
			success.Content[mediaType] = Media{Schema: &Schema{}}
		}
	} else if r.Response != nil {
		success.Content = asJSON(schemas.of(r.Response))
	}
	if r.DryRun && r.Request != (route.File{}) {
		plan := schemas.of(api.Preview)
		responses["200"] = Body{Description: "The plan of a dry run", Content: asJSON(plan)}
		if status == http.StatusOK {
			success = Body{Description: "OK, or the plan of a dry run", Content: asJSON(&Schema{AnyOf: []*Schema{schemas.of(r.Response), plan}})}
		}
	}
	responses[strconv.Itoa(status)] = success
	return responses
}

func successOf(r route.Route) int {
	switch {
	case r.Status != 0:
		return r.Status
	case r.Response == nil:
		return http.StatusNoContent
	case r.Method == http.MethodPost:
		return http.StatusCreated
	}
	return http.StatusOK
}

func asJSON(schema *Schema) map[string]Media { return map[string]Media{"application/json": {schema}} }
