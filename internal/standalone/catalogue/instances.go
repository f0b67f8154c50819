package catalogue

import (
	"context"
	"strings"

	"quire/internal/db/cql"
	"quire/internal/standalone/records"
)

const instancesPath = "/instance-storage/instances"

// instance types the fields that Quire reads, since one value of another type would spoil a whole list.
type instance struct {
	HRID              string        `json:"hrid,omitempty"`
	Source            string        `json:"source" check:"required"`
	Title             string        `json:"title" check:"required"`
	TypeID            string        `json:"instanceTypeId" check:"required,uuid"`
	StatusID          string        `json:"statusId,omitempty" check:"uuid"`
	Identifiers       []identifier  `json:"identifiers"`
	Contributors      []contributor `json:"contributors"`
	Publication       []publication `json:"publication"`
	Editions          []string      `json:"editions"`
	DiscoverySuppress bool          `json:"discoverySuppress"`
	Deleted           bool          `json:"deleted"`
}

type identifier struct {
	Value  string `json:"value" check:"required,loose"`
	TypeID string `json:"identifierTypeId" check:"required,uuid"`
}

type contributor struct {
	Name       string `json:"name" check:"required"`
	NameTypeID string `json:"contributorNameTypeId" check:"required,uuid"`
	TypeID     string `json:"contributorTypeId,omitempty" check:"uuid"`
	TypeText   string `json:"contributorTypeText,omitempty"`
	Authority  string `json:"authorityId,omitempty" check:"uuid"`
	Primary    *bool  `json:"primary,omitempty"`
}

type publication struct {
	Publisher string `json:"publisher,omitempty"`
	Place     string `json:"place,omitempty"`
	Date      string `json:"dateOfPublication,omitempty" check:"loose"`
	Role      string `json:"role,omitempty"`
}

func (cat *catalogue) newInstances() *records.Collection[instance] {
	instances := records.Plain[instance](cat.store, "instance", "instances")
	instances.Table.Arrays = map[string][]string{"identifiers": {"value", "identifierTypeId"}}
	// As in FOLIO, isbn ignores hyphens but does not equate an ISBN-10 with its ISBN-13.
	instances.Table.Virtual = map[string]cql.Virtual{
		"isbn": {SQL: `{tenant}.isbns(doc)`, Normalize: strings.NewReplacer("-", "", " ", "").Replace},
	}
	instances.Table.Prefilters = []cql.Prefilter{
		{Kind: cql.Words, SQL: "words", Indexes: []string{"title", "identifiers", "isbn"}},
	}
	instances.Versioned = true
	instances.References = []records.Reference[instance]{
		records.Refers("instanceTypeId", "instance_type", func(i *instance) string { return i.TypeID }),
	}
	instances.Prepare = func(ctx context.Context, tx records.Tx, changes []records.Change[instance]) error {
		return assignHRIDs(ctx, tx, changes, "instance_hrid", "in", func(i *instance) *string { return &i.HRID })
	}
	instances.Others, instances.Replaced = cat.membersBelow, cat.updateShadows
	return instances
}
