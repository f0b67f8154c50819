// Package vendors makes the documents of an order for its vendor, and reads vendors' responses and invoices.
package vendors

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/folio/directory"
	"quire/internal/folio/okapi"
	"quire/internal/formats/edifact"
	"quire/inventoryclient"
	"quire/orders/ordering"
	"quire/tenant"
)

// AddressPermissions are the module permissions for reading a library's addresses.
var AddressPermissions = []string{"tenant-addresses.collection.get", "configuration.entries.collection.get"}

// Service runs the use cases.
type Service struct {
	DB         *tenant.DB
	Ordering   *ordering.Service
	Consortium *consortium.Service
	Inventory  *inventoryclient.Client
	Directory  *directory.Client
	Gateway    *okapi.Client
	// TakesInvoices is false where another module imports the invoices.
	TakesInvoices bool
}

// GIRTag on a vendor's record does what edi.copiesAsGir does. FOLIO's organizations lack that field, but they have tags.
const GIRTag = "edifact-gir"

// organization is what a vendor's record says about writing to it.
type organization struct {
	ID            string          `json:"id"`
	Name          string          `json:"name"`
	Code          string          `json:"code"`
	SAN           string          `json:"sanCode"`
	PaymentMethod string          `json:"paymentMethod"`
	Addresses     []postalAddress `json:"addresses"`
	Accounts      []account       `json:"accounts"`
	EDI           struct {
		VendorCode  string `json:"vendorEdiCode"`
		VendorType  string `json:"vendorEdiType"`
		LibraryCode string `json:"libEdiCode"`
		LibraryType string `json:"libEdiType"`
		GIR         bool   `json:"copiesAsGir"`
	} `json:"edi"`
	Tags struct {
		List []string `json:"tagList"`
	} `json:"tags"`
}

type postalAddress struct {
	Line1   string `json:"addressLine1"`
	Line2   string `json:"addressLine2"`
	City    string `json:"city"`
	Region  string `json:"stateRegion"`
	ZIP     string `json:"zipCode"`
	Country string `json:"country"`
	Primary bool   `json:"isPrimary"`
}

type account struct {
	Number      string `json:"accountNo"`
	Status      string `json:"accountStatus"`
	LibraryCode string `json:"libraryEdiCode"`
}

func (s *Service) organizations(ctx context.Context, caller okapi.Caller, index string, values ...string) ([]organization, error) {
	return okapi.FindAll[organization](ctx, s.Gateway, caller, "/organizations-storage/organizations", "organizations", index, values, "")
}

// address returns the primary address, or else the first.
func (o organization) address() postalAddress {
	if len(o.Addresses) == 0 {
		return postalAddress{}
	}
	return o.Addresses[max(0, slices.IndexFunc(o.Addresses, func(a postalAddress) bool { return a.Primary }))]
}

// onlyAccount returns the number of the one active account, or nothing if there is a choice.
func (o organization) onlyAccount() string {
	active := slices.DeleteFunc(slices.Clone(o.Accounts), func(a account) bool { return !strings.EqualFold(cmp.Or(a.Status, "Active"), "Active") })
	if len(active) != 1 {
		return ""
	}
	return active[0].Number
}

// knowsNoneOf reports that the library has an EDI code at the vendor, and that buyers has neither it nor an account of the library's.
func (o organization) knowsNoneOf(buyers []string) bool {
	codes, numbers := []string{o.EDI.LibraryCode}, []string{}
	for _, a := range o.Accounts {
		codes, numbers = append(codes, a.LibraryCode), append(numbers, a.Number)
	}
	own := func(buyer string) bool {
		// Some vendors put an account's suffix after the code.
		return slices.ContainsFunc(slices.Concat(codes, numbers), func(code string) bool { return code != "" && strings.HasPrefix(buyer, code) })
	}
	return len(buyers) > 0 && joinGiven("", codes...) != "" && !slices.ContainsFunc(buyers, own)
}

// parties returns the library and the vendor with the codes that they have agreed, or else with Quire's own.
func (o organization) parties(home, accountNumber string) (buyer, vendor edifact.Party) {
	// FOLIO writes a kind as 014/EAN or 31B/US-SAN.
	kindOf := func(ediType string) string {
		kind, _, _ := strings.Cut(ediType, "/")
		if kind = strings.TrimPrefix(kind, "0"); slices.Contains([]string{"14", "91", "92"}, kind) {
			return kind
		}
		return "31B"
	}
	at := o.address()
	vendor = edifact.Party{Code: o.Code, Kind: "92", Name: o.Name, Street: joinGiven("\n", at.Line1, at.Line2), City: at.City, Region: at.Region, PostalCode: at.ZIP}
	if o.EDI.VendorCode != "" {
		vendor.Code, vendor.Kind = o.EDI.VendorCode, kindOf(o.EDI.VendorType)
	} else if o.SAN != "" {
		vendor.Code, vendor.Kind = o.SAN, "31B"
	}
	code := o.EDI.LibraryCode
	if i := slices.IndexFunc(o.Accounts, func(a account) bool { return a.Number == accountNumber }); i >= 0 {
		code = cmp.Or(code, o.Accounts[i].LibraryCode)
	}
	if code == "" {
		return edifact.Party{Code: home, Kind: "92"}, vendor
	}
	return edifact.Party{Code: code, Kind: kindOf(o.EDI.LibraryType)}, vendor
}

// libraryAddress is where a library has its orders billed or delivered.
type libraryAddress struct{ ID, Name, Address string }

// addresses joins the two places where FOLIO's releases keep a tenant's addresses. A platform may have neither.
func (s *Service) addresses(ctx context.Context, caller okapi.Caller) ([]libraryAddress, error) {
	found, err := okapi.Find[libraryAddress](ctx, s.Gateway, caller, "/tenant-addresses", "addresses", "cql.allRecords=1")
	if len(found) > 0 || err != nil && !okapi.NoRoute(err) && !okapi.NotFound(err) {
		return found, err
	}
	configured, err := okapi.Find[struct{ ID, Value string }](ctx, s.Gateway, caller,
		"/configurations/entries", "configs", "module==TENANT and configName==tenant.addresses")
	if err != nil && !okapi.NoRoute(err) && !okapi.NotFound(err) {
		return nil, err
	}
	for _, entry := range configured {
		var address libraryAddress
		if json.Unmarshal([]byte(entry.Value), &address) == nil {
			address.ID = entry.ID
			found = append(found, address)
		}
	}
	return found, nil
}

func joinGiven(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return part == "" }), separator)
}
