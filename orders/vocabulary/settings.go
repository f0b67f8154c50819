package vocabulary

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"quire/consortium"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

// Setting is one of a tenant's settings. Its value is text, which for some keys holds JSON.
type Setting struct {
	ID    string `json:"id" check:"uuid"`
	Key   string `json:"key" check:"required"`
	Value string `json:"value" check:"required,loose"`
	// Version counts the writes. An update that gives one must give the stored one.
	Version  *int           `json:"_version,omitempty"`
	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Settings returns the values of all of a tenant's settings, by their keys in lower case.
func Settings(ctx context.Context, conn tenant.Conn) (map[string]string, error) {
	settings, err := jsontable.Select[Setting](ctx, conn, `SELECT doc FROM {tenant}.setting`)
	if err != nil {
		return nil, fmt.Errorf("read the settings: %w", err)
	}
	values := make(map[string]string, len(settings))
	for _, s := range settings {
		values[strings.ToLower(s.Key)] = s.Value
	}
	return values, nil
}

// SettingStore returns the store of settings. Whoever writes to it must call consortium's SettingChanged.
func SettingStore() Store[Setting] {
	s := named("setting", "setting", "key", func(s *Setting) *string { return &s.ID })
	s.Lower = []string{"key"}
	s.Metadata = func(s *Setting) **wire.Metadata { return &s.Metadata }
	s.BeforeSave = func(_ context.Context, _ tenant.Conn, stored, setting *Setting) error { return setting.follow(stored) }
	s.BeforeDelete = func(_ context.Context, _ tenant.Conn, stored *Setting) error {
		if stored.enablesCentralOrdering() {
			return centralOrderingStaysOn()
		}
		return nil
	}
	return s
}

// WatchedSettingStore is SettingStore with a step to take in the transaction that turns central ordering on.
func WatchedSettingStore(turnedOn func(ctx context.Context, tx tenant.Conn) error) Store[Setting] {
	s := SettingStore()
	check := s.BeforeSave
	s.BeforeSave = func(ctx context.Context, tx tenant.Conn, stored, setting *Setting) error {
		if err := check(ctx, tx, stored, setting); err != nil {
			return err
		}
		if setting.enablesCentralOrdering() && (stored == nil || !stored.enablesCentralOrdering()) {
			return turnedOn(ctx, tx)
		}
		return nil
	}
	return s
}

// follow makes s the next version of stored, which is nil for a new setting.
func (s *Setting) follow(stored *Setting) (err error) {
	if s.enablesCentralOrdering() {
		// FOLIO's apps know only this spelling.
		s.Key, s.Value = consortium.CentralOrderingKey, "true"
	}
	if stored != nil && stored.enablesCentralOrdering() && !s.enablesCentralOrdering() {
		return centralOrderingStaysOn()
	}
	s.Version, err = nextVersion("setting", wire.Value(stored).Version, s.Version)
	return err
}

// nextVersion returns the _version that follows the stored one, which is nil for a new record. A stale one is refused.
func nextVersion(kind string, stored, given *int) (*int, error) {
	if stored != nil && given != nil && *given != *stored {
		return nil, problem.New(http.StatusConflict, problem.Generic,
			"The %s has been changed (optimistic locking): its _version is %d, not %d", kind, *stored, *given)
	}
	return new(wire.Value(stored) + 1), nil
}

func (s *Setting) enablesCentralOrdering() bool {
	// Both foldings, since they differ outside ASCII and the database may use either.
	key := strings.ToUpper(strings.ToLower(s.Key))
	return key == consortium.CentralOrderingKey && strings.EqualFold(strings.TrimSpace(s.Value), "true")
}

func centralOrderingStaysOn() error {
	return problem.Invalid("centralOrderingCannotBeDisabled",
		"Central ordering cannot be switched off once it is on, since orders may have copies in other libraries")
}
