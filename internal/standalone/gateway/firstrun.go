package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"time"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

const (
	// FirstRunKeyLife is how long a first-run link works.
	FirstRunKeyLife = 24 * time.Hour
	// foundingTime is how long a set-up that has crashed keeps the next from starting.
	foundingTime = 2 * time.Minute
)

// Founding is the central tenant and the administrator that a first run makes.
type Founding struct{ Tenant, Name, Username, Password string }

// NewFirstRunKey returns a secret that allows one Found, or "" if there is a user already. Earlier keys stay valid, as
// they may be another replica's.
func (g *Gateway) NewFirstRunKey(ctx context.Context) (string, error) {
	key := rand.Text()
	added, err := g.store.conn.Exec(ctx, `
		WITH expired AS (DELETE FROM quire_gateway.first_run_key WHERE expires_at < now())
		INSERT INTO quire_gateway.first_run_key (hash, expires_at)
		SELECT $1::bytea, now() + make_interval(secs => $2) WHERE NOT EXISTS (SELECT FROM quire_gateway.account)`,
		digest(key), FirstRunKeyLife.Seconds())
	if added == 0 {
		key = ""
	}
	return key, failed("make a first-run key", err)
}

// CheckFirstRunKey refuses a key that is unknown, expired or used, all alike.
func (g *Gateway) CheckFirstRunKey(ctx context.Context, key string) error {
	return checkFirstRunKey(ctx, g.store.conn, key)
}

func checkFirstRunKey(ctx context.Context, conn tenant.Conn, key string) error {
	var valid bool
	if err := conn.Get(ctx, &valid, `
		SELECT EXISTS (SELECT FROM quire_gateway.first_run_key WHERE hash = $1 AND expires_at > now())
			AND NOT EXISTS (SELECT FROM quire_gateway.account)`, digest(key)); err != nil {
		return failed("look up a first-run key", err)
	}
	if !valid {
		return problem.Forbidden("firstRunKeyInvalid",
			"This link is incomplete, has expired or has been used. While there is no user, each start of quire serve prints a new one.")
	}
	return nil
}

// Found uses up a key to make a consortium's central tenant and its administrator. After a failure the key still works,
// and a tenant that was installed by then is taken over.
func (g *Gateway) Found(ctx context.Context, key string, founding Founding) error {
	admin := &User{Username: founding.Username, Home: founding.Tenant}
	if err := tenant.CheckID(founding.Tenant); err != nil {
		return err
	}
	if err := CheckPassword(founding.Password); err != nil {
		return err
	}
	if err := wire.Check(&User{Username: founding.Username}); err != nil {
		return err
	}
	if err := g.store.withFirstRunKey(ctx, key, func(tx tenant.Conn) error { return claimFirstRun(ctx, tx, key) }); err != nil {
		return err
	}
	err := g.installCentral(ctx, founding)
	if err == nil {
		err = g.store.withFirstRunKey(ctx, key, func(tx tenant.Conn) error {
			return (&Store{conn: tx, passwordCost: g.store.passwordCost}).AddUser(ctx, admin, founding.Password, []string{Everything})
		})
	}
	if err != nil {
		_, releaseErr := g.store.conn.Exec(ctx, `UPDATE quire_gateway.first_run_key SET busy_until = NULL WHERE hash = $1`, digest(key))
		return errors.Join(err, failed("release a first-run key", releaseErr))
	}
	return nil
}

func (g *Gateway) installCentral(ctx context.Context, founding Founding) error {
	if err := g.store.CheckJoin(ctx, founding.Tenant, founding.Tenant); err != nil {
		return err
	}
	if err := g.tenants.Install(ctx, tenant.Install{Tenant: founding.Tenant, LoadReference: true}); err != nil {
		return err
	}
	if err := g.store.Rename(ctx, founding.Tenant, founding.Name); err != nil {
		return err
	}
	return g.store.Found(ctx, founding.Tenant)
}

// withFirstRunKey runs fn in a transaction during which the key is valid and no other key is used.
func (s *Store) withFirstRunKey(ctx context.Context, key string, fn func(tx tenant.Conn) error) error {
	return s.conn.Tx(ctx, func(tx tenant.Conn) error {
		if _, err := tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended('quire_gateway.first_run_key', 0))`); err != nil {
			return failed("wait for another first run", err)
		}
		if err := checkFirstRunKey(ctx, tx, key); err != nil {
			return err
		}
		return fn(tx)
	})
}

// claimFirstRun keeps others from installing a second central tenant meanwhile. An install cannot be part of a transaction.
func claimFirstRun(ctx context.Context, tx tenant.Conn, key string) error {
	claimed, err := tx.Exec(ctx, `
		UPDATE quire_gateway.first_run_key SET busy_until = now() + make_interval(secs => $2)
		WHERE hash = $1 AND NOT EXISTS (SELECT FROM quire_gateway.first_run_key WHERE busy_until > now())`,
		digest(key), foundingTime.Seconds())
	if err == nil && claimed == 0 {
		return problem.New(http.StatusConflict, "firstRunUnderWay", "Quire is being set up already. Log in, or try again in two minutes.")
	}
	return failed("claim a first-run key", err)
}
