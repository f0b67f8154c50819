package adopt

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/switchover"
)

// copyBatch writes the bundles that are new or have changed in the source, unless Quire has changed them too.
func (r *run) copyBatch(ctx context.Context, g *group, batch []*bundle) error {
	fit, err := convertAll(batch)
	if err != nil {
		return err
	}
	if err := r.target.displaceBuiltIn(ctx, g, fit); err != nil {
		return err
	}
	standings, err := r.target.standings(ctx, g, idsOf(fit))
	if err != nil {
		return err
	}
	var due, inStep []*bundle
	for _, b := range fit {
		switch was := standings[b.id]; {
		case was.changedInQuire():
			b.yieldTo(was)
			continue
		case !was.sameSource(b) || was.Incomplete:
			due = append(due, b)
		}
		inStep = append(inStep, b)
	}
	if err := switchover.Attempt(ctx, r.target.Conn, due, (*bundle).refuse, func(some []*bundle) error { return r.target.write(ctx, g, some) }); err != nil {
		return err
	}
	if err := r.target.noteRows(ctx, g, inStep); err != nil {
		return err
	}
	r.account(batch)
	return r.target.countCopied(ctx, g, inStep)
}

// convertAll converts the bundles, and returns those of which anything can be kept.
func convertAll(batch []*bundle) (fit []*bundle, err error) {
	for _, b := range batch {
		if err := b.convert(); err != nil {
			return nil, err
		}
		if len(b.kept()) > 0 {
			fit = append(fit, b)
		}
	}
	return fit, nil
}

// yieldTo lets Quire's version of a bundle stand. The notes on the source's version then concern nothing.
func (b *bundle) yieldTo(was standing) {
	b.findings = slices.DeleteFunc(b.findings, func(f Finding) bool { return f.Verdict == Note })
	for _, r := range b.kept() {
		if !r.made {
			r.table.count.Newer++
		}
	}
	switch root := b.records[0]; {
	case was.SourceDigest == "":
		b.add(Conflict, root, "Quire has one of its own with this id, which stays")
	case was.sameSource(b):
	case was.Current == "":
		b.add(Conflict, root, "it has been changed in the source and deleted in Quire, and stays deleted")
	default:
		b.add(Conflict, root, "it has been changed both in the source and in Quire, whose version stays")
	}
}

func (r *run) account(batch []*bundle) {
	for _, b := range batch {
		for _, record := range b.records {
			if record.leftOut {
				record.table.count.LeftOut++
			}
			if !record.made {
				r.done++
			}
		}
		r.report(b.findings...)
	}
}

// removeIfGone removes those of the adopted bundles that the source no longer has, unless Quire has changed them.
func (r *run) removeIfGone(ctx context.Context, g *group, ids []string) error {
	gone, err := r.source.lacking(ctx, g.root(), ids)
	if err != nil {
		return err
	}
	standings, err := r.target.standings(ctx, g, gone)
	if err != nil {
		return err
	}
	tell := func(verdict Verdict, id, cause string) {
		r.report(Finding{verdict, g.root().Kind, id, "it has been deleted in the source, " + cause})
	}
	var due []*bundle
	for _, id := range gone {
		if was := standings[id]; was.changedInQuire() && was.Current != "" {
			tell(Conflict, id, "but changed in Quire, where it stays")
		} else {
			due = append(due, &bundle{id: id, group: g})
		}
	}
	refused := func(b *bundle, cause string) { tell(Conflict, b.id, "but stays in Quire: "+cause) }
	return switchover.Attempt(ctx, r.target.Conn, due, refused, func(some []*bundle) error {
		if err := r.target.remove(ctx, g, idsOf(some)); err != nil {
			return err
		}
		for _, b := range some {
			tell(Note, b.id, "and is now gone from Quire too")
		}
		return nil
	})
}

// unlinkMissingPackages comes last, as a line's package may be in any order. FOLIO has no key for that link.
func (r *run) unlinkMissingPackages(ctx context.Context) error {
	g := r.groups[slices.IndexFunc(r.groups, (*group).ofOrders)]
	for {
		links, err := r.target.unlinkPackages(ctx, g)
		if err != nil || len(links) == 0 {
			return err
		}
		for _, link := range links {
			r.report(Finding{Note, "order line", link.ID, fmt.Sprintf("its packagePoLineId %s names no line in Quire, and is removed", link.Package)})
		}
	}
}
