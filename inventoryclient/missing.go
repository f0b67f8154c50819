package inventoryclient

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/problem"
)

// referenceTable is a table of reference data that new records name by id.
type referenceTable struct{ path, key, noun, code, parameter string }

var (
	locationTable       = referenceTable{"/locations", "locations", "location", "locationNotFound", "locationId"}
	sourceTable         = referenceTable{"/holdings-sources", "holdingsRecordsSources", "holdings source", "missingHoldingsSourceId", "missingEntry"}
	materialTypeTable   = referenceTable{"/material-types", "mtypes", "material type", "materialTypeNotFound", "materialTypeId"}
	loanTypeTable       = referenceTable{"/loan-types", "loantypes", "loan type", "missingLoanType", "missingEntry"}
	instanceTypeTable   = referenceTable{"/instance-types", "instanceTypes", "instance type", "missingInstanceType", "missingEntry"}
	instanceStatusTable = referenceTable{"/instance-statuses", "instanceStatuses", "instance status", "missingInstanceStatus", "missingEntry"}
	nameTypeTable       = referenceTable{"/contributor-name-types", "contributorNameTypes", "contributor name type", "missingContributorNameType", "missingEntry"}
)

// references are the ids that records name, by table.
type references map[referenceTable][]string

// add notes what instances, holdings or items name. Other records name nothing.
func (r references) add(records any) references {
	note := func(in referenceTable, id string) {
		if id != "" && !slices.Contains(r[in], id) {
			r[in] = append(r[in], id)
		}
	}
	switch records := records.(type) {
	case []Instance:
		for _, instance := range records {
			note(instanceTypeTable, instance.InstanceTypeID)
			note(instanceStatusTable, instance.StatusID)
			for _, contributor := range instance.Contributors {
				note(nameTypeTable, contributor.ContributorNameTypeID)
			}
		}
	case []Holding:
		for _, holding := range records {
			note(locationTable, holding.PermanentLocationID)
			note(sourceTable, holding.SourceID)
		}
	case []Item:
		for _, item := range records {
			note(materialTypeTable, item.MaterialTypeID)
			note(loanTypeTable, item.LoanTypeID)
		}
	}
	return r
}

func (r references) tables() (tables []referenceTable) {
	for in := range r {
		tables = append(tables, in)
	}
	slices.SortFunc(tables, func(a, b referenceTable) int { return strings.Compare(a.path, b.path) })
	return tables
}

func (in referenceTable) lacks(tenant, id string) *problem.Error {
	return problem.New(http.StatusUnprocessableEntity, in.code, "The tenant %s has no %s %s", tenant, in.noun, id).With(in.parameter, id)
}

// CheckReferences refuses records that inventory would not create, because a location, a material type or the like is
// not there. It trusts nothing that is remembered, and makes a call for each table, side by side.
func (inv *Inventory) CheckReferences(ctx context.Context, instances []Instance, holdings []Holding, items []Item) error {
	named := references{}.add(instances).add(holdings).add(items)
	tables := named.tables()
	if len(tables) == 0 {
		return nil
	}
	missing, errs := parallel.Outcomes(len(tables), tables, func(in referenceTable) ([]string, error) {
		found, err := okapi.FindAll[identified](ctx, inv.client.okapi, inv.caller, in.path, in.key, "id", named[in], "")
		if okapi.Denied(err) {
			return nil, nil // Creating the records does not need this read, so its refusal says nothing.
		}
		there := collect.Set(collect.Map(found, func(record identified) string { return strings.ToLower(record.ID) }))
		return slices.DeleteFunc(named[in], func(id string) bool { return there[strings.ToLower(id)] }), err
	})
	var faults problem.List
	for i, in := range tables {
		if errs[i] != nil {
			return errs[i]
		}
		for _, id := range missing[i] {
			faults.Add(in.lacks(inv.caller.Tenant, id).With("tenantId", inv.caller.Tenant))
		}
	}
	if len(faults) > 0 {
		inv.forgetReferences()
	}
	return faults.Err()
}

// plainRefusal rewords inventory's refusal of records that name something missing, which speaks of its database.
func plainRefusal(err error, records any) error {
	failure, ok := errors.AsType[*okapi.Failure](err)
	if !ok || !strings.Contains(failure.Body, "does not exist") && !strings.Contains(failure.Body, "foreign key") {
		return err
	}
	named := references{}.add(records)
	for _, in := range named.tables() {
		if i := slices.IndexFunc(named[in], func(id string) bool { return strings.Contains(failure.Body, id) }); i >= 0 {
			body, encodeErr := json.Marshal(in.lacks(failure.Tenant, named[in][i]).Body())
			if encodeErr != nil {
				return errors.Join(err, encodeErr)
			}
			reworded := *failure
			reworded.Body = string(body)
			return &reworded
		}
	}
	return err
}
