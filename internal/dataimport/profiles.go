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
		BeforeSave: func(ctx context.Context, conn tenant.Conn, _, profile *mapping.Profile) error {
			_, err := checkProfile(ctx, conn, profile)
			return err
		},
	}
}

// checkProfile compiles a profile, and sees that its distribution is there.
func checkProfile(ctx context.Context, conn tenant.Conn, profile *mapping.Profile) (*mapping.Rules, error) {
	if profile.DistributionID != "" {
		if _, err := vocabulary.Distribution(ctx, conn, profile.DistributionID); err != nil {
			return nil, err
		}
	}
	return mapping.Compile(profile)
}

// Hook gives each tenant the profiles GOBI and Spreadsheet, unless it has one with that id or name.
func Hook(db *tenant.DB) tenant.Hook {
	return tenant.Hook{Installed: func(ctx context.Context, install tenant.Install) error {
		if _, err := addProfile(ctx, db.In(install.Tenant), mapping.GOBI); err != nil {
			return err
		}
		_, err := addProfile(ctx, db.In(install.Tenant), mapping.Spreadsheet)
		return err
	}}
}

// addProfile stores a profile that ships with Quire, and returns the id of the tenant's profile with its id or its name.
func addProfile(ctx context.Context, conn tenant.Conn, shipped func() (*mapping.Profile, error)) (id string, err error) {
	profile, err := shipped()
	if err != nil {
		return "", err
	}
	profile.Metadata = profile.Metadata.Stamp("", wire.Now())
	doc, err := wire.Marshal(profile)
	if err != nil {
		return "", err
	}
	if _, err = conn.Exec(ctx, `INSERT INTO {tenant}.import_profile (id, doc) VALUES ($1, $2) ON CONFLICT DO NOTHING`, profile.ID, string(doc)); err == nil {
		err = conn.Get(ctx, &id, `SELECT id FROM {tenant}.import_profile ORDER BY id = $1 DESC, lower(doc->>'name') = lower($2) DESC LIMIT 1`, profile.ID, profile.Name)
	}
	if err != nil {
		return "", fmt.Errorf("add the profile %s: %w", profile.Name, err)
	}
	return id, nil
}
