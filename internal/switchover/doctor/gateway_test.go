package doctor_test

import (
	"encoding/json"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/api"
	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/web/route"
)

type doc = quiretest.Doc

// fakeOkapi has what the lab lacks: the list of a tenant's interfaces, and mod-users-bl. It starts as a sound site.
type fakeOkapi struct {
	*httptest.Server
	interfaces  map[string]string
	permissions []string
	// undefined is a permission that no route asks for.
	undefined string
	// refusals holds the status and text for the paths with a prefix.
	refusals map[string]refusal
	logins   atomic.Int32
}

type refusal struct {
	status int
	text   string
}

func newOkapi(t *testing.T) *fakeOkapi {
	descriptor := api.Descriptor("1.0.0")
	o := &fakeOkapi{interfaces: map[string]string{}, permissions: descriptor.Metadata.User.Permissions, refusals: map[string]refusal{}}
	for _, needed := range slices.Concat(descriptor.Requires, descriptor.Optional) {
		o.interfaces[needed.ID] = strings.Fields(needed.Version)[0]
	}
	o.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.True(t, r.Method == http.MethodGet || strings.HasSuffix(r.URL.Path, "/retrieve") || strings.HasPrefix(r.URL.Path, "/authn/login"), r.URL)
		if strings.HasPrefix(r.URL.Path, "/authn/login") {
			o.logins.Add(1)
			http.SetCookie(w, &http.Cookie{Name: "folioAccessToken", Value: "hunter2"})
		}
		if o.logins.Load() > 0 && r.Header.Get("X-Okapi-Token") == "" && !strings.HasPrefix(r.URL.Path, "/authn/login") && r.URL.Path != "/_/version" {
			http.Error(w, "Token missing", http.StatusBadRequest)
			return
		}
		for prefix, refused := range o.refusals {
			if strings.HasPrefix(r.URL.Path, prefix) {
				http.Error(w, refused.text, refused.status)
				return
			}
		}
		assert.NoError(t, json.NewEncoder(w).Encode(o.answer(r.URL.Path, descriptor)))
	}))
	t.Cleanup(o.Close)
	return o
}

func (o *fakeOkapi) answer(path string, descriptor route.ModuleDescriptor) any {
	switch {
	case strings.HasSuffix(path, "/interfaces"):
		asked := slices.DeleteFunc(slices.Concat(descriptor.Metadata.User.Permissions, []string{"orders.imports.collection.get"}), func(name string) bool { return name == o.undefined })
		provided := []route.Provided{{ID: "everything", Version: "1.0", Handlers: []route.Handler{{Required: asked}}}}
		for id, version := range o.interfaces {
			provided = append(provided, route.Provided{ID: id, Version: version})
		}
		return provided
	case path == "/bl-users/_self":
		held := []any{}
		for i, name := range o.permissions {
			held = append(held, []any{name, doc{"permissionName": name}}[i%2])
		}
		return doc{"permissions": doc{"permissions": held}}
	}
	return doc{}
}

func (o *fakeOkapi) settings() vars {
	return vars{"OKAPI_URL": o.URL, "SYSTEM_USER_PASSWORD": "hunter2"}
}

func (o *fakeOkapi) revoke(names ...string) {
	o.permissions = slices.DeleteFunc(slices.Clone(o.permissions), func(name string) bool { return slices.Contains(names, name) })
}

func closedAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, listener.Close())
	return listener.Addr().String()
}

