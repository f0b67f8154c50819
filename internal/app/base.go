package app

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"quire/internal/api"
	"quire/internal/db/jobs"
	"quire/internal/standalone/catalogue"
	"quire/internal/standalone/finance"
	"quire/internal/standalone/gateway"
	"quire/internal/standalone/invoicing"
	"quire/internal/standalone/sending"
	"quire/internal/standalone/usage"
	"quire/internal/web"
	"quire/tenant"
)

// Base is Quire's storage without a server, which is all that the commands `tenant` and `user` need.
type Base struct {
	DB      *tenant.DB
	Tenants *tenant.Registry
	// Jobs takes jobs at once, and works on them only in an App.
	Jobs *jobs.Queue
	// Access and Gateway are nil when Quire is a FOLIO module.
	Access  *gateway.Store
	Gateway *gateway.Gateway

	finance   *finance.Finance
	invoicing *invoicing.Service
	sending   *sending.Service
}

// OpenBase connects to the database and migrates the schemas that belong to no tenant.
func OpenBase(ctx context.Context, options Options) (*Base, error) {
	db, err := tenant.Open(ctx, tenant.Settings{DSN: options.DSN, MaxConns: options.Config.DB.MaxPoolSize, Wrap: options.Connector})
	if err != nil {
		return nil, err
	}
	b := &Base{DB: db}
	if err := b.open(ctx, options); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

func (b *Base) open(ctx context.Context, options Options) (err error) {
	logger := slog.New(web.LogHandler(options.Logger.Handler()))
	if b.Jobs, err = jobs.New(ctx, b.DB, slog.New(warningsOnly{logger.Handler()}), min(options.Config.LeaseTTL/20, time.Second)); err != nil {
		return err
	}
	if options.Config.Standalone() {
		return b.openPlatform(ctx, options, logger)
	}
	b.Tenants = tenant.NewRegistry(b.DB, b.hooks()...)
	return nil
}

func (b *Base) openPlatform(ctx context.Context, options Options, logger *slog.Logger) (err error) {
	if b.Access, err = gateway.OpenStore(ctx, b.DB, options.PasswordCost); err != nil {
		return err
	}
	b.Tenants = tenant.NewRegistry(b.DB, b.hooks()...)
	b.finance = finance.New(b.DB, b.Jobs)
	b.invoicing = invoicing.New(b.finance, b.Jobs)
	b.sending = &sending.Service{
		DB: b.DB, Tenants: b.Tenants, Jobs: b.Jobs, Logger: logger, FirstWait: options.Config.LeaseTTL / 4, Timeout: options.Config.CallTimeout,
	}
	if err := b.Jobs.ServeRemote(); err != nil {
		return err
	}
	platform := slices.Concat(catalogue.Interfaces(b.DB, b.Access), b.finance.Interfaces(), b.invoicing.Interfaces(), b.sending.Interfaces())
	b.Gateway, err = gateway.New(ctx, b.Access, b.Tenants, gateway.Options{
		Module:   api.Descriptor(""),
		Platform: usage.Guard(b.DB, b.Access, platform),
		TokenTTL: options.Config.TokenTTL,
	})
	return err
}

// Close closes the database's connections.
func (b *Base) Close() error { return b.DB.Close() }

// Library is a standalone tenant to set up.
type Library struct {
	Tenant string
	// Name may be empty, to keep the one that it has.
	Name string
	// Central is the central tenant of its consortium: itself to found one, or empty for none.
	Central string
}

// AddLibrary installs a standalone tenant and puts it in its consortium. It is safe to repeat.
func (b *Base) AddLibrary(ctx context.Context, library Library) error {
	if err := b.Access.CheckJoin(ctx, library.Tenant, library.Central); err != nil {
		return err
	}
	if err := b.Tenants.Install(ctx, tenant.Install{Tenant: library.Tenant, LoadReference: true}); err != nil {
		return err
	}
	if library.Name != "" {
		if err := b.Access.Rename(ctx, library.Tenant, library.Name); err != nil {
			return err
		}
	}
	switch library.Central {
	case "":
		return nil
	case library.Tenant:
		return b.Access.Found(ctx, library.Tenant)
	}
	return b.Access.Join(ctx, library.Tenant, library.Central)
}
