package api_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/api"
	"quire/internal/collect"
	"quire/internal/testkit/testenv"
	"quire/internal/web/route"
)

func TestDescriptorBundlesLeaveOutWhatIsGrantedSingly(t *testing.T) {
	t.Parallel()
	descriptor := api.Descriptor("v1.2.3")
	assert.Equal(t, "mod-quire-1.2.3", descriptor.ID)
	sets := map[string][]string{}
	for _, p := range descriptor.PermissionSets {
		assert.NotContains(t, sets, p.Name)
		sets[p.Name] = p.SubPermissions
	}
	assert.Len(t, sets["orders.acquisition-methods.all"], 5)
	assert.Subset(t, sets["orders.all"], sets["orders.acquisition-methods.all"])
	assert.Subset(t, sets["orders-storage.module.all"], sets["acquisitions-units-storage.units.all"])
	assert.NotContains(t, sets["orders.all"], "orders.item.approve")
	assert.NotContains(t, sets["orders.all"], "orders-storage.settings.item.put")
}

func TestDescriptorNamesRoutesAsFOLIODoes(t *testing.T) {
	t.Parallel()
	table := testenv.ReadShared(t, "folio/routes.tsv")
	folio := map[string][]string{}
	for line := range strings.Lines(string(table)) {
		if row := strings.Split(line, "\t"); row[2] != "_timer" {
			folio[row[0]+" "+row[1]] = row[2:5]
		}
	}
	for _, provided := range api.Descriptor("1.0.0").Provides {
		for _, h := range provided.Handlers {
			name := h.Methods[0] + " " + h.Path
			if want, ok := folio[name]; ok && provided.ID != "_timer" {
				assert.Equal(t, want, []string{provided.ID, provided.Version, strings.Join(h.Required, ",")}, name)
			}
		}
	}
}

// contents lists a descriptor's routes and permissions.
func contents(d route.ModuleDescriptor) (routes, permissions []string) {
	for _, provided := range d.Provides {
		for _, h := range provided.Handlers {
			routes = append(routes, provided.ID+" "+h.Methods[0]+" "+h.Path)
		}
	}
	return routes, collect.Map(d.PermissionSets, func(p route.Permission) string { return p.Name })
}

func descriptorAs(t *testing.T, module string) route.ModuleDescriptor {
	t.Helper()
	d, err := api.DescriptorAs(module, "v0.1.0")
	require.NoError(t, err)
	return d
}

func TestTheTwoDescriptorsDivideTheWholeOne(t *testing.T) {
	t.Parallel()
	whole, business, storage := api.Descriptor("0.1.0"), descriptorAs(t, "mod-orders"), descriptorAs(t, "mod-orders-storage")
	assert.Equal(t, []string{"mod-orders-100.1.0", "mod-orders-storage-100.1.0"}, []string{business.ID, storage.ID})
	assert.Equal(t, []string{"Orders Business Logic Module", "Orders CRUD module"}, []string{business.Name, storage.Name})
	assert.Empty(t, slices.Concat(business.Replaces, storage.Replaces))
	assert.Equal(t, whole.Metadata, business.Metadata)
	assert.Subset(t, business.Requires, whole.Requires)

	routes, permissions := contents(whole)
	businessRoutes, businessPermissions := contents(business)
	storageRoutes, storagePermissions := contents(storage)
	twice := []string{"_tenant POST /_/tenant", "_tenant GET /_/tenant/{id}", "_tenant DELETE /_/tenant/{id}"}
	assert.ElementsMatch(t, slices.Concat(routes, twice), slices.Concat(businessRoutes, storageRoutes))
	assert.ElementsMatch(t, permissions, slices.Concat(businessPermissions, storagePermissions))
	own := business.Requires[len(business.Requires)-1]
	assert.True(t, slices.ContainsFunc(storage.Provides, func(p route.Provided) bool { return p.ID == own.ID && p.Version == own.Version }))

	_, err := api.DescriptorAs("mod-invoice", "0.1.0")
	require.ErrorContains(t, err, "mod-orders or mod-orders-storage")
}

func TestEachOfTheTwoDescriptorsHasWhatItsNamesakeHad(t *testing.T) {
	t.Parallel()
	routes, permissions := map[string][]string{}, map[string][]string{}
	for _, module := range []string{"mod-orders", "mod-orders-storage"} {
		routes[module], permissions[module] = contents(descriptorAs(t, module))
	}
	served, _ := contents(api.Descriptor("0.1.0"))
	for line := range strings.Lines(string(testenv.ReadShared(t, "folio/routes.tsv"))) {
		row := strings.Split(line, "\t")
		name, module := row[2]+" "+row[0]+" "+row[1], row[6]
		if !slices.Contains(served, name) {
			continue
		}
		assert.Contains(t, routes[module], name)
		assert.Subset(t, permissions[module], strings.FieldsFunc(row[4], func(r rune) bool { return r == ',' }), name)
	}
}

func TestOnePermissionStandsForTheSystemUsers(t *testing.T) {
	t.Parallel()
	d := descriptorAs(t, "mod-orders")
	at := slices.IndexFunc(d.PermissionSets, func(p route.Permission) bool { return p.Name == "modperms.orders.system-user.all" })
	require.GreaterOrEqual(t, at, 0)
	assert.Equal(t, d.Metadata.User.Permissions, d.PermissionSets[at].SubPermissions)
	assert.NotContains(t, d.Metadata.User.Permissions, "consortia.tenants.collection.get", "no module defines it")
}
