package fanout_test

import (
	"encoding/json"
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/orders/fanout"
)

func TestEveryFieldOfACatalogueIsAStep(t *testing.T) {
	t.Parallel()
	for field := range reflect.TypeFor[fanout.Catalogue]().Fields() {
		if field.Name == "Adopted" || field.Name == "ByPatch" { // These only say more about another field.
			continue
		}
		op := &fanout.Operation{}
		value := reflect.ValueOf(op.In("member")).Elem().FieldByIndex(field.Index)
		if element := reflect.Zero(field.Type.Elem()); field.Type.Kind() == reflect.Map {
			value.Set(reflect.MakeMap(field.Type))
			value.SetMapIndex(reflect.ValueOf("id"), element)
		} else {
			value.Set(reflect.Append(value, element))
		}
		assert.True(t, op.HasOutsideWork(), "%s is missing from Operation.steps", field.Name)
	}
}

func TestFollowUpsSurviveTheJournal(t *testing.T) {
	t.Parallel()
	var planned, read fanout.Plan
	planned.AddFollowUp("east", &fanout.Claims{})
	planned.AddFollowUp("west", &fanout.Transfer{})
	doc, err := json.Marshal(planned)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(doc, &read))
	assert.Equal(t, planned.FollowUps, read.FollowUps)
}
