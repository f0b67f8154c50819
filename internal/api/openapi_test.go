package api_test

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/api"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/web/route"
	"quire/tenant"
)

func TestOpenAPIIsServedToAnyone(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	document := quiretest.NewClient(t, quiretest.Shared(t).URL(), "").With(tenant.Header, "").Read(api.OpenAPIPath)
	assert.Equal(t, "3.1.0", document.Str("openapi"))

	update := document.Doc("paths./orders/composite-orders/{id}.put")
	assert.Equal(t, "orders.item.put", update.Str("x-permission-required"))
	assert.Subset(t, quiretest.Pluck(update.Docs("parameters"), "name"), []string{tenant.Header, "If-Match", "id", "deleteHoldings", "dryRun"})
	assert.Equal(t, "#/components/schemas/fanout.Preview", update.Str("responses.200.content.application/json.schema.$ref"))
	assert.Subset(t, quiretest.Pluck(document.Docs("paths./orders/order-lines.get.parameters"), "name"), []string{"query", "limit", "extended"})

	order := quiretest.Doc{"order": document.Doc("components.schemas")["orders.Composite"]}.Doc("order")
	assert.Equal(t, []string{"orderType", "vendor"}, order.Strs("required"))
	assert.Equal(t, false, order.Get("additionalProperties"))
	assert.Equal(t, "Pending", order.Str("properties.workflowStatus.default"))
	assert.Equal(t, "uuid", order.Str("properties.acqUnitIds.items.format"))
	assert.True(t, order.Bool("properties.totalItems.readOnly"))
	assert.True(t, order.Bool("properties.compositePoLines.deprecated"))
}

// The tests' client checks the types that a route declares. This covers the routes that no test calls.
func TestEveryRouteDeclaresItsTypes(t *testing.T) {
	t.Parallel()
	for _, r := range route.All(api.Interfaces(&api.Services{})) {
		switch name := r.Method + " " + r.Path; {
		case name == "GET /_/tenant/{id}", r.Every > 0:
		case r.Method == http.MethodGet:
			assert.NotNil(t, r.Response, "%s has no Response", name)
		case r.Method == http.MethodPut, r.Method == http.MethodPatch:
			assert.NotNil(t, r.Request, "%s has no Request", name)
		}
	}

	document, err := api.OpenAPI()
	require.NoError(t, err)
	named := map[string]bool{}
	for _, operations := range document.Paths {
		for _, operation := range operations {
			assert.False(t, named[operation.ID], "two operations are called %s", operation.ID)
			named[operation.ID] = true
		}
	}
}

func TestDescriptorHasAllOfFOLIOsRoutesButThese(t *testing.T) {
	t.Parallel()
	omitted := []string{
		// Quire keeps no batches to clean up.
		"POST /orders-storage/batch-tracking/cleanup",
		// The OpenAPI document has the schemas.
		"GET /_/jsonSchemas",
	}
	table, err := os.ReadFile(testenv.SharedPath(t, "folio/routes.tsv"))
	require.NoError(t, err)
	provided := map[string]bool{}
	for _, i := range api.Descriptor("1.0.0").Provides {
		for _, h := range i.Handlers {
			provided[fmt.Sprintln(h.Methods[0], h.Path, i.ID, i.Type)] = true
		}
	}
	var missing []string
	for _, line := range slices.Collect(strings.Lines(string(table)))[1:] {
		row := strings.Split(strings.TrimRight(line, "\n"), "\t")
		kind, _, _ := strings.Cut(row[7], ",")
		if !provided[fmt.Sprintln(row[0], row[1], row[2], kind)] {
			missing = append(missing, row[0]+" "+row[1])
		}
	}
	assert.ElementsMatch(t, omitted, missing)
}
