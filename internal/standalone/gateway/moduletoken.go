package gateway

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// moduleTokenLifetime outlasts any request, so that a login that ends midway cannot stop a plan from being undone.
const moduleTokenLifetime = 24 * time.Hour

// claims are what a module token says. Handlers get such a token for their own calls, and never the user's.
type claims struct {
	// userID is empty for the system user.
	userID string
	// tenant is where the token was issued.
	tenant string
	// route names the route whose module permissions the token carries.
	route string
	// timer marks the gateway's own call of a timer, which needs no permission.
	timer bool
}

func (s *Store) signingKey(ctx context.Context) ([]byte, error) {
	var key []byte
	err := s.conn.Get(ctx, &key, `SELECT key FROM quire_gateway.signing_key`)
	return key, failed("read the signing key", err)
}

// Token returns the system user's token for a tenant, which makes the gateway an okapi.TokenSource.
func (g *Gateway) Token(_ context.Context, tenant string) (string, error) {
	return g.sign(claims{tenant: tenant}), nil
}

// TimerToken returns the token with which to call a timer route in a tenant.
func (g *Gateway) TimerToken(tenant string) string {
	return g.sign(claims{tenant: tenant, timer: true})
}

func (g *Gateway) sign(c claims) string {
	expires := strconv.FormatInt(time.Now().Add(moduleTokenLifetime).Unix(), 10)
	content := url.Values{
		"user": {c.userID}, "tenant": {c.tenant}, "route": {c.route}, "timer": {strconv.FormatBool(c.timer)}, "expires": {expires},
	}.Encode()
	return g.signature(content) + "." + content
}

// claimsOf reads a module token, and reports whether it is one and still valid.
func (g *Gateway) claimsOf(token string) (claims, bool) {
	signature, content, _ := strings.Cut(token, ".")
	if !hmac.Equal([]byte(signature), []byte(g.signature(content))) {
		return claims{}, false
	}
	values, err := url.ParseQuery(content)
	if err != nil {
		return claims{}, false
	}
	expires, err := strconv.ParseInt(values.Get("expires"), 10, 64)
	valid := err == nil && time.Now().Unix() < expires
	return claims{
		userID: values.Get("user"), tenant: values.Get("tenant"), route: values.Get("route"), timer: values.Get("timer") == "true",
	}, valid
}

func (g *Gateway) signature(content string) string {
	mac := hmac.New(sha256.New, g.key)
	mac.Write([]byte(content))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}
