package okapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"quire/internal/cache"
)

// tokenLife is half of the ten minutes that FOLIO grants by default. A token that ends sooner is renewed on its 401.
const tokenLife = 5 * time.Minute

// The waits after a refused login. By default FOLIO blocks a user after five failures, and starts counting anew after
// eleven minutes without one. A user that does not exist yet cannot be blocked.
const (
	waitForUser       = 5 * time.Second
	waitAfterRefusal  = time.Minute
	waitAfterRefusals = 12 * time.Minute
)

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
	// logins holds a *logins for each tenant.
	logins sync.Map
}

// logins makes a tenant's logins take turns, and remembers the last one if it was refused.
type logins struct {
	mu       sync.Mutex
	refusal  error
	refusals int
	next     time.Time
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
	return u.tokens.Get(ctx, tenant, func(ctx context.Context) (string, error) { return u.logInUnlessRefused(ctx, tenant) })
}

// Forget makes the next call of Token log in again.
func (u *SystemUser) Forget(tenant string) { u.tokens.Forget(tenant) }

// logInUnlessRefused repeats a recent refusal without asking again, so that a wrong password does not get the user blocked.
func (u *SystemUser) logInUnlessRefused(ctx context.Context, tenant string) (string, error) {
	stored, _ := u.logins.LoadOrStore(tenant, &logins{})
	l := stored.(*logins)
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Now().Before(l.next) {
		return "", l.refusal
	}
	token, err := u.logIn(ctx, tenant)
	if err == nil {
		l.refusals = 0
	}
	failure, answered := errors.AsType[*Failure](err)
	if !answered || !Refused(err) || NoRoute(err) {
		return token, err
	}
	wait := waitAfterRefusals
	if strings.Contains(failure.Body, "username.incorrect") {
		wait = waitForUser
	} else if l.refusals++; l.refusals == 1 {
		wait = waitAfterRefusal
	}
	l.refusal, l.next = fmt.Errorf("%w: %w", ErrLoginRefused, err), time.Now().Add(wait)
	u.client.logger.ErrorContext(ctx, "the system user's login was refused", "tenant", tenant, "user", u.name, "nextTry", l.next, "error", l.refusal)
	return "", l.refusal
}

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
