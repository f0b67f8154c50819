package api

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/web/route"
)

// The modules that Quire replaces.
const (
	ordersModule  = "mod-orders"
	storageModule = "mod-orders-storage"
	// storageTitle is the name by which FOLIO's orders app picks the provider of its custom fields.
	storageTitle = "Orders CRUD module"
)

// majorOffset puts Quire's versions above all of those modules' own, so that a switch is an upgrade.
const majorOffset = 100

// DescriptorAs returns Quire's descriptor under the name of mod-orders or mod-orders-storage. The two divide what
// Descriptor has by FOLIO's naming, so a new route or permission needs no entry here.
func DescriptorAs(module, version string) (route.ModuleDescriptor, error) {
	major, rest, _ := strings.Cut(strings.TrimPrefix(version, "v"), ".")
	n, err := strconv.Atoi(major)
	if err != nil || rest == "" {
		return route.ModuleDescriptor{}, fmt.Errorf("this build's version, %q, is not of the form 1.2.3", version)
	}
	d := Descriptor(version)
	d.ID, d.Replaces = fmt.Sprintf("%s-%d.%s", module, n+majorOffset, rest), nil
	switch module {
	case ordersModule:
		d.Name = "Orders Business Logic Module"
		// Only Quire's own storage provides this, so a platform cannot leave the old one under the new mod-orders.
		d.Requires = append(d.Requires, route.Dependency{ID: "orders-storage.alert-types", Version: "1.0"})
	case storageModule:
		// Quire calls out as mod-orders. Other modules require storage's interfaces, so requiring theirs would close a cycle.
		d.Requires, d.Optional, d.Metadata = nil, nil, route.Metadata{}
	default:
		return route.ModuleDescriptor{}, fmt.Errorf("the module must be %s or %s, not %q", ordersModule, storageModule, module)
	}
	elsewhere := func(name string) bool { return moduleOf(name) != module }
	d.PermissionSets = slices.DeleteFunc(d.PermissionSets, func(p route.Permission) bool { return elsewhere(p.Name) })
	for i, provided := range d.Provides {
		d.Provides[i].Handlers = slices.DeleteFunc(provided.Handlers, func(h route.Handler) bool {
			if provided.ID == route.TimerInterface {
				return elsewhere(strings.TrimPrefix(h.Path, "/"))
			}
			return provided.Type != "system" && elsewhere(provided.ID)
		})
	}
	d.Provides = slices.DeleteFunc(d.Provides, func(p route.Provided) bool { return len(p.Handlers) == 0 })
	return d, nil
}

// moduleOf returns the module to which an interface, a permission or a timer's path belongs.
func moduleOf(name string) string {
	for _, prefix := range []string{"orders-storage", "order-storage", "acquisitions-units-storage", "custom-fields"} {
		if strings.HasPrefix(name, prefix) {
			return storageModule
		}
	}
	return ordersModule
}

var moduleVersion = regexp.MustCompile(`-\d.*`)

// moduleName returns a module's id without its version.
func moduleName(id string) string { return moduleVersion.ReplaceAllString(id, "") }
