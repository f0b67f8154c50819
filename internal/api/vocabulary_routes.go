package api

import (
	"slices"

	"quire/internal/web/route"
	"quire/orders/vocabulary"
)

func (s *Services) vocabularyInterfaces() []route.Interface {
	return slices.Concat(
		serveVocabulary(s, vocabulary.Methods(), "acquisitionMethods").at(
			address{
				path: "/orders/acquisition-methods", id: "acquisition-methods", version: "1.0",
				permissions: "orders.acquisition-methods", itemPermissions: "orders.acquisition-method",
			},
			address{
				path: "/orders-storage/acquisition-methods", id: "orders-storage.acquisition-methods", version: "1.1",
				itemPermissions: "orders-storage.acquisition-method",
			},
		),
		serveVocabulary(s, vocabulary.Prefixes(), "prefixes").at(configuration("prefixes", "1.2", "1.1")...),
		serveVocabulary(s, vocabulary.Suffixes(), "suffixes").at(configuration("suffixes", "1.2", "1.1")...),
		serveVocabulary(s, vocabulary.Reasons(), "reasonsForClosure").at(configuration("reasons-for-closure", "1.0", "1.0")...),
		serveVocabulary(s, vocabulary.Templates(), "orderTemplates").at(
			address{path: "/orders/order-templates", id: "order-templates", version: "1.0", permissions: "orders.order-templates"},
			inStorage("order-templates", "1.0"),
		),
		serveVocabulary(s, vocabulary.Categories(), "orderTemplateCategories").at(inStorage("order-template-categories", "1.0")),
		s.unitInterfaces(),
		s.settingInterfaces(),
	)
}

func (s *Services) unitInterfaces() []route.Interface {
	units := serveVocabulary(s, vocabulary.RetiringUnits(), "acquisitionsUnits")
	units.narrow = vocabulary.HideRetiredUnits
	return slices.Concat(
		units.at(address{path: "/acquisitions-units/units", id: "acquisitions-units", version: "1.1", permissions: "acquisitions-units.units"}),
		serveVocabulary(s, vocabulary.RemovingUnits(), units.key).at(
			address{path: "/acquisitions-units-storage/units", id: "acquisitions-units-storage.units", version: "1.1"},
		),
		serveVocabulary(s, vocabulary.Memberships(), "acquisitionsUnitMemberships").at(
			address{path: "/acquisitions-units/memberships", id: "acquisitions-units", version: "1.1", permissions: "acquisitions-units.memberships"},
			address{path: "/acquisitions-units-storage/memberships", id: "acquisitions-units-storage.memberships", version: "1.0"},
		),
	)
}

func (s *Services) settingInterfaces() []route.Interface {
	settings := serveVocabulary(s, vocabulary.WatchedSettingStore(s.startMigration), "settings")
	settings.written = func(tenant string) { s.Consortium.SettingChanged(tenant) }
	return settings.at(inStorage("settings", "1.0"))
}

// inStorage returns the address of a vocabulary under /orders-storage that follows FOLIO's usual naming.
func inStorage(name, version string) address {
	return address{path: "/orders-storage/" + name, id: "orders-storage." + name, version: version}
}

// configuration returns both addresses of a vocabulary that FOLIO files under configuration.
func configuration(name, version, storageVersion string) []address {
	return []address{
		{path: "/orders/configuration/" + name, id: "configuration." + name, version: version, permissions: "orders.configuration." + name},
		{path: "/orders-storage/configuration/" + name, id: "orders-storage.configuration." + name, version: storageVersion},
	}
}
