package ordering

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
	"quire/tenant"
)

// checkPackages holds the planned changes to the rule that a packagePoLineId names a package line.
func checkPackages(ctx context.Context, w *Work) error {
	// after holds the lines that change, as they will be: nil if deleted.
	after := map[string]*orders.Line{}
	var joining []*orders.Line
	var ending, keys []string
	for _, change := range w.Records.Lines {
		was, now := wire.Value(change.Before), wire.Value(change.After)
		after[change.Latest().ID] = change.After
		if now.PackageLineID != "" && now.PackageLineID != was.PackageLineID {
			joining, keys = append(joining, change.After), append(keys, fanout.PackageKey(w.Home, now.PackageLineID))
		}
		if was.IsPackage && !now.IsPackage {
			ending, keys = append(ending, was.ID), append(keys, fanout.PackageKey(w.Home, was.ID))
		}
	}
	if err := w.Lease(ctx, keys...); err != nil {
		return err
	}
	if err := checkJoining(ctx, w.Conn(), joining, after); err != nil {
		return err
	}
	return checkEnding(ctx, w.Conn(), ending, after)
}

func checkJoining(ctx context.Context, conn tenant.Conn, lines []*orders.Line, after map[string]*orders.Line) error {
	if len(lines) == 0 {
		return nil
	}
	packages, err := store.Packages(ctx, conn, collect.DistinctBy(lines, func(line *orders.Line) string { return line.PackageLineID }))
	if err != nil {
		return err
	}
	for _, line := range lines {
		id := line.PackageLineID
		isPackage, exists := packages[id]
		if target, changes := after[id]; changes {
			isPackage, exists = wire.Value(target).IsPackage, target != nil
		}
		switch {
		case !exists:
			return line.Blame(problem.BadRequest("packagePoLineNotFound", "The packagePoLineId %s names no order line", id).With("packagePoLineId", id))
		case !isPackage || id == line.ID:
			return line.Blame(problem.Invalid("packagePoLineNotAPackage", "The packagePoLineId must name another line that is a package").
				With("packagePoLineId", id))
		}
	}
	return nil
}

// checkEnding refuses to delete a package, or to make it a plain line, while lines point at it. It does not name them,
// as acquisition units may hide their orders.
func checkEnding(ctx context.Context, conn tenant.Conn, packageIDs []string, after map[string]*orders.Line) error {
	if len(packageIDs) == 0 {
		return nil
	}
	members, err := store.LinesInPackages(ctx, conn, packageIDs)
	members = slices.DeleteFunc(members, func(id string) bool {
		line, changes := after[id]
		return changes && !slices.Contains(packageIDs, wire.Value(line).PackageLineID)
	})
	if len(members) > 0 {
		return problem.BadRequest("packagePoLineInUse",
			"The package must stay while other lines name it as their packagePoLineId (%d do). Change or delete those first", len(members))
	}
	return err
}
