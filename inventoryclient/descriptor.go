package inventoryclient

import "quire/internal/web/route"

// ReadPermissions are the module permissions for the methods that read.
var ReadPermissions = []string{
	"circulation.requests.collection.get",
	"inventory-storage.contributor-name-types.collection.get",
	"inventory-storage.holdings-sources.collection.get",
	"inventory-storage.holdings.retrieve.collection.post",
	"inventory-storage.identifier-types.collection.get",
	"inventory-storage.instance-statuses.collection.get",
	"inventory-storage.instance-types.collection.get",
	"inventory-storage.instances.retrieve.collection.post",
	"inventory-storage.items.collection.get",
	"inventory-storage.items.retrieve.collection.post",
	"inventory-storage.loan-types.collection.get",
	"inventory-storage.locations.collection.get",
	"inventory-storage.material-types.collection.get",
}

// WritePermissions are what the methods that write need besides ReadPermissions.
var WritePermissions = []string{
	"inventory-storage.holdings.batch.post",
	"inventory-storage.holdings.collection.delete",
	"inventory-storage.instances.batch.synchronous.post",
	"inventory-storage.instances.collection.delete",
	"inventory-storage.items.batch.post",
	"inventory-storage.items.collection.delete",
	"inventory-storage.items.collection.patch",
	// Inventory uses these two to make a shadow when holdings are created or moved.
	"consortia.sharing-instances.item.post",
	"user-tenants.collection.get",
}

// Requires are the interfaces that the client calls, as mod-inventory-storage 28 and later provide them.
var Requires = []route.Dependency{
	{ID: "instance-storage", Version: "11.0"},
	{ID: "instance-storage-batch-sync", Version: "3.0"},
	{ID: "holdings-storage", Version: "8.0"},
	{ID: "holdings-storage-batch-sync", Version: "2.0"},
	{ID: "item-storage", Version: "10.1 11.0"},
	{ID: "item-storage-batch-sync", Version: "1.0 2.0"},
	{ID: "contributor-name-types", Version: "1.3"},
	{ID: "holdings-sources", Version: "1.0"},
	{ID: "identifier-types", Version: "1.2"},
	{ID: "instance-statuses", Version: "1.0"},
	{ID: "instance-types", Version: "2.0"},
	{ID: "loan-types", Version: "2.2"},
	{ID: "locations", Version: "3.1"},
}

// Optional are the interfaces that the client calls where a tenant has them.
var Optional = []route.Dependency{
	{ID: "consortium-search", Version: "2.0"},
	{ID: "material-types", Version: "2.2"},
	{ID: "circulation", Version: "14.0"},
	{ID: "request-move", Version: "0.7"},
}
