package api_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/api"
	"quire/internal/testkit/testenv"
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
