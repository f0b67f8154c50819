package gateway_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func consortiumPath(c *quiretest.Client) string {
	return "/consortia/" + c.Read("/user-tenants?limit=1").Str("userTenants.0.consortiumId")
}

func tenantsOf(c *quiretest.Client, path string) []string {
	return quiretest.Pluck(c.List(path, "userTenants", ""), "tenantId")
}

func TestAffiliations(t *testing.T) {
	t.Parallel()
	w, alone := quiretest.NewConsortium(t, 2), quiretest.NewLibrary(t)
	home, other := w.Members[0], w.Members[1]
	staff := w.User(home, []string{gateway.Staff})
	base := consortiumPath(staff)
	affiliations := base + "/user-tenants"
	ofStaff := affiliations + "?userId=" + staff.UserID

	assert.Empty(t, tenantsOf(alone.Admin, "/user-tenants"))
	assert.Empty(t, alone.Admin.List("/consortia", "consortia", ""))
	assert.Equal(t, base, "/consortia/"+w.Admin.Read("/consortia").Str("consortia.0.id"))
	assert.Equal(t, w.Central, staff.Read("/user-tenants").Str("userTenants.0.centralTenantId"))
	assert.Equal(t, []string{home, w.Central}, tenantsOf(staff.In(w.Central), base+"/_self"))
	w.Admin.In(home).Get(affiliations).Is(http.StatusNotFound)
	alone.Admin.Get(affiliations).Is(http.StatusNotFound)
	w.Admin.Get(affiliations + "?userId=" + alone.Admin.UserID).Is(http.StatusNotFound)
	for _, bad := range []string{"?userId=x", "?username=%00", "?tenantId=%ff", "?limit=-1"} {
		w.Admin.Get(affiliations + bad).Is(http.StatusBadRequest)
	}

	w.Admin.Post(affiliations, quiretest.Doc{"userId": staff.UserID, "tenantId": other}).Is(http.StatusOK)
	w.Admin.Post(affiliations, quiretest.Doc{"userId": staff.UserID, "tenantId": home}).Is(http.StatusOK)
	staff.Read("/locations")
	assert.Equal(t, []string{home, w.Central, other}, tenantsOf(w.Admin, ofStaff))
	page := w.Admin.Read(ofStaff + "&offset=1&limit=1")
	assert.Equal(t, []string{w.Central}, quiretest.Pluck(page.Docs("userTenants"), "tenantId"))
	assert.Equal(t, 3, page.Int("totalRecords"))
	assert.Empty(t, staff.In(other).Read(self).Strs("permissions.permissions"))

	w.Admin.Delete(ofStaff + "&tenantId=" + other).Is(http.StatusNoContent)
	staff.In(other).Get(self).Is(http.StatusForbidden)
	for _, kept := range []string{home, w.Central} {
		w.Admin.Delete(ofStaff+"&tenantId="+kept).Refused(http.StatusBadRequest, "affiliationRequired")
	}
}

func TestMembersComeAndGo(t *testing.T) {
	t.Parallel()
	w, alone := quiretest.NewConsortium(t, 1), quiretest.NewLibrary(t)
	members, added := consortiumPath(w.Admin)+"/tenants", w.TenantID("new")
	listed := func() []string { return quiretest.Pluck(w.Admin.List(members, "tenants", ""), "id") }
	member := func(id string) quiretest.Doc { return quiretest.Doc{"id": id, "name": "New Library", "code": "NEW"} }

	w.Admin.Create(members, member(added))
	assert.Equal(t, []string{w.Central, w.Members[0], added}, listed())
	w.Admin.In(added).Read("/material-types/" + quiretest.BookMaterialType)
	w.Admin.Post(members, member("No good")).Is(http.StatusBadRequest)
	w.Admin.Post(members, member(alone.Central)).Refused(http.StatusConflict, "tenantExists")

	local := w.User(added, []string{gateway.Everything})
	local.Post("/_/tenant", `{"module_from": "mod-quire-1.0.0"}`).Is(http.StatusNoContent)
	assert.Equal(t, w.Tenants(), listed())
	local.In(w.Central).Get(self).Is(http.StatusUnauthorized)
	w.Admin.Post(members, member(added)).Refused(http.StatusConflict, "tenantExists")

	require.NoError(t, w.Replica.Access.Join(t.Context(), alone.Central, w.Central))
	alone.Admin.In(w.Central).Read(self)
	require.NoError(t, w.Replica.Access.Affiliate(t.Context(), alone.Admin.UserID, w.Members[0], nil))

	w.Admin.Post("/_/tenant", `{"module_from": "mod-quire-1.0.0", "purge": true}`).Is(http.StatusNoContent)
	w.Admin.In(w.Members[0]).Get(self).Is(http.StatusUnauthorized)
	assert.Empty(t, tenantsOf(alone.Admin, "/user-tenants"))
	alone.Admin.In(w.Members[0]).Get(self).Is(http.StatusForbidden)
}
