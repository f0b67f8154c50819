package gateway_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/web"
)

const self = "/bl-users/_self"

func credentials(username, password string) quiretest.Doc {
	return quiretest.Doc{"username": username, "password": password}
}

func TestLogin(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewLibrary(t)
	user := w.User(w.Central, nil)
	nobody := user.Anonymous()

	answer := nobody.Post("/authn/login", credentials(strings.ToUpper(user.Username), user.Password)).Is(http.StatusCreated)
	assert.Equal(t, answer.Doc().Str("okapiToken"), answer.Header.Get(web.TokenHeader))

	w.Admin.Create("/users", quiretest.Doc{"username": "passwordless"})
	wrong := nobody.Post("/authn/login", credentials(user.Username, "wrong")).Refused(http.StatusUnprocessableEntity, "password.incorrect")
	for _, name := range []string{"unknown", "passwordless"} {
		assert.Equal(t, wrong.Text(), nobody.Post("/authn/login", credentials(name, "wrong")).Is(wrong.Status).Text())
	}
	for _, body := range []string{``, `{`, `{"username": "user1"}`, `{"username": "a\u0000", "password": "x"}`} {
		assert.Contains(t, []int{http.StatusBadRequest, http.StatusUnprocessableEntity}, nobody.Post("/authn/login", body).Status, body)
	}

	var logins sync.WaitGroup
	for range 20 {
		logins.Go(func() {
			if answer, err := nobody.Try(http.MethodPost, "/authn/login", credentials(user.Username, user.Password)); assert.NoError(t, err) {
				assert.Equal(t, http.StatusCreated, answer.Status, "a user's own parallel logins are no guessing")
			}
		})
	}
	logins.Wait()
}

// withCookies returns a client that sends back the cookies of an answer.
func withCookies(t *testing.T, c *quiretest.Client, answer *quiretest.Response) *quiretest.Client {
	var pairs []string
	for _, cookie := range (&http.Response{Header: answer.Header}).Cookies() {
		assert.True(t, cookie.HttpOnly)
		assert.Equal(t, http.SameSiteLaxMode, cookie.SameSite)
		pairs = append(pairs, cookie.Name+"="+cookie.Value)
	}
	require.Len(t, pairs, 2)
	return c.Anonymous().With("Cookie", strings.Join(pairs, "; "))
}

func logInWithCookies(t *testing.T, user *quiretest.Client) *quiretest.Client {
	return withCookies(t, user, user.Post("/authn/login-with-expiry", credentials(user.Username, user.Password)).Is(http.StatusCreated))
}

func TestCookiesRefreshAndLogout(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	first := logInWithCookies(t, w.Admin)
	assert.Equal(t, w.Admin.UserID, first.Read(self).Str("user.id"))

	refreshed := first.Post("/authn/refresh", nil).Is(http.StatusCreated)
	assert.Less(t, refreshed.Doc().Str("accessTokenExpiration"), refreshed.Doc().Str("refreshTokenExpiration"))
	second := withCookies(t, first, refreshed)
	second.Read(self)
	first.Post("/authn/refresh", nil).Is(http.StatusUnauthorized)
	w.Admin.With("Cookie", "folioRefreshToken="+w.Admin.Token()).Post("/authn/refresh", nil).Is(http.StatusUnauthorized)

	second.Post("/authn/logout", nil).Is(http.StatusNoContent)
	first.Get(self).Is(http.StatusUnauthorized)
	second.Get(self).Is(http.StatusUnauthorized)
	second.Post("/authn/refresh", nil).Is(http.StatusUnauthorized)
	w.Admin.Read(self)
}

func TestTokensEnd(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	const changed = "another password"
	setActive := func(user *quiretest.Client, active bool) {
		w.Admin.Put("/users/"+user.UserID, quiretest.Doc{"username": user.Username, "active": active}).Is(http.StatusNoContent)
	}
	for name, end := range map[string]func(user *quiretest.Client){
		"the user is deactivated, even if only for a while": func(user *quiretest.Client) {
			setActive(user, false)
			user.Post("/authn/login", credentials(user.Username, user.Password)).Is(http.StatusUnprocessableEntity)
			setActive(user, true)
			user.Login(user.Username, user.Password)
		},
		"an admin sets the password": func(user *quiretest.Client) {
			w.Admin.Post("/authn/credentials", quiretest.Doc{"userId": user.UserID, "password": changed}).Is(http.StatusCreated)
			user.Login(user.Username, changed)
		},
		"the user changes the password": func(user *quiretest.Client) {
			user.Post("/authn/update", credentials(user.Username, "wrong").Set("newPassword", changed)).Is(http.StatusUnprocessableEntity)
			user.Post("/authn/update", credentials(user.Username, user.Password).Set("newPassword", changed)).Is(http.StatusNoContent)
			user.Login(user.Username, changed)
		},
	} {
		user := w.User(w.Central, nil)
		browser := logInWithCookies(t, user)
		end(user)
		assert.Equal(t, http.StatusUnauthorized, user.Get(self).Status, name)
		assert.Equal(t, http.StatusUnauthorized, browser.Post("/authn/refresh", nil).Status, name)
	}
}

func TestTokensWorkOnEveryReplicaUntilTheyExpire(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	hasty := quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: func(c *config.Config) { c.TokenTTL = time.Microsecond }})
	w.Admin.Via(hasty).Read(self)
	w.Admin.Via(hasty).Login(w.Admin.Username, w.Admin.Password).Get(self).Is(http.StatusUnauthorized)

	require.NoError(t, w.Replica.Access.Prune(t.Context()))
	var tokens int
	require.NoError(t, w.Conn(w.Central).Get(t.Context(), &tokens, `SELECT count(*) FROM quire_gateway.token WHERE user_id = $1`, w.Admin.UserID))
	assert.Equal(t, 1, tokens)
}

func TestGuessingIsSlowed(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	// The admin has logged in from loopback. Each guess comes through a proxy from a new address.
	hosts := 0
	guess := func(username, password string) int {
		hosts++
		return w.Admin.With("X-Forwarded-For", fmt.Sprint("127.0.0.1, 192.0.2.", hosts)).
			Post("/authn/login", credentials(username, password)).Status
	}
	changeAttempts := func(change string) {
		_, err := w.Conn(w.Central).Exec(t.Context(), `UPDATE quire_gateway.login_attempt SET `+change+`
			WHERE address = '' AND name_hash = sha256(convert_to($1, 'UTF8'))`, w.Central+"/"+w.Admin.Username)
		require.NoError(t, err)
	}

	for _, name := range []string{w.Admin.Username, "unknown"} {
		guesses := 0
		for ; guess(name, "wrong") == http.StatusUnprocessableEntity; guesses++ {
			require.Less(t, guesses, 10, name)
		}
		assert.GreaterOrEqual(t, guesses, 5, name)
	}

	changeAttempts(`failures = 100000`)
	assert.Equal(t, http.StatusTooManyRequests, guess(w.Admin.Username, w.Admin.Password), "a wait hides whether a guess is right")
	w.Admin.Login(w.Admin.Username, w.Admin.Password)
	assert.Equal(t, http.StatusTooManyRequests, guess(w.Admin.Username, "wrong"), "the user's login gives a guesser nothing")

	changeAttempts(`last_at = now() - interval '30 seconds'`)
	assert.Equal(t, http.StatusCreated, guess(w.Admin.Username, w.Admin.Password), "no wait is longer than 30 seconds")
}
