package consortium_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/web"
	"quire/tenant"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// world is three tenants, which are not yet a consortium.
type world struct {
	*consortium.Service
	lab                      *labtest.Lab
	db                       *tenant.DB
	central, college, school string
	// staff works at the college, and has no permissions but the module's.
	staff okapi.Caller
}

func TestService(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, consortium.Permissions...)
	db, err := tenant.Open(t.Context(), tenant.Settings{DSN: pgtest.DSN(t), MaxConns: 4})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })

	for name, test := range map[string]func(*testing.T, world){
		"outside a consortium, then inside": joining,
		"a failure is not a no":             failures,
		"central ordering":                  centralOrdering,
		"more than 100 members":             manyMembers,
		"affiliations":                      affiliations,
		"sharing":                           sharing,
		"middleware":                        middleware,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := world{Service: consortium.New(lab.Client(), db), lab: lab, db: db}
			w.central, w.college, w.school = lab.Tenant(t, "central"), lab.Tenant(t, "college"), lab.Tenant(t, "school")
			w.staff = lab.AsModule(t, lab.User(t, labtest.User{Tenant: w.college}))
			test(t, w)
		})
	}
}

func (w world) join(t *testing.T) string { return w.lab.Consortium(t, w.central, w.college, w.school) }

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		require.NoError(t, err)
		return value
	}
}

func joining(t *testing.T, w world) {
	ctx := t.Context()
	assert.Zero(t, must(w.Of(ctx, w.staff))(t))
	assert.Equal(t, []string{w.college}, must(w.Members(ctx, w.staff))(t))
	assert.Equal(t, []string{w.college}, must(w.Affiliations(ctx, w.staff))(t))

	want := consortium.Consortium{ID: w.join(t), Central: w.central}
	assert.Equal(t, want, must(w.Fresh(ctx, w.staff))(t))
	assert.Equal(t, want, must(w.Of(ctx, okapi.System(w.central)))(t))
}

func failures(t *testing.T, w world) {
	w.join(t)
	for _, status := range []int{http.StatusForbidden, http.StatusNotFound, http.StatusNotImplemented} {
		w.lab.Spoil(t, labtest.Fault{Tenant: w.college, Path: "^/user-tenants", Mode: labtest.AnswerWith, Status: status})
		_, err := w.Of(t.Context(), w.staff)
		assert.Equal(t, status, okapi.Status(err))
	}
	w.lab.Spoil(t, labtest.Fault{Tenant: w.central, Path: "/user-tenants", Mode: labtest.AnswerWith, Times: 3})
	_, err := w.Unaffiliated(t.Context(), w.staff, []string{w.central})
	require.Error(t, err)
	assert.Empty(t, must(w.Unaffiliated(t.Context(), w.staff, []string{w.central}))(t))
}

func centralOrdering(t *testing.T, w world) {
	ctx, registry := t.Context(), tenant.NewRegistry(w.db)
	w.join(t)
	replica := consortium.New(w.lab.Client(), w.db)
	on := func(s *consortium.Service) bool {
		found, err := s.Of(ctx, w.staff)
		assert.NoError(t, err)
		return found.CentralOrdering
	}
	set := func(tenantID, value string) {
		must(w.db.In(tenantID).Exec(ctx, `DELETE FROM {tenant}.setting`))(t)
		must(w.db.In(tenantID).Exec(ctx, `
			INSERT INTO {tenant}.setting (id, doc) VALUES ($1, jsonb_build_object('key', lower($2), 'value', $3::text))`,
			uuid.NewString(), consortium.CentralOrderingKey, value))(t)
		w.SettingChanged(tenantID)
	}
	assert.False(t, on(w.Service), "not installed in the central tenant")

	require.NoError(t, registry.Install(ctx, tenant.Install{Tenant: w.central}))
	require.NoError(t, registry.Install(ctx, tenant.Install{Tenant: w.college}))
	set(w.college, "true")
	set(w.central, "false")
	assert.False(t, on(w.Service), "a member's own setting does not count")
	assert.False(t, on(replica))

	set(w.central, "TRUE")
	assert.True(t, on(w.Service))
	assert.Eventually(t, func() bool { return on(replica) }, time.Minute, 20*time.Millisecond)

	require.NoError(t, registry.Purge(ctx, w.central))
	assert.False(t, must(w.Fresh(ctx, w.staff))(t).CentralOrdering)
}

