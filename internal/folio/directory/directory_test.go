package directory_test

import (
	"net/http"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/directory"
	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
)

func TestDirectory(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, directory.Permissions...)
	tenant := lab.Tenant(t, "library")
	client, admin, caller := directory.New(lab.Client()), lab.Admin(t, tenant), okapi.System(tenant)

	t.Run("organizations", func(t *testing.T) {
		vendor := directory.Organization{ID: uuid.NewString(), Name: "Books", Code: "B", Status: "Active", IsVendor: true}
		lab.Must(t, admin, http.MethodPost, "/organizations-storage/organizations", vendor, nil)
		found, err := client.Organizations(t.Context(), caller, []string{vendor.ID, uuid.NewString()})
		require.NoError(t, err)
		assert.Equal(t, []directory.Organization{vendor}, found)
	})

	t.Run("locale", func(t *testing.T) {
		lab.Must(t, admin, http.MethodPut, "/locale", map[string]string{"locale": "da-DK", "currency": "DKK", "timezone": "Europe/Copenhagen"}, nil)
		lab.Spoil(t, labtest.Fault{Path: "^/locale", Mode: labtest.AnswerWith, Status: http.StatusForbidden})
		_, err := client.Locale(t.Context(), caller)
		require.Error(t, err, "a failure must not pass for the default currency")

		locale, err := client.Locale(t.Context(), caller)
		require.NoError(t, err)
		assert.Equal(t, directory.Locale{Currency: "DKK", Timezone: "Europe/Copenhagen"}, locale)

		lab.Spoil(t, labtest.Fault{Path: "^/locale", Mode: labtest.AnswerWith, Status: http.StatusNotFound})
		locale, err = directory.New(lab.Client()).Locale(t.Context(), caller)
		require.NoError(t, err)
		assert.Equal(t, directory.Locale{Currency: "USD", Timezone: "UTC"}, locale)
	})

	t.Run("tags", func(t *testing.T) {
		require.NoError(t, client.EnsureTags(t.Context(), caller, []string{"rush"}))
		lab.Spoil(t, labtest.Fault{Method: http.MethodPost, Path: "^/tags", Mode: labtest.DropAfter})
		labels := []string{"rush", "r*", `"gift"`, "r*"}
		require.NoError(t, client.EnsureTags(t.Context(), caller, labels))
		assert.Equal(t, []string{"GET /tags"}, lab.CallsDuring(t, tenant, func() {
			require.NoError(t, client.EnsureTags(t.Context(), caller, labels))
		}))
		var list struct{ Tags []struct{ Label string } }
		lab.Must(t, admin, http.MethodGet, "/tags", nil, &list)
		assert.ElementsMatch(t, []struct{ Label string }{{"rush"}, {"r*"}, {`"gift"`}}, list.Tags)
	})
}
