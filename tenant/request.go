package tenant

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
)

// Header names the tenant of a request.
const Header = "X-Okapi-Tenant"

// maxIDLength leaves room for the longest suffix within the 63 bytes at which PostgreSQL cuts a schema's name.
const maxIDLength = 63 - len("_quire_catalogue")

// trustFor is how long another replica's disable or purge may go unnoticed.
const trustFor = time.Second

var idPattern = regexp.MustCompile(`^[a-z0-9_-]+$`)

// CheckID returns a plain-text 400 problem unless id can name a tenant.
func CheckID(id string) error {
	switch {
	case id == "":
		return problem.Text(http.StatusBadRequest, "No tenant is named: the header %s is missing or empty", Header)
	case len(id) > maxIDLength:
		return problem.Text(http.StatusBadRequest, "Invalid tenant id: it is longer than %d characters", maxIDLength)
	case !idPattern.MatchString(id):
		return problem.Text(http.StatusBadRequest, "Invalid tenant id %q: only a-z, 0-9, _ and - are allowed", id)
	case strings.HasPrefix(Schema(id), "pg_"):
		return problem.Text(http.StatusBadRequest, "Invalid tenant id %q: PostgreSQL reserves pg and names that start with pg_", id)
	}
	return nil
}

// Of returns the tenant that a request names, as a copy that may outlive the request.
func Of(c *fiber.Ctx) string { return strings.Clone(c.Get(Header)) }

// Middleware refuses a request unless it names an enabled tenant.
func (r *Registry) Middleware() fiber.Handler {
	return func(c *fiber.Ctx) error {
		if err := r.Require(c.UserContext(), Of(c)); err != nil {
			return err
		}
		return c.Next()
	}
}

// ErrDisabled is the cause of refusing a tenant that is disabled, and so may come back with its data.
var ErrDisabled = errors.New("the tenant is disabled")

// Require returns a plain-text 400 problem for a missing, malformed, unknown or disabled tenant.
// Only a yes is cached, so a tenant that another replica has just installed is never refused.
func (r *Registry) Require(ctx context.Context, id string) error {
	if r.seen.recently(id) {
		return nil
	}
	if err := CheckID(id); err != nil {
		return err
	}
	asked := time.Now()
	var enabled []bool
	if err := r.shared.Select(ctx, &enabled, `SELECT enabled FROM quire.tenant WHERE id = $1`, id); err != nil {
		return fmt.Errorf("look up tenant %s: %w", id, err)
	}
	switch {
	case len(enabled) == 0:
		return problem.Text(http.StatusBadRequest, "Unknown tenant %s: it is not installed", id)
	case !enabled[0]:
		return problem.Text(http.StatusBadRequest, "Tenant %s is disabled: install it again to enable it", id).Because(ErrDisabled)
	}
	r.seen.note(id, asked)
	return nil
}

// enabledCache remembers when each tenant was last seen enabled.
type enabledCache struct {
	mu sync.RWMutex
	at map[string]time.Time
	// since makes older entries invalid, also those whose query was still under way.
	since time.Time
}

func (s *enabledCache) recently(id string) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	at := s.at[id]
	return at.After(s.since) && time.Since(at) < trustFor
}

func (s *enabledCache) note(id string, at time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.at == nil {
		s.at = map[string]time.Time{}
	}
	s.at[strings.Clone(id)] = at
}

func (s *enabledCache) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.at, s.since = nil, time.Now()
}
