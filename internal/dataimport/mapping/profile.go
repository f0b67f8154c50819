// Package mapping turns MARC records into orders and lines, by the rules of FOLIO's order mapping profiles.
// Compile checks a profile once; a Mapper then applies it to each record. docs/import-profiles.md describes the rules.
package mapping

import (
	_ "embed"
	"encoding/json"
	"fmt"

	"quire/internal/wire"
	"quire/orders"
)

// The records that a profile is for. One for MARC also takes a spreadsheet, with its constants.
const (
	ForMARC         = "MARC_BIBLIOGRAPHIC"
	ForSpreadsheets = "DELIMITED"
)

// Profile is FOLIO's field mapping profile. What only FOLIO's editor needs passes through.
type Profile struct {
	ID                 string  `json:"id,omitempty" check:"uuid"`
	Name               string  `json:"name" check:"required"`
	Description        string  `json:"description,omitempty"`
	IncomingRecordType string  `json:"incomingRecordType" default:"MARC_BIBLIOGRAPHIC"`
	ExistingRecordType string  `json:"existingRecordType" default:"ORDER"`
	Details            Details `json:"mappingDetails" check:"required"`
	// Codes say what a vendor's own codes mean. FOLIO's profiles have none.
	Codes []Code `json:"codes,omitempty"`
	// DistributionID names the copies for the records that have no locations of their own.
	DistributionID string `json:"distributionId,omitempty" check:"uuid"`

	Tags            *orders.Tags      `json:"tags,omitempty"`
	Hidden          *bool             `json:"hidden,omitempty"`
	Deleted         *bool             `json:"deleted,omitempty"`
	UserInfo        json.RawMessage   `json:"userInfo,omitzero"`
	FieldProtection []json.RawMessage `json:"marcFieldProtectionSettings,omitzero"`
	Parents         []json.RawMessage `json:"parentProfiles,omitzero"`
	Children        []json.RawMessage `json:"childProfiles,omitzero"`
	Metadata        *wire.Metadata    `json:"metadata,omitempty" check:"readonly"`
}

// Code gives a code in a vendor's files the record that it stands for.
type Code struct {
	// Field is the last part of a rule's path, such as fundId or locationId.
	Field string `json:"field" check:"required"`
	Code  string `json:"code" check:"required,loose"`
	// ID is the record's. TenantID is the library of a location, unless that is the ordering tenant.
	ID       string `json:"id" check:"required"`
	TenantID string `json:"tenantId,omitempty"`
}

type codeKey struct{ field, code, tenant string }

func (c Code) key() codeKey { return codeKey{c.Field, fold(c.Code), c.TenantID} }

// Details hold a profile's rules.
type Details struct {
	Name        string            `json:"name,omitempty"`
	RecordType  string            `json:"recordType,omitempty"`
	Rules       []Rule            `json:"mappingFields"`
	MARCOption  string            `json:"marcMappingOption,omitempty"`
	MARCDetails []json.RawMessage `json:"marcMappingDetails,omitzero"`
}

// Rule says where one field of the order or line comes from.
type Rule struct {
	Name string `json:"name,omitempty"`
	// Enabled is "true" in a rule that runs. It does not count inside a Group.
	Enabled       string `json:"enabled,omitempty" check:"loose"`
	Required      bool   `json:"required"`
	Path          string `json:"path,omitempty"`
	Value         string `json:"value"`
	BooleanAction string `json:"booleanFieldAction,omitempty"`
	RepeatAction  string `json:"repeatableFieldAction,omitempty"`
	// Groups give the entries of a list, such as a line's contributors.
	Groups []Group `json:"subfields"`
	// AcceptedValues are labels by id. They are tried after the tenant's own names and codes.
	AcceptedValues map[string]string `json:"acceptedValues,omitzero"`
}

// Group gives one entry of a list, or several if its MARC fields repeat.
type Group struct {
	Order int    `json:"order"`
	Path  string `json:"path,omitempty"`
	Rules []Rule `json:"fields"`
}

var (
	//go:embed gobi.json
	gobi []byte
	//go:embed spreadsheet.json
	spreadsheet []byte
)

// GOBI returns the profile that ships with Quire, for GOBI's order records.
func GOBI() (*Profile, error) { return shipped(gobi) }

// Spreadsheet returns the profile that ships with Quire, for selectors' lists.
func Spreadsheet() (*Profile, error) { return shipped(spreadsheet) }

func shipped(doc []byte) (*Profile, error) {
	var profile Profile
	if err := wire.Decode(doc, &profile); err != nil {
		return nil, fmt.Errorf("read a built-in profile: %w", err)
	}
	return &profile, nil
}
