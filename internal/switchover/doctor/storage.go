package doctor

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/switchover"
	"quire/internal/switchover/mirror"
	"quire/tenant"
)

// mostLagSeconds is far more than a mirror that works falls behind, once its first copy is done.
const mostLagSeconds = 60

// checkStorage looks at mod-orders-storage's schema of each tenant, which adopt reads and the mirror writes.
func (s Site) checkStorage(ctx context.Context, quire *switchover.Database, tenants, enabled []string) {
	folio := quire
	if source := s.Config.AdoptSource.Reveal(); source != "" {
		if folio = connect(ctx, s.about("FOLIO's database"), source, sourceSettings); folio != nil {
			defer folio.Close()
		}
	}
	for _, id := range tenants {
		r, status := s.aboutTenant(id), mirror.Status{State: mirror.Off}
		if slices.Contains(enabled, id) {
			status = s.checkMirror(ctx, r, &mirror.Mirror{DB: quire.DB}, id)
		}
		switch {
		case folio == nil:
		case status.State == mirror.On:
			checkMirrorsTarget(ctx, r, quire.In(id), folio.InSchema(id, switchover.Schema(id)))
		case !s.Config.Standalone():
			checkSource(ctx, r, folio.InSchema(id, switchover.Schema(id)))
		}
	}
}

func (s Site) checkMirror(ctx context.Context, r reporter, m *mirror.Mirror, id string) mirror.Status {
	status, err := m.Status(ctx, id)
	if tenant.Missing(err) {
		// The version that last ran here had no mirror.
		status, err = mirror.Status{State: mirror.Off}, nil
	}
	command := func(verb string) string { return fmt.Sprintf("`quire mirror %s --tenant %s`", verb, id) }
	switch {
	case err != nil:
		r.problem("the mirror's state cannot be read: "+err.Error(), "Run "+command("status")+".")
	case status.State == mirror.Off && s.Config.Standalone():
	case status.State == mirror.Off:
		r.note("the mirror is off, so the Lists app and SQL reports do not see Quire's work, and going back would lose it", "Run "+command("on")+".")
	case status.State == mirror.Switching:
		r.problem("the mirror is half switched, and writes nothing", "Unless it is still running, run "+command("on")+" or `off` again.")
	case status.Changes > 0 && status.Error != "":
		r.problem("the mirror cannot write: "+status.Error, "Put that right. The changes wait, and are then written.")
	case status.LagSeconds > mostLagSeconds:
		r.warning(fmt.Sprintf("the mirror lags by %.0f s", status.LagSeconds), "See that `quire serve` is running, and watch "+command("status")+".")
	case status.Conflicts > 0:
		r.warning(fmt.Sprintf("records that differ in FOLIO's tables: %d", status.Conflicts), "List them with "+command("status")+".")
	default:
		r.ok("the mirror is on and keeps up")
	}
	return status
}

func checkMirrorsTarget(ctx context.Context, r reporter, quire, folio tenant.Conn) {
	if err := mirror.CheckTarget(ctx, quire, folio); err != nil {
		r.problem("the mirror cannot write with these settings: "+err.Error(), "Set QUIRE_ADOPT_SOURCE as it was for `quire mirror on`.")
		return
	}
	layout, err := switchover.ReadLayout(ctx, folio)
	if err == nil {
		err = mirror.CheckRights(ctx, folio, layout)
	}
	if err != nil {
		r.problem("the mirror cannot write: "+err.Error(), grantAdvice(folio))
	}
}

func checkSource(ctx context.Context, r reporter, folio tenant.Conn) {
	schema := switchover.Schema(folio.Tenant)
	layout, err := switchover.ReadLayout(ctx, folio)
	if err == nil && len(layout) == 0 {
		r.note("the database has no schema "+schema+", so there is nothing to adopt", "If the tenant has orders in FOLIO, set QUIRE_ADOPT_SOURCE to FOLIO's database.")
		return
	}
	if err == nil {
		err = layout.Check(folio.Tenant)
	}
	if err != nil {
		r.warning("nothing can be adopted: "+err.Error(), "Set QUIRE_ADOPT_SOURCE to FOLIO's database.")
		return
	}
	if err := mirror.CheckRights(ctx, folio, layout); err != nil {
		r.warning("adopt has to read FOLIO's tables and the mirror to write them, but "+err.Error(), grantAdvice(folio))
		return
	}
	r.ok("%s can be adopted and mirrored", schema)
	if !layout.Has("settings") {
		r.warning("this version of mod-orders-storage keeps its settings in mod-configuration, which adopt does not copy", "Upgrade it to 14.0.1 or later first.")
	}
}

func grantAdvice(folio tenant.Conn) string {
	return "Use the login of FOLIO's modules, or run GRANT " + switchover.Schema(folio.Tenant) + " TO the one that Quire uses."
}
