package inventoryclient

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
)

// lookup is a table of reference data in which a record is sought by one field.
type lookup struct{ path, key, field, kind, missingCode string }

// InstanceTypeID returns the id of the instance type with the code.
func (inv *Inventory) InstanceTypeID(ctx context.Context, code string) (string, error) {
	return inv.referenceID(ctx, lookup{"/instance-types", "instanceTypes", "code", "instance type", "missingInstanceType"}, code)
}

// InstanceStatusID returns the id of the instance status with the code.
func (inv *Inventory) InstanceStatusID(ctx context.Context, code string) (string, error) {
	return inv.referenceID(ctx, lookup{"/instance-statuses", "instanceStatuses", "code", "instance status", "missingInstanceStatus"}, code)
}

// LoanTypeID returns the id of the loan type with the name.
func (inv *Inventory) LoanTypeID(ctx context.Context, name string) (string, error) {
	return inv.referenceID(ctx, lookup{"/loan-types", "loantypes", "name", "loan type", "missingLoanType"}, name)
}

// HoldingsSourceID returns the id of the holdings source with the name.
func (inv *Inventory) HoldingsSourceID(ctx context.Context, name string) (string, error) {
	return inv.referenceID(ctx, lookup{"/holdings-sources", "holdingsRecordsSources", "name", "holdings source", "missingHoldingsSourceId"}, name)
}

// MissingLocations returns those of the ids that are no location of the tenant.
func (inv *Inventory) MissingLocations(ctx context.Context, ids []string) ([]string, error) {
	return inv.missing(ctx, "/locations", "locations", ids)
}

// MissingContributorNameTypes returns those of the ids that are no contributor name type of the tenant.
func (inv *Inventory) MissingContributorNameTypes(ctx context.Context, ids []string) ([]string, error) {
	return inv.missing(ctx, "/contributor-name-types", "contributorNameTypes", ids)
}

// forgetReferences drops the reference data remembered for the tenant.
func (inv *Inventory) forgetReferences() {
	own := func(k key) bool { return k.tenant == inv.caller.Tenant }
	inv.client.references.ForgetFunc(own)
	inv.client.found.ForgetFunc(own)
}

func (inv *Inventory) referenceID(ctx context.Context, in lookup, value string) (string, error) {
	return inv.client.references.Get(ctx, key{inv.caller.Tenant, in.path, value}, func(ctx context.Context) (string, error) {
		found, err := okapi.Find[identified](ctx, inv.client.okapi, inv.caller, in.path, in.key, in.field+"=="+cql.Quote(value))
		if err != nil {
			return "", err
		}
		if len(found) == 0 {
			return "", problem.New(http.StatusInternalServerError, in.missingCode,
				"The inventory of tenant %s has no %s with the %s %q", inv.caller.Tenant, in.kind, in.field, value).
				With("missingEntry", value).With("tenantId", inv.caller.Tenant)
		}
		return found[0].ID, nil
	})
}

// missing remembers only what it finds, so a record that is added counts at once.
func (inv *Inventory) missing(ctx context.Context, path, array string, ids []string) ([]string, error) {
	memo := func(id string) key { return key{inv.caller.Tenant, path, strings.ToLower(id)} }
	unknown := slices.DeleteFunc(collect.Distinct(ids), func(id string) bool {
		_, known := inv.client.found.Peek(memo(id))
		return known
	})
	queries := okapi.Queries(path, "id", unknown, "")
	if len(queries) == 0 {
		return unknown, nil
	}
	query := queries[0]
	if len(queries) > 1 {
		// These tables are small: all of one costs less than a call for each URL's worth of ids.
		query = "cql.allRecords=1"
	}
	records, err := okapi.Find[identified](ctx, inv.client.okapi, inv.caller, path, array, query)
	if err != nil {
		return nil, err
	}
	exists := map[key]bool{}
	for _, record := range records {
		exists[memo(record.ID)] = true
		inv.client.found.Put(memo(record.ID), struct{}{})
	}
	return slices.DeleteFunc(unknown, func(id string) bool { return exists[memo(id)] }), nil
}
