package inventoryclient

import "quire/internal/web/route"

// HRIDPermission lets `quire doctor` read a tenant's HRID prefixes as the system user. Nothing else needs it.
const HRIDPermission = "inventory-storage.hrid-settings.item.get"

// HRIDInterface has the route for that.
var HRIDInterface = route.Dependency{ID: "hrid-settings-storage", Version: "1.3"}
