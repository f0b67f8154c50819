package api

import (
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/vocabulary"
	"quire/tenant"
)

func (s *Services) vocabularyInterfaces() []route.Interface {
	return slices.Concat(
		serveAt(vocabularyOf(s, vocabulary.Methods(), "acquisitionMethods"),
			address{
				path: "/orders/acquisition-methods", id: "acquisition-methods", version: "1.0",
				permissions: "orders.acquisition-methods", itemPermissions: "orders.acquisition-method",
			},
			address{
				path: "/orders-storage/acquisition-methods", id: "orders-storage.acquisition-methods", version: "1.1",
				itemPermissions: "orders-storage.acquisition-method",
			},
		),
		serveAt(vocabularyOf(s, vocabulary.Prefixes(), "prefixes"), configuration("prefixes", "1.2", "1.1")...),
		serveAt(vocabularyOf(s, vocabulary.Suffixes(), "suffixes"), configuration("suffixes", "1.2", "1.1")...),
		serveAt(vocabularyOf(s, vocabulary.Reasons(), "reasonsForClosure"), configuration("reasons-for-closure", "1.0", "1.0")...),
		serveAt(vocabularyOf(s, vocabulary.Templates(), "orderTemplates"),
			address{path: "/orders/order-templates", id: "order-templates", version: "1.0", permissions: "orders.order-templates"},
			inStorage("order-templates", "1.0"),
		),
		serveAt(vocabularyOf(s, vocabulary.Categories(), "orderTemplateCategories"), inStorage("order-template-categories", "1.0")),
		s.unitInterfaces(),
		s.settingInterfaces(),
	)
}

func (s *Services) unitInterfaces() []route.Interface {
	const key = "acquisitionsUnits"
	units := vocabulary.RetiringUnits()
	units.Hide = vocabulary.HideRetiredUnits
	return slices.Concat(
		serveAt(vocabularyOf(s, units, key),
			address{path: "/acquisitions-units/units", id: "acquisitions-units", version: "1.1", permissions: "acquisitions-units.units"},
		),
		serveAt(vocabularyOf(s, vocabulary.RemovingUnits(), key),
			address{path: "/acquisitions-units-storage/units", id: "acquisitions-units-storage.units", version: "1.1"},
		),
		serveAt(vocabularyOf(s, vocabulary.Memberships(), "acquisitionsUnitMemberships"),
			address{path: "/acquisitions-units/memberships", id: "acquisitions-units", version: "1.1", permissions: "acquisitions-units.memberships"},
			address{path: "/acquisitions-units-storage/memberships", id: "acquisitions-units-storage.memberships", version: "1.0"},
		),
	)
}

func (s *Services) settingInterfaces() []route.Interface {
	resource := vocabularyOf(s, vocabulary.WatchedSettingStore(s.startMigration), "settings")
	create, replace := resource.Create, resource.Replace
	resource.Create = func(c *fiber.Ctx, setting *vocabulary.Setting) (string, any, error) {
		if err := checkSettingIfStrict(c, setting); err != nil {
			return "", nil, err
		}
		return create(c, setting)
	}
	resource.Replace = func(c *fiber.Ctx, id string, setting *vocabulary.Setting) (any, error) {
		if err := checkSettingIfStrict(c, setting); err != nil {
			return nil, err
		}
		return replace(c, id, setting)
	}
	settings := interfaceAt(resource, inStorage("settings", "1.0"))
	for i, r := range settings.Routes {
		if r.Request != nil {
			settings.Routes[i].Query = []string{"strict"}
		}
		if r.Method != http.MethodGet {
			settings.Routes[i].Handler = func(c *fiber.Ctx) error {
				// Also after a failure, as a lost commit may have landed.
				defer s.Consortium.SettingChanged(tenant.Of(c))
				return r.Handler(c)
			}
		}
	}
	return []route.Interface{settings}
}

// checkSettingIfStrict refuses a value that makes no sense, which FOLIO stores.
func checkSettingIfStrict(c *fiber.Ctx, setting *vocabulary.Setting) error {
	if strict, err := web.Flag(c, "strict"); !strict {
		return err
	}
	return orders.CheckSetting(setting.Key, setting.Value)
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
