package console

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/okapi"
	"quire/tenant"
)

// A session lives in the browser's cookies. None is trusted: the API checks the token and the tenant on each call.
const (
	accessCookie  = "quire_access"
	refreshCookie = "quire_refresh"
	// homeCookie outlasts the session, so that the login page knows the user's library.
	homeCookie   = "quire_home"
	activeCookie = "quire_active"
	csrfCookie   = "quire_csrf"
	noticeCookie = "quire_notice"

	gatewayAccessCookie  = "folioAccessToken"
	gatewayRefreshCookie = "folioRefreshToken"

	// tenantField names the affiliation that was in sight when a form was filled in.
	tenantField = "_tenant"
)

// tokens are what the gateway gives at a login or a refresh.
type tokens struct {
	access, refresh string
	// lasts is how long the access token is used. It ends early, so as not to expire during a request.
	lasts time.Duration
}

func (v *request) cookie(name string) string {
	value, err := url.QueryUnescape(v.c.Cookies(name))
	if err != nil {
		return ""
	}
	return value
}

// setCookie sets a cookie until the browser closes, or for as long as lasts says. An empty value removes it.
// The rest of the request sees the new value.
func (v *request) setCookie(name, value string, lasts time.Duration) {
	cookie := &fiber.Cookie{
		Name: name, Value: url.QueryEscape(value), Path: prefix, MaxAge: int(lasts.Seconds()),
		HTTPOnly: true, SameSite: fiber.CookieSameSiteLaxMode, Secure: v.c.Secure(),
	}
	if value == "" {
		cookie.Expires = time.Unix(1, 0)
	}
	v.c.Cookie(cookie)
	v.c.Request().Header.SetCookie(name, cookie.Value)
}

func (v *request) keep(t tokens) {
	v.token = t.access
	v.setCookie(accessCookie, t.access, t.lasts)
	v.setCookie(refreshCookie, t.refresh, 0)
}

func noSession() error { return refusal(http.StatusUnauthorized, "Log in first.") }

// resume takes up the browser's session and finds out who the user is.
func (v *request) resume() error {
	home, active := v.cookie(homeCookie), v.cookie(activeCookie)
	if tenant.CheckID(home) != nil || tenant.CheckID(active) != nil {
		return noSession()
	}
	if v.token = v.cookie(accessCookie); v.token == "" {
		if err := v.renew(home); err != nil {
			return err
		}
	}
	// A form is sent to the affiliation that its page showed, even if another tab has switched since.
	if shown := v.posted.Get(tenantField); shown != active && tenant.CheckID(shown) == nil {
		active = shown
		v.setCookie(activeCookie, active, 0)
	}
	err := v.enter(active)
	if !okapi.Refused(err) {
		return err
	}
	if active != home && !v.isPost() && v.enter(home) == nil {
		// The affiliation has ended.
		v.setCookie(activeCookie, home, 0)
		return nil
	}
	return noSession()
}

func (v *request) enter(active string) (err error) {
	v.tenant = active
	v.User, err = v.console.users.Get(v.ctx, userKey{v.token, active}, func(context.Context) (*user, error) { return v.identify() })
	return err
}

func (v *request) renew(home string) error {
	refresh := v.cookie(refreshCookie)
	if refresh == "" {
		return noSession()
	}
	renewed, err := v.console.renewals.Get(v.ctx, refresh, func(context.Context) (tokens, error) {
		return v.in(home).withCookie(gatewayRefreshCookie, refresh).obtain("/authn/refresh", nil)
	})
	if okapi.Refused(err) {
		return noSession()
	}
	if err == nil {
		v.keep(renewed)
	}
	return err
}

func (a api) withCookie(name, value string) api {
	return a.withHeader("Cookie", (&http.Cookie{Name: name, Value: value}).String())
}

// obtain asks the gateway for tokens.
func (a api) obtain(path string, body any) (tokens, error) {
	var expiry struct {
		Access time.Time `json:"accessTokenExpiration"`
	}
	got, err := a.exchange(http.MethodPost, path, body, &expiry)
	if err != nil {
		return tokens{}, err
	}
	t := tokens{lasts: max(time.Second, time.Until(expiry.Access)*4/5)}
	for _, cookie := range got.Cookies {
		switch cookie.Name {
		case gatewayAccessCookie:
			t.access = cmp.Or(cookie.Value, t.access)
		case gatewayRefreshCookie:
			t.refresh = cmp.Or(cookie.Value, t.refresh)
		}
	}
	if t.access == "" {
		return t, refusal(http.StatusBadGateway, "The gateway accepted the login but sent no token.")
	}
	return t, nil
}
