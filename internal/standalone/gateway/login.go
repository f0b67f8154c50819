package gateway

import (
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/gofiber/fiber/v2"
	"golang.org/x/crypto/bcrypt"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/tenant"
)

const (
	accessCookie  = "folioAccessToken"
	refreshCookie = "folioRefreshToken"
	// authnPath begins the routes that need no token.
	authnPath = "/authn"

	accessCookieTTL  = 10 * time.Minute
	refreshCookieTTL = 7 * 24 * time.Hour
)

type credentials struct {
	Username string `json:"username" check:"required"`
	Password string `json:"password" check:"required"`
	// Tenant is sent by some of FOLIO's clients. The header decides.
	Tenant string `json:"tenant,omitempty"`
}

type passwordChange struct {
	credentials
	NewPassword string `json:"newPassword" check:"required"`
}

type plainLogin struct {
	Token string `json:"okapiToken"`
}

type cookieLogin struct {
	AccessExpires  time.Time `json:"accessTokenExpiration"`
	RefreshExpires time.Time `json:"refreshTokenExpiration"`
}

func (g *Gateway) loginRoutes() route.Interface {
	return route.Interface{ID: "login", Version: "7.3", Routes: []route.Route{
		{Method: http.MethodPost, Path: authnPath + "/login", Handler: g.login},
		{Method: http.MethodPost, Path: authnPath + "/login-with-expiry", Handler: g.loginWithExpiry},
		{Method: http.MethodPost, Path: authnPath + "/refresh", Handler: g.refresh},
		{Method: http.MethodPost, Path: authnPath + "/logout", Handler: g.logout},
		{Method: http.MethodPost, Path: authnPath + "/update", Handler: g.changePassword},
		{Method: http.MethodPost, Path: authnPath + "/credentials", Required: "login.item.post", Handler: g.setPassword},
	}}
}

func (g *Gateway) login(c *fiber.Ctx) error {
	begun, err := g.beginSession(c)
	if err != nil {
		return err
	}
	token, err := g.store.issue(web.Context(c), begun, accessToken, g.tokenTTL)
	if err != nil {
		return err
	}
	c.Set(web.TokenHeader, token)
	c.Set(fiber.HeaderCacheControl, "no-store")
	return web.JSON(c, http.StatusCreated, plainLogin{Token: token})
}

func (g *Gateway) loginWithExpiry(c *fiber.Ctx) error {
	begun, err := g.beginSession(c)
	if err != nil {
		return err
	}
	return g.sendCookies(c, begun)
}

func (g *Gateway) refresh(c *fiber.Ctx) error {
	resumed, err := g.store.redeem(web.Context(c), c.Cookies(refreshCookie))
	if err != nil {
		return err
	}
	return g.sendCookies(c, resumed)
}

func (g *Gateway) logout(c *fiber.Ctx) error {
	if err := g.store.endSessions(web.Context(c), tokenOf(c), c.Cookies(refreshCookie)); err != nil {
		return err
	}
	setCookie(c, accessCookie, "", "/", time.Unix(0, 0))
	setCookie(c, refreshCookie, "", authnPath, time.Unix(0, 0))
	return web.NoContent(c)
}

func (g *Gateway) changePassword(c *fiber.Ctx) error {
	change, err := web.SmallBody[passwordChange](c)
	if err != nil {
		return err
	}
	if err := CheckPassword(change.NewPassword); err != nil {
		return err
	}
	user, err := g.verify(c, change.credentials)
	if err != nil {
		return err
	}
	if err := g.store.SetPassword(web.Context(c), user.ID, change.NewPassword); err != nil {
		return err
	}
	return web.NoContent(c)
}

func (g *Gateway) beginSession(c *fiber.Ctx) (session, error) {
	given, err := web.SmallBody[credentials](c)
	if err != nil {
		return session{}, err
	}
	user, err := g.verify(c, *given)
	return session{ID: wire.NewID(), UserID: user.ID, Generation: user.Generation}, err
}

// verify checks a password. An unknown name, an inactive user and a wrong password get the same answer in the same time.
func (g *Gateway) verify(c *fiber.Ctx, given credentials) (account, error) {
	ctx, home := web.Context(c), tenant.Of(c)
	// A false address gains little: all but those that the user has logged in from share one count.
	try := newAttempt(home, given.Username, web.ClientAddress(c))
	// The lock keeps a user's own parallel logins from counting as failures, and bounds the time spent hashing.
	lock := &g.loginLocks[int(try.nameHash[0])%len(g.loginLocks)]
	lock.Lock()
	defer lock.Unlock()

	admitted, err := g.store.countAttempt(ctx, try)
	if err != nil {
		return account{}, err
	}
	if !admitted {
		seconds := int(longestWait.Seconds())
		c.Set(fiber.HeaderRetryAfter, strconv.Itoa(seconds))
		return account{}, problem.New(http.StatusTooManyRequests, "tooManyAttempts",
			"Too many failed logins under this name; try again in at most %d seconds", seconds)
	}
	user, err := g.store.activeAccount(ctx, home, given.Username)
	if err != nil {
		return account{}, err
	}
	mismatch := bcrypt.CompareHashAndPassword([]byte(cmp.Or(user.PasswordHash, g.decoyHash)), []byte(given.Password))
	if mismatch != nil || user.PasswordHash == "" || len(given.Password) > maxPasswordBytes {
		return account{}, problem.Invalid("password.incorrect", "The user name or the password is wrong for the tenant %s", home)
	}
	return user, g.store.acquit(ctx, try)
}

func (g *Gateway) sendCookies(c *fiber.Ctx, of session) error {
	now, accessTTL := time.Now().UTC().Truncate(time.Second), min(accessCookieTTL, g.tokenTTL)
	expiry := cookieLogin{AccessExpires: now.Add(accessTTL), RefreshExpires: now.Add(refreshCookieTTL)}
	access, err := g.store.issue(web.Context(c), of, accessToken, accessTTL)
	if err != nil {
		return err
	}
	refresh, err := g.store.issue(web.Context(c), of, refreshToken, refreshCookieTTL)
	if err != nil {
		return err
	}
	setCookie(c, accessCookie, access, "/", expiry.AccessExpires)
	setCookie(c, refreshCookie, refresh, authnPath, expiry.RefreshExpires)
	c.Set(fiber.HeaderCacheControl, "no-store")
	return c.Status(http.StatusCreated).JSON(expiry)
}

// setCookie marks the cookie Secure only behind HTTPS, since a client would not send it back otherwise.
func setCookie(c *fiber.Ctx, name, value, path string, expires time.Time) {
	c.Cookie(&fiber.Cookie{
		Name: name, Value: value, Path: path, Expires: expires,
		HTTPOnly: true, SameSite: fiber.CookieSameSiteLaxMode, Secure: c.Secure(),
	})
}
