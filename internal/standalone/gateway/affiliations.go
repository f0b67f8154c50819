package gateway

import (
	"context"

	"github.com/lib/pq"

	"quire/internal/problem"
)

// Affiliation lets a user work in a tenant, with permissions that count there only.
type Affiliation struct {
	ID           string `json:"id" db:"id"`
	UserID       string `json:"userId" db:"user_id"`
	Username     string `json:"username" db:"username"`
	Tenant       string `json:"tenantId" db:"tenant"`
	TenantName   string `json:"tenantName" db:"tenant_name"`
	IsPrimary    bool   `json:"isPrimary" db:"is_primary"`
	Central      string `json:"centralTenantId" db:"central"`
	ConsortiumID string `json:"consortiumId" db:"consortium_id"`

	Active      bool           `json:"-" db:"active"`
	Permissions pq.StringArray `json:"-" db:"permissions"`
}

// AffiliationFilter picks affiliations. An empty field picks all.
type AffiliationFilter struct {
	UserID, Username, Tenant string
	// Home is the user's home tenant, and Central that of the user's consortium.
	Home, Central string
}

// Affiliations lists the affiliations with enabled tenants by user, each user's home tenant first.
func (s *Store) Affiliations(ctx context.Context, filter AffiliationFilter) ([]Affiliation, error) {
	var affiliations []Affiliation
	err := s.conn.Select(ctx, &affiliations, `
		SELECT f.id, f.user_id, a.doc ->> 'username' AS username, a.active, f.tenant, l.name AS tenant_name, f.permissions,
			f.tenant = a.home AS is_primary, coalesce(c.central, '') AS central, coalesce(c.id::text, '') AS consortium_id
		FROM quire_gateway.affiliation f
		JOIN quire_gateway.account a ON a.id = f.user_id
		JOIN quire_gateway.library l ON l.tenant = f.tenant
		JOIN quire.tenant t ON t.id = f.tenant AND t.enabled
		LEFT JOIN quire_gateway.consortium c ON c.id = l.consortium_id
		WHERE ($1 = '' OR f.user_id = nullif($1, '')::uuid) AND ($2 = '' OR a.login = $2) AND ($3 = '' OR f.tenant = $3)
			AND ($4 = '' OR a.home = $4) AND ($5 = '' OR c.central = $5)
		ORDER BY a.home, a.login, is_primary DESC, f.tenant`,
		filter.UserID, loginName(filter.Username), filter.Tenant, filter.Home, filter.Central)
	return affiliations, failed("list affiliations", err)
}

// Affiliate lets a user work in a tenant of the user's consortium with exactly these permissions.
// Nil keeps the permissions that the user has there.
func (s *Store) Affiliate(ctx context.Context, userID, in string, permissions []string) error {
	changed, err := s.conn.Exec(ctx, `
		INSERT INTO quire_gateway.affiliation AS f (user_id, tenant, permissions)
		SELECT a.id, l.tenant, coalesce($3::text[], '{}')
		FROM quire_gateway.account a
		JOIN quire_gateway.library home ON home.tenant = a.home
		JOIN quire_gateway.library l ON l.tenant = a.home OR l.consortium_id = home.consortium_id
		WHERE a.id = $1 AND l.tenant = $2
		ON CONFLICT (user_id, tenant) DO UPDATE SET permissions = coalesce($3, f.permissions)`,
		userID, in, pq.StringArray(permissions))
	if err == nil && changed == 0 {
		return problem.Invalid("tenantNotInConsortium", "The tenant %s is not in the user's consortium", in).With("tenantId", in)
	}
	return failed("affiliate a user with "+in, err)
}

// Disaffiliate ends a user's work in a member tenant. Those with the home and the central tenant cannot be ended.
func (s *Store) Disaffiliate(ctx context.Context, userID, in string) error {
	found, err := s.Affiliations(ctx, AffiliationFilter{UserID: userID, Tenant: in})
	switch {
	case err != nil:
		return err
	case len(found) == 0:
		return problem.NotFound("affiliation of this user with a tenant", in)
	case found[0].IsPrimary || found[0].Central == in:
		return problem.BadRequest("affiliationRequired",
			"A user stays affiliated with the home tenant and the central tenant; remove the permissions in %s instead", in)
	}
	_, err = s.conn.Exec(ctx, `DELETE FROM quire_gateway.affiliation WHERE user_id = $1 AND tenant = $2`, userID, in)
	return failed("end an affiliation with "+in, err)
}

// grants returns a user's permissions in each tenant that the user is affiliated with.
func (s *Store) grants(ctx context.Context, userID string) (map[string][]string, error) {
	var rows []Affiliation
	err := s.conn.Select(ctx, &rows, `
		SELECT tenant, permissions FROM quire_gateway.affiliation WHERE user_id = nullif($1, '')::uuid`, userID)
	byTenant := make(map[string][]string, len(rows))
	for _, row := range rows {
		byTenant[row.Tenant] = row.Permissions
	}
	return byTenant, failed("read a user's permissions", err)
}
