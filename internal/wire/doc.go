// Package wire reads and writes records as FOLIO's modules do. A struct is its own schema, through these tags:
//
//	json:"name"         the property
//	alias:"oldName"     another spelling that is accepted
//	default:"value"     fills an absent or null property
//	pattern:"regexp"    a string must match
//	check:"..."         any of: required, uuid, readonly, hint, loose, extended, rest, inline, min=N
//
// A uuid, or each element of a list of them, is stored in lower case. A readonly property is dropped from input,
// unless it is also a hint, which is kept if it can be read.
// An extended property is one that FOLIO lacks: see WithoutExtended and KeepExtended. It needs omitempty or omitzero.
// A loose string, such as a barcode, also accepts a JSON number or boolean. A string type with the method
// Values() []string is an enum. On a list or a string, min is a length. A map[string]json.RawMessage tagged
// json:"-" check:"rest" makes the record open: it keeps the properties that the struct does not name.
// An inline struct counts as embedded, which Go does not let a type parameter be.
package wire
