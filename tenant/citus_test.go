package tenant

import (
	"fmt"
	"testing"

	"github.com/lib/pq"
	"github.com/stretchr/testify/assert"
)

func TestAMigrationIsSplitAtItsOwnSemicolons(t *testing.T) {
	t.Parallel()
	want := []string{
		"-- It's a comment; no more.\nSELECT 'a;''b', \"c;d\" /* e; */;",
		"\nDO $do$ BEGIN EXECUTE $$ SELECT $1; $$; END $do$;",
		"\nSELECT 1 -- the end",
	}
	assert.Equal(t, want, statements(want[0]+want[1]+want[2]))
	assert.Equal(t, want[:1], statements(want[0]+"\n"))
}

func TestAWorkersErrorIsAsOnOneServer(t *testing.T) {
	t.Parallel()
	failure := &pq.Error{Code: "XX000", Message: `update or delete on table "lookup_102050" violates foreign key constraint "item_type_fkey_102053" on table "item_102053"`}
	restoreFields(fmt.Errorf("delete: %w", failure))
	assert.Equal(t, &pq.Error{
		Code: "23503", Constraint: "item_type_fkey", Table: "item",
		Message: `update or delete on table "lookup" violates foreign key constraint "item_type_fkey" on table "item"`,
	}, failure)
}
