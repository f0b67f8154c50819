package gateway_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func granting(permissions ...string) quiretest.Doc {
	return quiretest.Doc{"permissions": append([]string{}, permissions...)}
}

func newPassword(user string) quiretest.Doc {
	return quiretest.Doc{"userId": user, "password": "a new password"}
}

func TestUsers(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	admin := w.Admin.In(w.Members[0])
	ann := admin.Create("/users", quiretest.Doc{"username": "Ann", "personal": quiretest.Doc{"lastName": "O'Neil"}})
	path := "/users/" + ann.ID()
	assert.True(t, ann.Bool("active"))
	assert.Equal(t, ann, admin.Read(path))
	admin.Put(path, ann.Set("personal.firstName", "Ann")).Is(http.StatusNoContent)

	for in, found := range map[string]int{w.Members[0]: 1, w.Central: 1, w.Members[1]: 0} {
		assert.Len(t, admin.In(in).List("/users", "users", `personal.firstName==ann or username==nobody`), found, in)
	}
	admin.In(w.Members[1]).Get(path).Is(http.StatusNotFound)
	admin.Post("/users", quiretest.Doc{"username": "ann"}).Refused(http.StatusUnprocessableEntity, "usernameNotUnique")
	admin.Post("/users", quiretest.Doc{"username": "bob", "id": w.Admin.UserID}).Refused(http.StatusUnprocessableEntity, "idNotUnique")
	admin.Post("/users", quiretest.Doc{"username": "b ob"}).Is(http.StatusUnprocessableEntity)
	for _, password := range []string{"short", strings.Repeat("é", 37)} {
		admin.Post("/authn/credentials", newPassword(ann.ID()).Set("password", password)).Refused(http.StatusUnprocessableEntity, "password.invalid")
	}

	admin.Post("/authn/credentials", newPassword(ann.ID())).Is(http.StatusCreated)
	admin.Put("/perms"+path, granting("orders.al")).Refused(http.StatusUnprocessableEntity, "unknownPermission")
	admin.Put("/perms"+path, granting(gateway.Staff)).Is(http.StatusOK)
	assert.Equal(t, []string{gateway.Staff}, admin.Read("/perms"+path).Strs("permissions"))
	assert.Contains(t, quiretest.Pluck(admin.List("/perms/permissions", "permissions", ""), "permissionName"), gateway.Staff)

	session := admin.Login("ann", "a new password")
	assert.Subset(t, session.Read(self).Strs("permissions.permissions"), []string{required, "inventory-storage.locations.collection.get"})
	assert.Empty(t, session.In(w.Central).Read(self).Strs("permissions.permissions"))
	admin.Put("/perms"+path, granting()).Is(http.StatusOK)
	session.Get("/locations").Is(http.StatusForbidden)
}

func TestNobodyReachesBeyondTheirOwnPermissions(t *testing.T) {
	t.Parallel()
	w, stranger := quiretest.NewConsortium(t, 2), quiretest.NewLibrary(t)
	everything, member := []string{gateway.Everything}, w.Members[0]
	centralAdmin, memberAdmin := w.User(w.Central, everything), w.User(member, everything)
	manager := w.User(member, []string{"login.item.post", "perms.users.item.put"})
	local, roaming := w.User(member, nil), w.User(member, []string{gateway.Staff}, w.Central)
	affiliations := consortiumPath(w.Admin) + "/user-tenants"

	for name, answer := range map[string]*quiretest.Response{
		"password of a user with permissions elsewhere": memberAdmin.Post("/authn/credentials", newPassword(roaming.UserID)),
		"password of a visitor":                         memberAdmin.Post("/authn/credentials", newPassword(w.Admin.UserID)),
		"password of a member's user, from the centre":  centralAdmin.Post("/authn/credentials", newPassword(memberAdmin.UserID)),
		"password of a wider admin":                     centralAdmin.Post("/authn/credentials", newPassword(w.Admin.UserID)),
		"password of the tenant's admin":                manager.Post("/authn/credentials", newPassword(memberAdmin.UserID)),
		"deactivating a visitor":                        memberAdmin.Put("/users/"+w.Admin.UserID, `{"username": "x", "active": false}`),
		"granting more than one holds":                  manager.Put("/perms/users/"+manager.UserID, granting(gateway.Staff)),
		"revoking more than one holds":                  manager.Put("/perms/users/"+memberAdmin.UserID, granting()),
		"granting in the central tenant":                memberAdmin.In(w.Central).Put("/perms/users/"+memberAdmin.UserID, granting("*")),
		"affiliating oneself with a member":             centralAdmin.Post(affiliations, quiretest.Doc{"userId": centralAdmin.UserID, "tenantId": member}),
		"affiliating oneself outside the consortium":    w.Admin.Post(affiliations, quiretest.Doc{"userId": w.Admin.UserID, "tenantId": stranger.Central}),
		"ending an affiliation with another's member":   centralAdmin.Delete(affiliations + "?userId=" + w.Admin.UserID + "&tenantId=" + member),
	} {
		assert.Equal(t, http.StatusForbidden, answer.Status, "%s: %s", name, answer.Body)
	}
	stranger.Admin.Post("/authn/credentials", newPassword(local.UserID)).Is(http.StatusNotFound)
	stranger.Admin.Put("/perms/users/"+local.UserID, granting("*")).Is(http.StatusNotFound)
	w.Admin.Post(affiliations, quiretest.Doc{"userId": stranger.Admin.UserID, "tenantId": member}).Is(http.StatusNotFound)

	memberAdmin.Post("/authn/credentials", newPassword(local.UserID)).Is(http.StatusCreated)
	manager.Put("/perms/users/"+local.UserID, granting("login.item.post")).Is(http.StatusOK)
}
