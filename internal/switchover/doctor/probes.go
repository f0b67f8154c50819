package doctor

import (
	"net/http"

	"quire/internal/folio/okapi"
)

const (
	noID = "00000000-0000-4000-8000-000000000000"
	// nothing is the query of a list that finds no record, and quickly.
	nothing = "?limit=1&query=id%3D%3D" + noID
)

// probe is a read that shows whether the system user has a permission, and whether the tenant has an interface.
type probe struct {
	provider, permission string
	request              okapi.Request
}

func probes() []probe {
	get := func(provider, permission, path string) probe {
		return probe{provider, permission, okapi.Request{Method: http.MethodGet, Path: path}}
	}
	// The permission of a list is named for its records.
	list := func(provider, records, path string) probe {
		return get(provider, records+".collection.get", path+nothing)
	}
	lookup := func(name string) probe { return list(name, "inventory-storage."+name, "/"+name) }
	retrieve := func(provider, records string) probe {
		body := struct {
			Query string `json:"query"`
			Limit int    `json:"limit"`
		}{"id==" + noID, 1}
		return probe{provider, "inventory-storage." + records + ".retrieve.collection.post",
			okapi.Request{Method: http.MethodPost, Path: "/" + provider + "/" + records + "/retrieve", Body: body}}
	}
	finance := func(module, name string) probe { return list(module+"."+name, module+"."+name, "/"+module+"/"+name) }
	return []probe{
		retrieve("instance-storage", "instances"), retrieve("holdings-storage", "holdings"), retrieve("item-storage", "items"),
		list("item-storage", "inventory-storage.items", "/item-storage/items"),
		lookup("contributor-name-types"), lookup("holdings-sources"), lookup("identifier-types"), lookup("instance-statuses"),
		lookup("instance-types"), lookup("loan-types"), lookup("locations"), lookup("material-types"),
		finance("finance-storage", "budget-expense-classes"), finance("finance-storage", "fiscal-years"),
		finance("finance-storage", "funds"), finance("finance-storage", "ledgers"),
		finance("finance", "budgets"), finance("finance", "expense-classes"), finance("finance", "fiscal-years"), finance("finance", "funds"),
		finance("finance", "ledger-rollovers"), finance("finance", "ledger-rollovers-errors"), finance("finance", "ledger-rollovers-progress"),
		finance("finance", "transactions"),
		get("finance.exchange-rate", "finance.exchange-rate.item.get", "/finance/exchange-rate?from=USD&to=USD"),
		get("finance.ledgers", "finance.ledgers.current-fiscal-year.item.get", "/finance/ledgers/"+noID+"/current-fiscal-year"),
		get("finance.ledgers", "finance.ledgers.planned-fiscal-year.item.get", "/finance/ledgers/"+noID+"/planned-fiscal-year"),
		list("invoice", "invoice.invoices", "/invoice/invoices"), list("invoice", "invoice.invoice-lines", "/invoice/invoice-lines"),
		list("organizations-storage.organizations", "organizations-storage.organizations", "/organizations-storage/organizations"),
		list("circulation", "circulation.requests", "/circulation/requests"),
		list("configuration", "configuration.entries", "/configurations/entries"),
		list("tags", "tags", "/tags"), list("users", "users", "/users"),
		get("tenant-addresses", "tenant-addresses.collection.get", "/tenant-addresses?limit=1"),
		get("locale", "locale.item.get", "/locale"),
		get("user-tenants", "user-tenants.collection.get", "/user-tenants?limit=1"),
		get("consortia", "consortia.user-tenants.collection.get", "/consortia/"+noID+"/user-tenants?limit=1"),
		get("data-export-spring", "data-export.config.collection.get", "/data-export-spring/configs?limit=1"),
		get("data-export-spring", "data-export.job.collection.get", "/data-export-spring/jobs?limit=1"),
		get("source-manager-job-executions", "change-manager.jobExecutions.item.get", "/change-manager/jobExecutions/"+noID),
		get("data-import-converter-storage", "converter-storage.jobprofilesnapshots.get", "/data-import-profiles/jobProfileSnapshots/"+noID),
	}
}
