package gateway

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"errors"
	"net/http"
	"time"

	"github.com/lib/pq"

	"quire/internal/problem"
)

// The kinds of token that a user holds.
const (
	accessToken  = "access"
	refreshToken = "refresh"
)

// session is one login, which lasts through refreshes.
type session struct {
	ID         string `db:"session"`
	UserID     string `db:"user_id"`
	Generation int    `db:"generation"`
}

// principal is a token's user, seen from the tenant of a request.
type principal struct {
	UserID      string         `db:"user_id"`
	Affiliated  bool           `db:"affiliated"`
	Permissions pq.StringArray `db:"permissions"`
}

func invalidToken() error {
	return problem.Text(http.StatusUnauthorized, "Invalid token: it is unknown or has expired; log in again")
}

func digest(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}

func (s *Store) issue(ctx context.Context, of session, kind string, lifetime time.Duration) (string, error) {
	token := rand.Text() + rand.Text()
	_, err := s.conn.Exec(ctx, `
		INSERT INTO quire_gateway.token (hash, kind, session, user_id, generation, expires_at)
		VALUES ($1, $2, $3, $4, $5, now() + make_interval(secs => $6))`,
		digest(token), kind, of.ID, of.UserID, of.Generation, lifetime.Seconds())
	return token, failed("issue a token", err)
}

// principal looks up an access token, in the one query that a request costs.
func (s *Store) principal(ctx context.Context, token, in string) (principal, error) {
	var found principal
	err := s.conn.Get(ctx, &found, `
		SELECT t.user_id, f.user_id IS NOT NULL AS affiliated, f.permissions
		FROM quire_gateway.token t
		JOIN quire_gateway.account a ON a.id = t.user_id AND a.generation = t.generation
		JOIN quire.tenant home ON home.id = a.home AND home.enabled
		LEFT JOIN quire_gateway.affiliation f ON f.user_id = t.user_id AND f.tenant = $2
		WHERE t.hash = $1 AND t.kind = 'access' AND t.expires_at > now()`, digest(token), in)
	if errors.Is(err, sql.ErrNoRows) {
		return found, invalidToken()
	}
	return found, failed("look up a token", err)
}

// redeem uses up a refresh token.
func (s *Store) redeem(ctx context.Context, token string) (session, error) {
	var found session
	err := s.conn.Get(ctx, &found, `
		DELETE FROM quire_gateway.token t USING quire_gateway.account a
		WHERE t.hash = $1 AND t.kind = 'refresh' AND t.expires_at > now() AND a.id = t.user_id AND a.generation = t.generation
		RETURNING t.session, t.user_id, t.generation`, digest(token))
	if errors.Is(err, sql.ErrNoRows) {
		return found, invalidToken()
	}
	return found, failed("redeem a refresh token", err)
}

// endSessions revokes every token of the logins that either token belongs to.
func (s *Store) endSessions(ctx context.Context, access, refresh string) error {
	_, err := s.conn.Exec(ctx, `
		DELETE FROM quire_gateway.token WHERE session IN (SELECT session FROM quire_gateway.token WHERE hash IN ($1, $2))`,
		digest(access), digest(refresh))
	return failed("log out", err)
}
