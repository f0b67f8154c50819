package dataimport

import (
	"context"
	"fmt"

	"quire/internal/dataimport/mapping"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// Profiles returns the store of mapping profiles, which refuses a faulty one.
func Profiles() vocabulary.Store[mapping.Profile] {
	return vocabulary.Store[mapping.Profile]{
		Table:    jsontable.Table{Table: cql.Table{Name: "{tenant}.import_profile"}, Kind: "import profile"},
		ID:       func(p *mapping.Profile) *string { return &p.ID },
		Metadata: func(p *mapping.Profile) **wire.Metadata { return &p.Metadata },
		Violations: map[string]*problem.Error{
			"import_profile_name_key": problem.Invalid(problem.Generic, "The import profile's name already exists").
				With("field", "name").With(problem.DuplicateField, "name"),
		},
		BeforeSave: func(_ context.Context, _ tenant.Conn, _, profile *mapping.Profile) error {
			_, err := mapping.Compile(profile)
			return err
		},
	}
}

// Hook gives each tenant the profile GOBI, unless it has one with that id or name.
func Hook(db *tenant.DB) tenant.Hook {
	return tenant.Hook{Installed: func(ctx context.Context, install tenant.Install) error {
		profile, err := mapping.GOBI()
		if err != nil {
			return err
		}
		profile.Metadata = profile.Metadata.Stamp("", wire.Now())
		doc, err := wire.Marshal(profile)
		if err != nil {
			return err
		}
		_, err = db.In(install.Tenant).Exec(ctx,
			`INSERT INTO {tenant}.import_profile (id, doc) VALUES ($1, $2) ON CONFLICT DO NOTHING`, profile.ID, string(doc))
		if err != nil {
			return fmt.Errorf("add the GOBI profile: %w", err)
		}
		return nil
	}}
}
