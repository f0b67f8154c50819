package dataimport

import (
	"context"
	"encoding/json"
	"net/url"
	"slices"
	"strconv"

	"quire/internal/dataimport/mapping"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/web/route"
)

// Permissions are what the system user needs for imports, besides those of any plan.
var Permissions = []string{
	"change-manager.jobExecutions.item.get",
	"configuration.entries.collection.get",
	"converter-storage.jobprofilesnapshots.get",
	"inventory-storage.material-types.collection.get",
	"tenant-addresses.collection.get",
}

// Optional are the interfaces that only imports call.
var Optional = []route.Dependency{
	{ID: "configuration", Version: "2.0"},
	{ID: "data-import-converter-storage", Version: "1.5"},
	{ID: "material-types", Version: "2.2"},
	{ID: "source-manager-job-executions", Version: "3.4"},
	{ID: "tenant-addresses", Version: "1.0"},
}

const everything = "cql.allRecords=1"

// lists reads the names and codes that a profile's rules may use, with one call for each list.
type lists struct {
	service *Service
	caller  okapi.Caller
}

func (l lists) List(ctx context.Context, kind mapping.Kind, member string) ([]mapping.Entry, error) {
	switch kind {
	case mapping.Units:
		return l.own(ctx, `SELECT doc FROM {tenant}.unit WHERE doc->'isDeleted' <> 'true'`)
	case mapping.AcquisitionMethods:
		return l.own(ctx, `SELECT jsonb_build_object('id', id, 'name', doc->'value') FROM {tenant}.acquisition_method`)
	case mapping.Addresses:
		return l.addresses(ctx)
	case mapping.Members:
		return l.members(ctx)
	case mapping.Branches:
		return l.branches(ctx)
	case mapping.OwnCurrency:
		locale, err := l.service.Directory.Locale(ctx, l.caller)
		return []mapping.Entry{{ID: locale.Currency}}, err
	}
	source := map[mapping.Kind]struct{ path, key, query string }{
		mapping.Organizations:        {"/organizations-storage/organizations", "organizations", everything},
		mapping.Donors:               {"/organizations-storage/organizations", "organizations", "isDonor==true"},
		mapping.Locations:            {"/locations", "locations", everything},
		mapping.MaterialTypes:        {"/material-types", "mtypes", everything},
		mapping.ContributorNameTypes: {"/contributor-name-types", "contributorNameTypes", everything},
		mapping.IdentifierTypes:      {"/identifier-types", "identifierTypes", everything},
		mapping.Funds:                {"/finance-storage/funds", "funds", everything},
		mapping.ExpenseClasses:       {"/finance/expense-classes", "expenseClasses", everything},
	}[kind]
	caller := l.caller
	if member != "" {
		caller = caller.In(member)
	}
	return okapi.Find[mapping.Entry](ctx, l.service.client, caller, source.path, source.key, source.query)
}

func (l lists) own(ctx context.Context, query string) ([]mapping.Entry, error) {
	return jsontable.Select[mapping.Entry](ctx, l.service.DB.In(l.caller.Tenant), query)
}

// addresses joins the two places where FOLIO's releases keep them. A platform may have neither.
func (l lists) addresses(ctx context.Context) ([]mapping.Entry, error) {
	addresses, err := okapi.Find[mapping.Entry](ctx, l.service.client, l.caller, "/tenant-addresses", "addresses", everything)
	if err != nil && !okapi.NoRoute(err) && !okapi.NotFound(err) {
		return nil, err
	}
	configured, err := okapi.Find[struct{ ID, Value string }](ctx, l.service.client, l.caller,
		"/configurations/entries", "configs", "module==TENANT and configName==tenant.addresses")
	if err != nil && !okapi.NoRoute(err) && !okapi.NotFound(err) {
		return nil, err
	}
	for _, entry := range configured {
		var address struct{ Name string }
		moved := slices.ContainsFunc(addresses, func(known mapping.Entry) bool { return known.ID == entry.ID })
		if !moved && json.Unmarshal([]byte(entry.Value), &address) == nil {
			addresses = append(addresses, mapping.Entry{ID: entry.ID, Name: address.Name})
		}
	}
	return addresses, nil
}

func (l lists) members(ctx context.Context) ([]mapping.Entry, error) {
	group, err := l.service.Consortium.Fresh(ctx, l.caller)
	if err != nil || group.Central == "" {
		return []mapping.Entry{{ID: l.caller.Tenant}}, err
	}
	type member struct {
		mapping.Entry
		IsDeleted bool
	}
	var page struct{ Tenants []member }
	path := "/consortia/" + url.PathEscape(group.ID) + "/tenants"
	if err := l.service.client.Get(ctx, l.caller.In(group.Central), path, url.Values{"limit": {strconv.Itoa(okapi.NoLimit)}}, &page); err != nil {
		return nil, err
	}
	var entries []mapping.Entry
	for _, tenant := range page.Tenants {
		if !tenant.IsDeleted {
			entries = append(entries, tenant.Entry)
		}
	}
	return entries, nil
}

func (l lists) branches(ctx context.Context) ([]mapping.Entry, error) {
	group, err := l.service.Consortium.Of(ctx, l.caller)
	if err != nil || !group.CentralOrdering || group.Central != l.caller.Tenant {
		return nil, err
	}
	members, err := l.members(ctx)
	return slices.DeleteFunc(members, func(member mapping.Entry) bool { return member.ID == l.caller.Tenant }), err
}
