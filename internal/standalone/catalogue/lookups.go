package catalogue

import (
	"quire/internal/standalone/records"
	"quire/internal/web/route"
)

type named struct {
	Name string `json:"name" check:"required" pattern:"(?s).*\\S.*"`
}

type coded struct {
	Name string `json:"name" check:"required" pattern:"(?s).*\\S.*"`
	Code string `json:"code" check:"required" pattern:"(?s).*\\S.*"`
}

type organization struct {
	Name     string             `json:"name" check:"required" pattern:"(?s).*\\S.*"`
	Code     string             `json:"code" check:"required" pattern:"(?s).*\\S.*"`
	Status   organizationStatus `json:"status" check:"required"`
	IsVendor bool               `json:"isVendor"`
	IsDonor  bool               `json:"isDonor"`
}

type organizationStatus string

func (organizationStatus) Values() []string { return []string{"Active", "Inactive", "Pending"} }

// tenantAddress is where a library has its orders billed or delivered.
type tenantAddress struct {
	Name    string `json:"name" check:"required" pattern:"(?s).*\\S.*"`
	Address string `json:"address" check:"required"`
}

type tag struct {
	Label string `json:"label" check:"required"`
}

func lookupInterfaces(store records.Store) []route.Interface {
	organizations := records.Plain[organization](store, "organization", "organizations")
	return []route.Interface{
		inventoryLookup[coded](store, "locations", "location", "locations"),
		inventoryLookup[named](store, "material-types", "material_type", "mtypes"),
		inventoryLookup[named](store, "loan-types", "loan_type", "loantypes"),
		inventoryLookup[named](store, "identifier-types", "identifier_type", "identifierTypes"),
		inventoryLookup[named](store, "contributor-name-types", "contributor_name_type", "contributorNameTypes"),
		inventoryLookup[coded](store, "instance-types", "instance_type", "instanceTypes"),
		inventoryLookup[coded](store, "instance-statuses", "instance_status", "instanceStatuses"),
		inventoryLookup[named](store, "holdings-sources", "holdings_records_source", "holdingsRecordsSources"),
		{ID: "organizations.organizations", Version: "1.0",
			Routes: organizations.Routes("/organizations/organizations", "organizations.organizations")},
		{ID: "organizations-storage.organizations", Version: "6.0",
			Routes: organizations.Routes("/organizations-storage/organizations", "organizations-storage.organizations")},
		{ID: "tenant-addresses", Version: "1.0",
			Routes: records.Plain[tenantAddress](store, "tenant_address", "addresses").Routes("/tenant-addresses", "tenant-addresses")},
		{ID: "tags", Version: "1.0", Routes: records.Plain[tag](store, "tag", "tags").Routes("/tags", "tags")},
	}
}

func inventoryLookup[T any](store records.Store, name, table, key string) route.Interface {
	return route.Interface{ID: name, Version: "1.0", Routes: records.Plain[T](store, table, key).Routes("/"+name, "inventory-storage."+name)}
}
