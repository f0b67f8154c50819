package gateway

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"net/http"
	"strings"

	"quire/internal/problem"
	"quire/tenant"
)

// Library is a tenant as people know it.
type Library struct {
	Tenant    string `json:"id" db:"tenant" check:"required"`
	Code      string `json:"code" db:"code" pattern:"^\\S{1,31}$"`
	Name      string `json:"name" db:"name" check:"required"`
	IsCentral bool   `json:"isCentral" db:"is_central"`
	// Central is the central tenant of the library's consortium, if it is in one.
	Central string `json:"-" db:"central"`
	Enabled bool   `json:"-" db:"enabled"`
}

// Consortium is a central tenant with its members.
type Consortium struct {
	ID      string `json:"id" db:"id"`
	Name    string `json:"name" db:"name"`
	Central string `json:"-" db:"central"`
}

// Hook gives each installed tenant its library, and removes it with its users when the tenant is purged.
func (s *Store) Hook() tenant.Hook {
	return tenant.Hook{
		Installed: func(ctx context.Context, install tenant.Install) error {
			_, err := s.addLibrary(ctx, Library{Tenant: install.Tenant}, false)
			return err
		},
		Purged:     s.forget,
		Migrations: s.migrations,
	}
}

// addLibrary adds a library and reports whether it did. With unknownOnly it does not if the registry knows the tenant.
func (s *Store) addLibrary(ctx context.Context, library Library, unknownOnly bool) (bool, error) {
	added, err := s.conn.Exec(ctx, `
		INSERT INTO quire_gateway.library (tenant, name, code)
		SELECT $1, $2, $3 WHERE NOT ($4 AND EXISTS (SELECT FROM quire.tenant WHERE id = $1))
		ON CONFLICT DO NOTHING`,
		library.Tenant, cmp.Or(library.Name, library.Tenant), cmp.Or(library.Code, strings.ToUpper(library.Tenant)), unknownOnly)
	return added == 1, failed("record the library "+library.Tenant, err)
}

// forget removes a library. Without its central tenant a consortium ends, and so do the affiliations between its members.
func (s *Store) forget(ctx context.Context, id string) error {
	return failed("forget the library "+id, s.conn.Tx(ctx, func(tx tenant.Conn) error {
		if _, err := tx.Exec(ctx, `
			DELETE FROM quire_gateway.affiliation f
			USING quire_gateway.account a, quire_gateway.library l, quire_gateway.consortium c
			WHERE a.id = f.user_id AND f.tenant <> a.home AND l.tenant = f.tenant AND c.id = l.consortium_id AND c.central = $1`,
			id); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `DELETE FROM quire_gateway.library WHERE tenant = $1`, id)
		return err
	}))
}

// Rename changes the name under which people know an installed tenant.
func (s *Store) Rename(ctx context.Context, id, name string) error {
	_, err := s.conn.Exec(ctx, `
		WITH hosted AS (UPDATE quire_gateway.consortium SET name = $2 WHERE central = $1)
		UPDATE quire_gateway.library SET name = $2 WHERE tenant = $1`, id, name)
	return failed("rename the library "+id, err)
}

// Found makes an installed tenant the central tenant of a new consortium, unless it is one already.
func (s *Store) Found(ctx context.Context, central string) error {
	if _, err := s.conn.Exec(ctx, `
		INSERT INTO quire_gateway.consortium (id, name, central)
		SELECT gen_random_uuid(), name, tenant FROM quire_gateway.library WHERE tenant = $1 AND consortium_id IS NULL
		ON CONFLICT DO NOTHING`, central); err != nil {
		return failed("found the consortium of "+central, err)
	}
	return s.Join(ctx, central, central)
}

// Join makes an installed tenant a member of central's consortium, and affiliates its users with central.
func (s *Store) Join(ctx context.Context, member, central string) error {
	return s.conn.Tx(ctx, func(tx tenant.Conn) error {
		joined, err := tx.Exec(ctx, `
			UPDATE quire_gateway.library l SET consortium_id = c.id FROM quire_gateway.consortium c
			WHERE l.tenant = $1 AND c.central = $2 AND coalesce(l.consortium_id, c.id) = c.id`, member, central)
		if err != nil {
			return failed("add "+member+" to the consortium", err)
		}
		if joined == 0 {
			return cannotJoin(member, central)
		}
		_, err = tx.Exec(ctx, `
			INSERT INTO quire_gateway.affiliation (user_id, tenant)
			SELECT id, $2 FROM quire_gateway.account WHERE home = $1 ON CONFLICT DO NOTHING`, member, central)
		return failed("affiliate the users of "+member, err)
	})
}

// CheckJoin tells, before a tenant is installed, whether Found or Join would refuse it. An empty central passes.
func (s *Store) CheckJoin(ctx context.Context, member, central string) error {
	if central == "" {
		return nil
	}
	present, err := s.Central(ctx, member)
	if err != nil {
		return err
	}
	host, err := s.Central(ctx, central)
	if err != nil {
		return err
	}
	if (present != "" && present != central) || (member != central && host != central) {
		return cannotJoin(member, central)
	}
	return nil
}

func cannotJoin(member, central string) error {
	return problem.New(http.StatusConflict, "consortiumConflict",
		"The tenant %s is already in another consortium, or %s is not a central tenant", member, central)
}

// consortiumOf returns the consortium that a tenant is in, or the zero value.
func (s *Store) consortiumOf(ctx context.Context, id string) (Consortium, error) {
	var consortium Consortium
	err := s.conn.Get(ctx, &consortium, `
		SELECT c.id, c.name, c.central FROM quire_gateway.library l JOIN quire_gateway.consortium c ON c.id = l.consortium_id
		WHERE l.tenant = $1`, id)
	if errors.Is(err, sql.ErrNoRows) {
		return Consortium{}, nil
	}
	return consortium, failed("find the consortium of "+id, err)
}

// Central returns the central tenant of a tenant's consortium, or "" outside one.
func (s *Store) Central(ctx context.Context, id string) (string, error) {
	consortium, err := s.consortiumOf(ctx, id)
	return consortium.Central, err
}

// Members returns every tenant of a tenant's consortium, or just that tenant outside one.
func (s *Store) Members(ctx context.Context, id string) ([]string, error) {
	var members []string
	err := s.conn.Select(ctx, &members, `
		SELECT tenant FROM quire_gateway.library
		WHERE tenant = $1 OR consortium_id = (SELECT consortium_id FROM quire_gateway.library WHERE tenant = $1)
		ORDER BY tenant`, id)
	return members, failed("list the members beside "+id, err)
}

// Libraries returns the libraries of central's consortium or, if central is "", all that there are.
func (s *Store) Libraries(ctx context.Context, central string) ([]Library, error) {
	var libraries []Library
	err := s.conn.Select(ctx, &libraries, `
		SELECT l.tenant, l.code, l.name, coalesce(c.central, '') AS central, coalesce(c.central = l.tenant, false) AS is_central,
			EXISTS (SELECT FROM quire.tenant t WHERE t.id = l.tenant AND t.enabled) AS enabled
		FROM quire_gateway.library l LEFT JOIN quire_gateway.consortium c ON c.id = l.consortium_id
		WHERE $1 IN ('', c.central)
		ORDER BY central, is_central DESC, l.tenant`, central)
	return libraries, failed("list the libraries", err)
}
