package inventoryclient

import (
	"encoding/json"
	"errors"
	"strings"

	"quire/internal/wire"
	"quire/orders"
)

// Instance is a bibliographic record.
type Instance struct {
	ID                string        `json:"id"`
	Source            string        `json:"source"`
	Title             string        `json:"title"`
	InstanceTypeID    string        `json:"instanceTypeId"`
	StatusID          string        `json:"statusId,omitempty"`
	Editions          []string      `json:"editions,omitempty"`
	Publication       []Publication `json:"publication,omitempty"`
	Contributors      []Contributor `json:"contributors,omitempty"`
	Identifiers       []Identifier  `json:"identifiers,omitempty"`
	DiscoverySuppress bool          `json:"discoverySuppress,omitempty"`
	Deleted           bool          `json:"deleted,omitempty"`
}

// Connection returns the instance as a line or a title describes it.
func (instance Instance) Connection() orders.Connection {
	optional := func(text string) *string {
		if text == "" {
			return nil
		}
		return &text
	}
	to := orders.Connection{InstanceID: strings.ToLower(instance.ID), Title: instance.Title}
	if len(instance.Publication) > 0 {
		to.Publisher, to.Date = optional(instance.Publication[0].Publisher), optional(instance.Publication[0].DateOfPublication)
	}
	for _, each := range instance.Contributors {
		to.Contributors = append(to.Contributors, orders.Contributor{Name: each.Name, NameTypeID: strings.ToLower(each.ContributorNameTypeID)})
	}
	for _, each := range instance.Identifiers {
		to.ProductIDs = append(to.ProductIDs, orders.ProductID{Value: each.Value, TypeID: strings.ToLower(each.IdentifierTypeID)})
	}
	return to
}

// Publication says who published an instance, and when.
type Publication struct {
	Publisher         string `json:"publisher,omitempty"`
	DateOfPublication string `json:"dateOfPublication,omitempty"`
}

// Contributor is an author, editor or the like.
type Contributor struct {
	Name                  string `json:"name"`
	ContributorNameTypeID string `json:"contributorNameTypeId"`
}

// Identifier is an ISBN, ISSN or the like.
type Identifier struct {
	Value            string `json:"value"`
	IdentifierTypeID string `json:"identifierTypeId"`
}

// Product returns the identifier as a line would have it.
func (i Identifier) Product() orders.ProductID {
	return orders.ProductID{Value: i.Value, TypeID: i.IdentifierTypeID}
}

// Normal returns the form in which identifiers are compared.
func (i Identifier) Normal() Identifier {
	normal := i.Product().Normal()
	return Identifier{Value: normal.Value, IdentifierTypeID: normal.TypeID}
}

// Holding is a holdings record: an instance at a location.
type Holding struct {
	ID                  string `json:"id"`
	InstanceID          string `json:"instanceId"`
	PermanentLocationID string `json:"permanentLocationId"`
	SourceID            string `json:"sourceId,omitempty"`
	Version             int    `json:"_version,omitempty"`
}

// Item is a copy.
type Item struct {
	ID             string `json:"id"`
	HoldingID      string `json:"holdingsRecordId"`
	MaterialTypeID string `json:"materialTypeId"`
	LoanTypeID     string `json:"permanentLoanTypeId"`
	// LineID is free text to inventory: it may be no UUID, or name no line.
	LineID            string `json:"purchaseOrderLineIdentifier,omitempty"`
	Status            Status `json:"status"`
	Version           int    `json:"_version,omitempty"`
	DiscoverySuppress *bool  `json:"discoverySuppress,omitempty"`
	Barcode           string `json:"barcode,omitempty"`
	CallNumber        string `json:"itemLevelCallNumber,omitempty"`
	AccessionNumber   string `json:"accessionNumber,omitempty"`
	CopyNumber        string `json:"copyNumber,omitempty"`
	Enumeration       string `json:"enumeration,omitempty"`
	Chronology        string `json:"chronology,omitempty"`
	DisplaySummary    string `json:"displaySummary,omitempty"`
}

// Share implements okapi.Sharer.
func (i *Item) Share() {
	wire.Share(&i.HoldingID, &i.MaterialTypeID, &i.LoanTypeID, &i.LineID, &i.Status.Name)
}

// WholeItem is an item with the record that it was read from.
type WholeItem struct {
	Item
	Record Raw
}

// UnmarshalJSON keeps the record.
func (w *WholeItem) UnmarshalJSON(data []byte) error {
	return errors.Join(json.Unmarshal(data, &w.Item), json.Unmarshal(data, &w.Record))
}

// ShelvedItem is an item with what inventory works out for it from its holding. It is for reading only.
type ShelvedItem struct {
	Item
	EffectiveLocationID string `json:"effectiveLocationId"`
	Effective           struct {
		CallNumber string `json:"callNumber"`
	} `json:"effectiveCallNumberComponents"`
}

// Status is an item's status, such as "On order".
type Status struct {
	Name string `json:"name"`
}

// ItemPatch changes an item that was read at Version.
type ItemPatch struct {
	ID      string
	Version int
	// Set replaces top-level properties. null clears one.
	Set map[string]json.RawMessage
}

// Request is a patron's request for an item.
type Request struct {
	ID          string `json:"id"`
	ItemID      string `json:"itemId"`
	RequesterID string `json:"requesterId"`
	Status      string `json:"status"`
	RequestDate string `json:"requestDate"`
	// Position is the request's place in its queue, from 1.
	Position int `json:"position,omitempty"`
	Metadata struct {
		CreatedDate string `json:"createdDate"`
	} `json:"metadata,omitzero"`
}

// Raw is a whole record, with the properties that Quire does not know.
type Raw = map[string]json.RawMessage

// identified is any record, of which only the id matters.
type identified struct {
	ID string `json:"id"`
}

// idOf returns a record's id in lower case, or "" if it has none.
func idOf(record Raw) string {
	var id string
	if json.Unmarshal(record["id"], &id) != nil {
		return ""
	}
	return strings.ToLower(id)
}
