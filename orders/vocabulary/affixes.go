package vocabulary

import (
	"context"
	"fmt"
	"net/http"

	"quire/internal/problem"
	"quire/orders/store"
	"quire/tenant"
)

// Affix is a prefix or suffix for order numbers.
type Affix struct {
	ID          string  `json:"id" check:"uuid"`
	Name        string  `json:"name" check:"required,loose"`
	Description *string `json:"description,omitempty"`
	Deprecated  bool    `json:"deprecated"`
}

// Prefixes returns the store of prefixes.
func Prefixes() Store[Affix] { return affixes("prefix", store.AsPrefix) }

// Suffixes returns the store of suffixes.
func Suffixes() Store[Affix] { return affixes("suffix", store.AsSuffix) }

func affixes(kind string, use store.Use) Store[Affix] {
	s := named(kind, kind, "name", func(a *Affix) *string { return &a.ID })
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, a *Affix) error {
		return refuseIfUsed(ctx, conn, use, a.Name, problem.BadRequest(kind+"IsUsed", "An order uses the %s, so it cannot be deleted", kind))
	}
	return s
}

// CheckAffixes refuses a prefix or suffix that the tenant does not have. Empty ones pass.
func CheckAffixes(ctx context.Context, conn tenant.Conn, prefix, suffix string) error {
	for _, affix := range []struct{ kind, name string }{{"prefix", prefix}, {"suffix", suffix}} {
		if affix.name == "" {
			continue
		}
		var known bool
		query := `SELECT EXISTS (SELECT FROM {tenant}.` + affix.kind + ` WHERE quire.fold(doc->>'name') = quire.fold($1))`
		if err := conn.Get(ctx, &known, query, affix.name); err != nil {
			return fmt.Errorf("look up the %s: %w", affix.kind, err)
		}
		if !known {
			return problem.New(http.StatusNotFound, affix.kind+"NotFound", "There is no %s %q", affix.kind, affix.name)
		}
	}
	return nil
}
