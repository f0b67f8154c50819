package fanout

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryFieldOfACatalogueIsAStep(t *testing.T) {
	t.Parallel()
	for field := range reflect.TypeFor[Catalogue]().Fields() {
		if field.Name == "Adopted" || field.Name == "ByPatch" { // These only say more about another field.
			continue
		}
		op := &Operation{}
		value := reflect.ValueOf(op.In("member")).Elem().FieldByIndex(field.Index)
		if element := reflect.Zero(field.Type.Elem()); field.Type.Kind() == reflect.Map {
			value.Set(reflect.MakeMap(field.Type))
			value.SetMapIndex(reflect.ValueOf("id"), element)
		} else {
			value.Set(reflect.Append(value, element))
		}
		assert.True(t, op.hasOutsideWork(), "%s is missing from Operation.steps", field.Name)
	}
}

func TestEveryKindOfFollowUpSurvivesTheJournal(t *testing.T) {
	t.Parallel()
	for kind, followUp := range followUpKinds() {
		op := &Operation{}
		op.AddFollowUp("member", followUp)
		doc, err := op.encoded()
		require.NoError(t, err)
		read, err := decode("central", followingUp, doc)
		require.NoError(t, err)
		require.Len(t, read.FollowUps, 1)
		assert.Equal(t, []string{"member", kind}, []string{read.FollowUps[0].Tenant, read.FollowUps[0].Kind})
		assert.IsType(t, followUp, read.FollowUps[0].FollowUp)
	}
}
