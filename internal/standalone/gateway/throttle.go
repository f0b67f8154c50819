package gateway

import (
	"context"
	"time"
)

// After freeAttempts failures a name must wait a second, and twice as long after each further one, up to longestWait.
//
// All unknown addresses share one count for a name, so more addresses buy no more guesses. An address from which the user
// has logged in has a count of its own, so others cannot lock the user out there. Attempts during a wait do not
// lengthen it. Names are counted whether or not a user has them, so a wait reveals nothing.
const (
	freeAttempts  = 5
	longestWait   = 30 * time.Second
	failureMemory = 15 * time.Minute
	addressMemory = 30 * 24 * time.Hour
)

// attempt is one try of a password.
type attempt struct {
	nameHash []byte
	address  string
}

func newAttempt(home, username, address string) attempt {
	return attempt{nameHash: digest(home + "/" + loginName(username)), address: address}
}

// countAttempt reports whether an attempt may go ahead. It counts the attempt as a failure in advance,
// so that parallel guesses cannot slip past the count.
func (s *Store) countAttempt(ctx context.Context, a attempt) (bool, error) {
	counted, err := s.conn.Exec(ctx, `
		INSERT INTO quire_gateway.login_attempt AS l (name_hash, address, failures, last_at)
		VALUES ($1, coalesce((SELECT address FROM quire_gateway.login_attempt WHERE name_hash = $1 AND address = $2), ''), 1, now())
		ON CONFLICT (name_hash, address) DO UPDATE
		SET failures = CASE WHEN l.last_at < now() - make_interval(secs => $5) THEN 1 ELSE l.failures + 1 END, last_at = now()
		WHERE l.failures < $3 OR l.last_at + make_interval(secs => least(2 ^ least(l.failures - $3, 16), $4)) <= now()`,
		a.nameHash, a.address, freeAttempts, longestWait.Seconds(), failureMemory.Seconds())
	return counted == 1, failed("count a login attempt", err)
}

// acquit clears the count of the attempt's address, which is known from now on. If the attempt was added to
// the shared count, it is taken off there.
func (s *Store) acquit(ctx context.Context, a attempt) error {
	_, err := s.conn.Exec(ctx, `
		WITH strangers AS (
			UPDATE quire_gateway.login_attempt SET failures = greatest(failures - 1, 0)
			WHERE name_hash = $1 AND address = ''
				AND NOT EXISTS (SELECT FROM quire_gateway.login_attempt WHERE name_hash = $1 AND address = $2))
		INSERT INTO quire_gateway.login_attempt (name_hash, address, failures, last_at) VALUES ($1, $2, 0, now())
		ON CONFLICT (name_hash, address) DO UPDATE SET failures = 0, last_at = now()`, a.nameHash, a.address)
	return failed("record a login", err)
}
