package api

import (
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/dataimport"
	"quire/internal/folio/directory"
	"quire/internal/folio/exportclient"
	"quire/internal/folio/financeclient"
	"quire/internal/web/route"
	"quire/inventoryclient"
)

// Descriptor returns the ModuleDescriptor of the given version of Quire.
func Descriptor(version string) route.ModuleDescriptor {
	descriptor := route.Descriptor(route.Module{
		Name: "mod-quire", Version: strings.TrimPrefix(version, "v"), Title: "Quire",
		Replaces:   []string{ordersModule, storageModule},
		Interfaces: Interfaces(&Services{}),
		Requires:   requiredInterfaces(),
		Optional:   optionalInterfaces(),
		Bundles:    bundles(),
		Background: slices.Concat(planPermissions(), dataimport.Permissions, []string{inventoryclient.HRIDPermission}),
		SystemSet:  "modperms.orders.system-user.all",
		// FOLIO's modules define these too. An upgrade that dropped them would take them from whoever holds them.
		Sets: map[string][]string{
			"modperms.orders.item.post": planPermissions(), "modperms.orders.item.put": planPermissions(),
			"orders-storage.export-history.get": nil,
		},
		Renamed: map[string]string{
			"orders.acquisition-units.bypass.execute":              "orders.bypass-acquisition-units",
			"orders.acquisitions-units-assignments.create.execute": "orders.acquisitions-units-assignments.assign",
			"orders.acquisitions-units-assignments.manage.execute": "orders.acquisitions-units-assignments.manage",
			"titles.acquisitions-units-assignments.create.execute": "titles.acquisitions-units-assignments.assign",
			"titles.acquisitions-units-assignments.manage.execute": "titles.acquisitions-units-assignments.manage",
			"orders-storage.claiming.process.execute":              "orders-storage.claiming.process",
			"orders-storage.audit-outbox.process.execute":          "orders-storage.audit-outbox.process",
		},
	})
	descriptor.Name = storageTitle
	return descriptor
}

// requiredInterfaces must name every interface that the clients call: Eureka routes to no other.
func requiredInterfaces() []route.Dependency {
	return slices.Concat(inventoryclient.Requires, directory.Requires, financeclient.Requires)
}

// optionalInterfaces are those that a platform may lack, or that Quire cannot require.
func optionalInterfaces() []route.Dependency {
	return slices.Concat(inventoryclient.Optional, consortium.Optional, directory.Optional, dataimport.Optional, exportclient.Optional, financeclient.Optional,
		[]route.Dependency{inventoryclient.HRIDInterface})
}

// bundles are FOLIO's, so that the roles that a library has set up keep their meaning.
func bundles() []route.Bundle {
	all := []route.Bundle{
		{Name: "orders.all", Prefixes: []string{"orders.", "pieces."}, Except: []string{
			"orders.item.approve", "orders.item.unopen", "orders.item.reopen", "orders.acquisition-units.bypass.execute",
			mayStartCheck, mayListChecks, mayReadCheck, mayListFindings,
		}},
		{Name: "orders-storage.module.all", Prefixes: []string{"orders-storage.", "acquisitions-units-storage."}},
		bundle("orders.checks"),
		bundle("orders.pieces", "orders.piece-requests"),
		bundle("orders.acquisition-methods", "orders.acquisition-method"),
		bundle("orders.routing-lists", "orders.routing-lists-template"),
		bundle("orders-storage.pieces", "orders-storage.pieces-batch"),
		bundle("orders-storage.po-lines", "orders-storage.po-lines-batch"),
		bundle("orders-storage.acquisition-methods", "orders-storage.acquisition-method"),
	}
	for _, family := range []struct{ prefix, members string }{
		{"orders.", "wrapper-pieces order-templates distributions acquisitions-units-assignments titles export-history bind-pieces"},
		{"orders.configuration.", "reasons-for-closure prefixes suffixes"},
		{"titles.", "acquisitions-units-assignments"},
		{"pieces.", "send-claims"},
		{"acquisitions-units.", "units memberships"},
		{"orders-storage.", "wrapper-pieces titles purchase-orders receiving-history po-number po-line-number"},
		{"orders-storage.", "order-invoice-relationships order-templates order-template-categories export-history"},
		{"orders-storage.", "claiming audit-outbox custom-fields routing-lists batch-tracking settings"},
		{"orders-storage.configuration.", "reasons-for-closure prefixes suffixes"},
		{"acquisitions-units-storage.", "units memberships"},
	} {
		for member := range strings.FieldsSeq(family.members) {
			all = append(all, bundle(family.prefix+member))
		}
	}
	return all
}

// bundle returns NAME.all, which holds the permissions under that name and under the others given.
func bundle(name string, others ...string) route.Bundle {
	b := route.Bundle{Name: name + ".all", Prefixes: []string{name + "."}}
	for _, other := range others {
		b.Prefixes = append(b.Prefixes, other+".")
	}
	return b
}
