package okapi

import "slices"

// Caller is who a piece of work is done for, and in which tenant. Its strings are its own, so it may outlive a request.
type Caller struct {
	Tenant    string
	UserID    string
	Token     string
	RequestID string
	// Permissions are those of the route's desired permissions that the user holds.
	Permissions []string
	// System makes calls as the system user, who logs in to each tenant as needed. UserID is then not sent.
	System bool
	// Deputy says that the system user only lends its token: the user's affiliations and acquisition units still apply.
	Deputy bool
}

// System returns the caller for background work in a tenant.
func System(tenant string) Caller { return Caller{Tenant: tenant, System: true} }

// In returns the same caller in another tenant.
func (c Caller) In(tenant string) Caller {
	c.Tenant = tenant
	return c
}

// AsSystem returns a caller that does this caller's work with the system user's token.
func (c Caller) AsSystem() Caller {
	c.System, c.Token = true, ""
	return c
}

// Holds reports whether the user holds one of the route's desired permissions.
func (c Caller) Holds(permission string) bool { return slices.Contains(c.Permissions, permission) }
