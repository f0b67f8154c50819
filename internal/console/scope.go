package console

// The values of the parameter scope.
const (
	localScope   = "local"
	centralScope = "central"
)

// scope is "central" while a member looks at the central tenant's orders, and else empty.
func (v *request) scope() string {
	if v.User.SeesCentralOrders() && v.Query("scope") == centralScope {
		return centralScope
	}
	return ""
}

// scoped returns the API for orders, lines, titles and pieces in the scope that the address names.
func (v *request) scoped() api { return v.with("scope", v.scope()) }

// inBothScopes returns the API for lists of a member's own records and its central ones together.
func (v *request) inBothScopes() api {
	if !v.User.SeesCentralOrders() {
		return v.api
	}
	return v.with("scope", "all")
}

// In returns the request as if its address named only a scope and the page's library, for the links of one row.
func (v *request) In(scope string) *request {
	scoped := v.only("library")
	scoped.query.Set("scope", scope)
	return scoped
}

// Scoped ends a link that stays in the page's scope.
func (v *request) Scoped(path string) string {
	if v.scope() == "" {
		return path
	}
	return path + "?scope=" + v.scope()
}

// Can is May for a change to an order, which a member cannot make to a central one.
func (v *request) Can(permission string) bool { return v.scope() == "" && v.May(permission) }

// owner returns the API of the tenant whose orders the page shows, for the names of their vendors and funds.
// A member's staff may not read the central tenant's, but the records that both tenants have are named in the member too.
func (v *request) owner() api {
	if v.scope() == "" {
		return v.api
	}
	central := v.in(v.User.Consortium.Central)
	central.instead = v.tenant
	return central
}

// inScope returns the request as if its address named only a scope.
func (v *request) inScope(scope string) *request {
	scoped := v.only()
	scoped.query.Set("scope", scope)
	return scoped
}

// chooseScope offers a member the choice of its own orders or the central ones, if there is central ordering.
func (l *listing) chooseScope() {
	if l.v.User.SeesCentralOrders() {
		l.choice("scope", "Ordered by", "This library", []choice{{centralScope, "Central office"}})
	}
}