func TestTheGateway(t *testing.T) {
	t.Parallel()
	const login, noRoute = "/authn/login", "No suitable module found for path"
	eureka := vars{"SYSTEM_USER_ENABLED": "false"}
	for name, each := range map[string]struct {
		spoil         func(*fakeOkapi)
		settings      vars
		faults, notes []string
	}{
		"sound":       {notes: []string{"has every permission", "have the versions that Quire needs"}},
		"down":        {settings: vars{"OKAPI_URL": "http://" + closedAddress(t)}, faults: []string{"gateway: .* does not answer.*Set OKAPI_URL"}},
		"no password": {settings: vars{"SYSTEM_USER_PASSWORD": ""}, faults: []string{"SYSTEM_USER_PASSWORD is not set"}},
		"wrong password": {
			spoil:  func(o *fakeOkapi) { o.refusals[login] = refusal{422, "Password does not match"} },
			faults: []string{"cannot log in.*Check SYSTEM_USER_NAME and SYSTEM_USER_PASSWORD"},
		},
		"blocked user": {
			spoil:  func(o *fakeOkapi) { o.refusals[login] = refusal{422, "User must be flagged as active"} },
			faults: []string{"Make the user active again"},
		},
		"versions": {
			spoil: func(o *fakeOkapi) {
				o.interfaces["instance-storage"], o.interfaces["locations"], o.interfaces["loan-types"] = "10.9", "3.0", "2.10"
				o.interfaces["order-lines"] = "3.0"
				delete(o.interfaces, "instance-types")
				delete(o.interfaces, "tags")
			},
			faults: []string{"instance-storage 10.9, and Quire needs", "locations 3.0, and Quire needs", "lacks the interface instance-types", "^warning.*replace order-lines 3.0 by"},
			notes:  []string{"^note.*optional interfaces tags\n"},
		},
		"a permission to write": {
			spoil:  func(o *fakeOkapi) { o.revoke("inventory-storage.items.batch.post") },
			faults: []string{"the system user lacks inventory-storage.items.batch.post\n.*Give it modperms.orders.system-user.all"},
		},
		"no permission at all": {spoil: func(o *fakeOkapi) { o.permissions = nil }, faults: []string{"the system user lacks .*items.batch.post"}},
		"no permission before the upgrade": {
			spoil: func(o *fakeOkapi) { o.permissions, o.undefined = nil, "orders.imports.collection.get" },
			notes: []string{"After the upgrade, give it modperms.orders.system-user.all"},
		},
		"a permission of a module that the tenant lacks": {spoil: func(o *fakeOkapi) {
			o.undefined = "consortia.sharing-instances.item.post"
			o.revoke(o.undefined)
		}},
		"a module is down": {
			spoil:  func(o *fakeOkapi) { o.refusals["/finance-storage/"] = refusal{404, "No running module instance found"} },
			faults: []string{"finance-storage.funds, finance-storage.ledgers.* cannot be read: .*No running"},
		},
		"Eureka's settings on Okapi": {
			spoil: func(o *fakeOkapi) { o.refusals["/"] = refusal{400, "Token missing, access requires permission"} }, settings: eureka,
			faults: []string{"nothing adds a token"},
		},
		"Okapi's settings on Eureka": {
			spoil:  func(o *fakeOkapi) { o.refusals[login] = refusal{404, "Route is not found"} },
			faults: []string{"On Eureka set SYSTEM_USER_ENABLED=false"},
		},
		"Eureka": {
			spoil: func(o *fakeOkapi) {
				for _, prefix := range []string{"/_/", "/bl-users", "/loan-types", "/tags"} {
					o.refusals[prefix] = refusal{404, noRoute}
				}
			}, settings: eureka,
			faults: []string{"no route to the interfaces loan-types\n"}, notes: []string{"optional interfaces tags\n", "versions are not checked"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			gateway := newOkapi(t)
			if each.spoil != nil {
				each.spoil(gateway)
			}
			settings := gateway.settings()
			for name, value := range each.settings {
				settings[name] = value
			}
			examine(t, settings, "east").faults(each.faults...).has(each.notes...)
			assert.LessOrEqual(t, gateway.logins.Load(), int32(1), "a few wrong passwords block a user")
		})
	}
}

func TestAConsortiumInTheLab(t *testing.T) {
	t.Parallel()
	const systemUser = "/_lab/users/5e7a3c10-0b5d-4c7e-9a52-7d1f0c6b8e01/permissions"
	needed := api.Descriptor("1.0.0").Metadata.User.Permissions
	lab := labtest.Start(t, needed...)
	central, east, west := lab.Tenant(t, "central"), lab.Tenant(t, "east"), lab.Tenant(t, "west")
	lab.Consortium(t, central, east, west)
	settings := vars{"OKAPI_URL": lab.URL, "SYSTEM_USER_NAME": labtest.SystemUserName, "SYSTEM_USER_PASSWORD": labtest.SystemUserPassword}
	examine(t, settings, east).faults().has("^ok +tenant "+west+": the system user quire-system logs in", "have HRID prefixes of their own")
	examine(t, settings, "absent").faults("Check the tenant's id")

	setPrefix := func(tenant, prefix string, start int) {
		sequence := doc{"prefix": prefix, "startNumber": start}
		lab.Must(t, lab.Admin(t, tenant), http.MethodPut, "/hrid-settings-storage/hrid-settings", doc{"instances": sequence, "holdings": sequence, "items": sequence}, nil)
	}
	setPrefix(east, "in", 1)
	setPrefix(west, "IN", 1)
	examine(t, settings, central).faults("^warning.*" + east + ", " + west + ` have the same HRID prefix "in"`)
	setPrefix(central, "in", 1)
	examine(t, settings, central).faults("^problem.*have the same HRID prefix.*fails to open")
	setPrefix(central, "c", 1)
	setPrefix(east, "e", 1)

	// Without any permission, each one is either found missing or named as untried.
	lab.Must(t, okapi.Caller{}, http.MethodPut, systemUser, doc{"tenant": west, "permissions": []string{}}, nil)
	r := examine(t, settings, central).faults("^problem +tenant "+west+": the system user lacks", "^warning +tenant "+west+": its HRID prefixes cannot be compared")
	var told string
	for _, finding := range r.matching("tenant " + west) {
		told += finding.String() + "\n"
	}
	for _, permission := range needed {
		assert.True(t, regexp.MustCompile(" "+permission+`[,.\s]`).MatchString(told), permission)
	}
}
