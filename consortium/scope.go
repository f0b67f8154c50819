package consortium

import "quire/internal/okapi"

// Scope is whose records a request works on.
type Scope struct {
	// Caller is in the tenant that keeps the records.
	Caller okapi.Caller
	// Member, unless empty, is the member tenant to which the central tenant's records are narrowed.
	Member string
}
