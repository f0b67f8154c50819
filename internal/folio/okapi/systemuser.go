package okapi

import (
	"context"
	"errors"
	"net/http"
	"time"

	"quire/internal/cache"
)

// tokenLife is half of the ten minutes that FOLIO grants by default. A token that ends sooner is renewed on its 401.
const tokenLife = 5 * time.Minute

// ErrNoSystemUser says that neither way to act as the system user is set up.
var ErrNoSystemUser = errors.New("no system user is set up: set SYSTEM_USER_NAME and SYSTEM_USER_PASSWORD under Okapi, " +
	"or SYSTEM_USER_ENABLED=false under Eureka")

// ErrLoginRefused says that FOLIO does not take the system user's name or password.
var ErrLoginRefused = errors.New("check SYSTEM_USER_NAME and SYSTEM_USER_PASSWORD")

// TokenSource gives the system user's token for a tenant.
type TokenSource interface {
	Token(ctx context.Context, tenant string) (string, error)
}

// forgetter is a TokenSource that keeps tokens, and so has to be told when one is rejected.
type forgetter interface{ Forget(tenant string) }

// SystemUser is a TokenSource that logs in to each tenant with a password.
type SystemUser struct {
	client         *Client
	name, password string
	tokens         *cache.Cache[string, string]
}

// NewSystemUser returns the user who logs in at options.URL.
func NewSystemUser(options Options, name, password string) *SystemUser {
	return &SystemUser{client: New(options), name: name, password: password, tokens: cache.New[string, string](tokenLife)}
}

// Token returns an access token for the tenant.
func (u *SystemUser) Token(ctx context.Context, tenant string) (string, error) {
	if u.password == "" {
		return "", ErrNoSystemUser
	}
	return u.tokens.Get(ctx, tenant, func(ctx context.Context) (string, error) { return u.logIn(ctx, tenant) })
}

// Forget makes the next call of Token log in again.
func (u *SystemUser) Forget(tenant string) { u.tokens.Forget(tenant) }

func (u *SystemUser) logIn(ctx context.Context, tenant string) (string, error) {
	login := call{
		caller: Caller{Tenant: tenant}, method: http.MethodPost, path: "/authn/login-with-expiry",
		body: map[string]string{"username": u.name, "password": u.password}, via: u.client.retrying,
	}
	got, err := u.client.send(ctx, login)
	if err != nil {
		return "", err
	}
	for _, cookie := range got.Cookies {
		if cookie.Name == "folioAccessToken" {
			return cookie.Value, nil
		}
	}
	return "", login.failure(got.Status, "the answer has no access token", nil)
}
