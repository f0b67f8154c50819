package console_test

import (
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// transportFunc lets a test watch or spoil a console's calls.
type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func (c *client) cookies() (at *url.URL, byName map[string]string) {
	at, err := url.Parse(c.base + "/ui/")
	require.NoError(c.t, err)
	byName = map[string]string{}
	for _, cookie := range c.http.Jar.Cookies(at) {
		byName[cookie.Name] = cookie.Value
	}
	return at, byName
}

// setCookie replaces a cookie, or removes it if the value is empty.
func (c *client) setCookie(name, value string) {
	at, _ := c.cookies()
	cookie := &http.Cookie{Name: name, Value: value, Path: "/ui"}
	if value == "" {
		cookie.MaxAge = -1
	}
	c.http.Jar.SetCookies(at, []*http.Cookie{cookie})
}

func TestSessions(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := newConsortium(t)
	base, east := w.Replica.URL(), w.Members[0]
	credentials := []string{"tenant", w.Central, "username", w.Admin.Username, "password", w.Admin.Password}

	t.Run("a login leads back to the page that was asked for, and never to another site", func(t *testing.T) {
		page := newClient(t, base).get("/lines?q=x").press("Log in", credentials...)
		assert.Equal(t, "/ui/lines?q=x", page.Request.URL.RequestURI())
		for _, next := range []string{"https://elsewhere.invalid/ui/", "//elsewhere.invalid/ui/", `/\elsewhere.invalid`, "/ui/../x", "/ui/%2e%2e//x", "/users"} {
			c := newClient(t, base)
			c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
			assert.Equal(t, "/ui/", c.get("/login?next="+url.QueryEscape(next)).press("Log in", credentials...).Header.Get("Location"), next)
		}
	})

	t.Run("a stranger's form is small", func(t *testing.T) {
		large := url.Values{"username": {strings.Repeat("x", 128<<10)}}
		newClient(t, base).do(http.MethodPost, base+"/ui/login", large).is(http.StatusRequestEntityTooLarge).has("128 KiB")
		assert.Equal(t, "/ui/login", newClient(t, base).do(http.MethodPost, base+"/ui/orders/new", large).Request.URL.Path)
	})

	t.Run("a wrong password keeps the name and not the password", func(t *testing.T) {
		page := newClient(t, base).get("/login").press("Log in", "tenant", east, "username", "nobody", "password", "not the secret")
		assert.Contains(t, page.is(http.StatusUnprocessableEntity).fault("password"), "wrong")
		assert.Equal(t, []string{east, "nobody"}, []string{page.value("tenant"), page.value("username")})
		assert.NotContains(t, page.source, "not the secret")
	})

	t.Run("cookies and headers are strict", func(t *testing.T) {
		c := newClient(t, base)
		c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		login := c.get("/login")
		assert.Contains(t, login.Header.Get("Content-Security-Policy"), "default-src 'none'")
		assert.NotContains(t, login.Header.Get("Content-Security-Policy"), "unsafe")
		c.header.Set("X-Forwarded-Proto", "https")
		set := login.press("Log in", credentials...).is(http.StatusSeeOther).Cookies()
		require.NotEmpty(t, set)
		for _, cookie := range set {
			assert.True(t, cookie.HttpOnly && cookie.Secure && cookie.SameSite == http.SameSiteLaxMode && cookie.Path == "/ui", cookie.Name)
		}
	})

	t.Run("a forged form changes nothing", func(t *testing.T) {
		c := logIn(t, base, w.Central, w.Admin)
		order := placeOrder(t, w, "Pending")
		page := c.get("/orders/" + order.ID() + "/delete")
		page.press("Delete the order", "_csrf", "").is(http.StatusForbidden)
		page.press("Delete the order", "_csrf", newClient(t, base).get("/login").value("_csrf")).is(http.StatusForbidden)
		for _, site := range []string{"cross-site", "same-site"} {
			c.header.Set("Sec-Fetch-Site", site)
			page.press("Delete the order").is(http.StatusForbidden)
		}
		c.header.Set("Sec-Fetch-Site", "same-origin")
		newClient(t, base).get("/login").press("Log in", append(credentials, "_csrf", "")...).is(http.StatusForbidden)
		page.press("Delete the order").has("was deleted")
	})

	t.Run("an expired token is renewed, on any replica, and a logout ends it", func(t *testing.T) {
		c := logIn(t, base, w.Central, w.Admin)
		_, before := c.cookies()
		c.setCookie("quire_access", "")
		// Cookies do not depend on the port.
		c.base = serveAlone(t, base, okapi.NewTransport())
		var together sync.WaitGroup
		for range 3 {
			together.Go(func() { assert.Contains(t, c.get("/orders").text, "Log out") })
		}
		together.Wait()
		_, after := c.cookies()
		assert.NotEqual(t, before["quire_refresh"], after["quire_refresh"])

		c.get("/orders").press("Log out").has("You have logged out")
		w.Admin.For(t).With("X-Okapi-Token", after["quire_access"]).Get(ordersPath).Is(http.StatusUnauthorized)
		for name, value := range after {
			c.setCookie(name, value)
		}
		c.get("/orders").has("Your session has ended")
	})

	t.Run("a form outlasts its login", func(t *testing.T) { keepFormsThroughALogin(t, w) })

	t.Run("the gateway learns the browser's address", func(t *testing.T) {
		forwarded := make(chan string, 1)
		c := newClient(t, serveAlone(t, base, transportFunc(func(r *http.Request) (*http.Response, error) {
			assert.Equal(t, "true", r.URL.Query().Get("extended"))
			if r.URL.Path == "/authn/login-with-expiry" {
				forwarded <- r.Header.Get("X-Forwarded-For")
			}
			return http.DefaultTransport.RoundTrip(r)
		})))
		c.header.Set("X-Forwarded-For", "198.51.100.1, 203.0.113.7")
		c.get("/login").press("Log in", credentials...).has("Log out")
		assert.Equal(t, "203.0.113.7", <-forwarded)
	})

	t.Run("a form goes to the affiliation that was in sight", func(t *testing.T) {
		c := logIn(t, base, w.Central, w.Admin)
		form := c.get("/orders/new")
		c.get("/lines").press("East").has("Working in: East", "Order lines")
		form.press("Save the order", "vendor", w.Vendor, "poNumber", "TWOTABS").has("Working in: Central Office")
		assert.Equal(t, "TWOTABS", w.Admin.For(t).Read(ordersPath+"/"+form.value("_id")).Str("poNumber"))
	})

	t.Run("people see and do only what they may", func(t *testing.T) {
		order := placeOrder(t, w, "Open", book(w, "Guarded", east))
		reader := logIn(t, base, w.Central, w.User(w.Central, []string{"orders.collection.get", "orders.item.get"}))
		reader.get("/orders").lacks("New order", "Settings", "Alerts Receiving")
		reader.get("/orders/"+order.ID()).has("Guarded").lacks("Edit", "Delete", "Unopen", "Close")
		for _, path := range []string{"/edit", "/delete", "/unopen", "/lines/new"} {
			reader.get("/orders/" + order.ID() + path).is(http.StatusForbidden)
		}

		staff := logIn(t, base, east, w.User(east, []string{gateway.Staff}))
		staff.get("/orders/" + order.ID()).is(http.StatusNotFound)
		staff.get("/orders?scope=central").follow(order.Str("poNumber")).has("Guarded").lacks("Edit", "Unopen", "not available").
			follow(order.Str("poLines.0.poLineNumber")).lacks("Edit", "Add an alert").follow("Show the locations").has("Main")
		staff.get("/lines/" + order.Str("poLines.0.id") + "?scope=central").lacks("not available").follow("History").has("Created")
		page := staff.get("/orders").lacks("North")
		page.press("East", "affiliation", w.Members[1]).is(http.StatusForbidden)
		page.press("Central Office").has("You have no permissions in Central Office")
	})

	t.Run("an affiliation that has ended leads home", func(t *testing.T) {
		c := logIn(t, base, east, w.User(east, []string{gateway.Staff}))
		c.setCookie("quire_active", w.Members[1])
		c.get("/orders").has("Working in: East")
	})

	t.Run("the start page and the assets", func(t *testing.T) {
		newClient(t, base).do(http.MethodGet, base+"/", nil).has("Log in")
		newClient(t, base).get("/static/none.css").is(http.StatusNotFound)
		logIn(t, base, w.Central, w.Admin).get("/orders/nonsense").is(http.StatusNotFound).has("Log out")
		quiretest.NewClient(t, base, "").Get("/ui/static/console.css").Is(http.StatusOK)
	})
}
