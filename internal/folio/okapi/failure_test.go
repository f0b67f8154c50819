package okapi_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
)

func TestProblem(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		status      int
		body        string
		code, cause string
		parameters  []problem.Parameter
	}{
		{422, `{"errors":[{"message":"In use","code":"taken","parameters":[{"key":"barcode","value":"1"}]}]}`,
			"taken", "In use", []problem.Parameter{{Key: "barcode", Value: "1"}}},
		{422, `{"errors":[{"message":"No code"}]}`, problem.Generic, "No code", nil},
		{400, `{"message":"Alone","code":"single"}`, "single", "Alone", nil},
		{422, `{"errors":[]}`, problem.Generic, `{"errors":[]}`, nil},
		{409, "100% stale\n", problem.Generic, "100% stale", nil},
		{414, "", problem.Generic, "Request URI Too Long", nil},
		{401, "Invalid token: User with id 1 does not exist", "userHasMissedAffiliations", "Invalid token: User with id 1 does not exist", nil},
	} {
		failure := &okapi.Failure{Tenant: "school", Method: "POST", Path: "/x", Status: test.status, Body: test.body}
		assert.Equal(t, test.cause, failure.Cause())
		assert.Equal(t, test.status, problem.StatusOf(fmt.Errorf("open: %w", failure)))
		assert.Equal(t, []problem.Cause{{
			Code: test.code, Message: test.cause + " (tenant school, POST /x)",
			Parameters: append(test.parameters, problem.Parameter{Key: "tenantId", Value: "school"}),
		}}, failure.Problem().Causes)
	}
}

func TestMissingModuleIsNotMissingRecord(t *testing.T) {
	t.Parallel()
	module := &okapi.Failure{Status: 404, Body: "No suitable module found for path /x for tenant school"}
	record := &okapi.Failure{Status: 404, Body: "Not found"}
	assert.Equal(t, []bool{true, false}, []bool{okapi.NoRoute(module), okapi.NotFound(module)})
	assert.Equal(t, []bool{false, true}, []bool{okapi.NoRoute(record), okapi.NotFound(record)})
}