func manyMembers(t *testing.T, w world) {
	members := []string{w.college}
	for range 104 {
		id := pgtest.TenantID("member")
		w.lab.Must(t, okapi.Caller{}, http.MethodPost, "/_lab/tenants", map[string]any{"id": id, "install": false, "referenceData": false}, nil)
		members = append(members, id)
	}
	w.lab.Consortium(t, w.central, members...)
	all := slices.Concat([]string{w.central}, members)
	assert.Equal(t, collect.Distinct(all), must(w.Members(t.Context(), w.staff))(t))
	assert.ElementsMatch(t, all, must(w.Affiliations(t.Context(), okapi.System(w.college)))(t))
	assert.ElementsMatch(t, all, must(w.Affiliations(t.Context(), w.lab.Admin(t, w.central, members...)))(t))
}

func affiliations(t *testing.T, w world) {
	ctx, id, all := t.Context(), w.join(t), []string{w.central, w.college, w.school}
	assert.Equal(t, all[:2], must(w.Affiliations(ctx, w.staff))(t))
	assert.Equal(t, []string{w.school}, must(w.Unaffiliated(ctx, w.staff, all))(t))
	assert.Empty(t, w.lab.CallsDuring(t, w.central, func() {
		assert.Empty(t, must(w.Unaffiliated(ctx, w.staff.AsSystem(), all))(t))
		assert.Empty(t, must(consortium.New(w.lab.Client(), w.db).Unaffiliated(ctx, w.staff, []string{w.college, ""}))(t))
	}))

	w.lab.Must(t, w.lab.Admin(t, w.central), http.MethodPost, "/consortia/"+id+"/user-tenants",
		map[string]string{"userId": w.staff.UserID, "tenantId": w.school}, nil)
	assert.Empty(t, must(w.Unaffiliated(ctx, w.staff, all))(t), "a new affiliation counts at once")
}

func sharing(t *testing.T, w world) {
	ctx, share := t.Context(), "POST /consortia/"+w.join(t)+"/sharing/instances"
	admin := w.lab.Admin(t, w.central, w.college, w.school)
	ids := []string{uuid.NewString(), uuid.NewString()}
	for _, id := range ids {
		w.lab.Must(t, admin, http.MethodPost, "/instance-storage/instances",
			map[string]string{"id": id, "source": "FOLIO", "title": "Emma", "instanceTypeId": "6312d172-f0cf-40f6-b27d-9fa8feaf332f"}, nil)
	}
	w.lab.Spoil(t, labtest.Fault{Tenant: w.college, Path: "/sharing/", Mode: labtest.DropAfter})
	for _, caller := range []okapi.Caller{w.staff, okapi.System(w.school)} {
		require.NoError(t, w.Share(ctx, caller, ids))
		for _, id := range ids {
			var shadow struct{ Source string }
			w.lab.Must(t, admin.In(caller.Tenant), http.MethodGet, "/instance-storage/instances/"+id, nil, &shadow)
			assert.Equal(t, "CONSORTIUM-FOLIO", shadow.Source)
		}
	}
	assert.NotContains(t, w.lab.CallsDuring(t, w.college, func() { require.NoError(t, w.Share(ctx, w.staff, ids)) }), share)
	require.NoError(t, w.Share(ctx, okapi.System(w.central), ids))

	unknown := uuid.NewString()
	err := w.Share(ctx, w.staff, []string{unknown})
	require.ErrorContains(t, err, unknown)
	require.ErrorContains(t, err, w.college)
}

func middleware(t *testing.T, w world) {
	w.join(t)
	app := web.NewApp(slog.New(slog.DiscardHandler))
	app.Use(w.Middleware())
	app.Get("/idle", web.NoContent)
	app.Get("/central", func(c *fiber.Ctx) error {
		found, err := consortium.From(c)
		if err != nil {
			return err
		}
		return c.SendString(found.Central)
	})
	get := func(path string) string {
		request := httptest.NewRequest(http.MethodGet, path, nil)
		request.Header.Set(tenant.Header, w.college)
		request.Header.Set(web.TokenHeader, w.staff.Token)
		return string(must(io.ReadAll(must(app.Test(request, -1))(t).Body))(t))
	}
	assert.Empty(t, w.lab.CallsDuring(t, w.college, func() { get("/idle") }))
	assert.Equal(t, w.central, get("/central"))
}

func TestFOLIOWithoutUserTenantsIsNoConsortium(t *testing.T) {
	t.Parallel()
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "No suitable module found for path /user-tenants for tenant diku", http.StatusNotFound)
	}))
	defer gateway.Close()
	service := consortium.New(okapi.New(okapi.Options{URL: gateway.URL}), nil)
	assert.Zero(t, must(service.Of(t.Context(), okapi.System("diku")))(t))
}
