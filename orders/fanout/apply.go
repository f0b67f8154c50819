package fanout

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/inventoryclient"
)

// apply takes the steps that can be undone. New instances come first, since members make their shadows from them.
func (op *Operation) apply(ctx context.Context) error {
	withInstances := op.tenantsWhere(func(c *Catalogue) bool { return len(c.NewInstances) > 0 })
	err := op.eachCatalogue(ctx, withInstances, func(s site) error {
		return op.doubtUnlessRefused(s, s.inventory.CreateInstances(ctx, s.NewInstances))
	})
	if err != nil {
		maps.DeleteFunc(op.Catalogues, func(tenant string, _ *Catalogue) bool { return !slices.Contains(withInstances, tenant) })
		return err
	}
	return op.eachCatalogue(ctx, op.tenantsWhere((*Catalogue).applies), func(s site) error {
		return op.doubtUnlessRefused(s, op.applyIn(ctx, s))
	})
}

// doubtUnlessRefused notes a tenant in which a failed write may still land.
func (op *Operation) doubtUnlessRefused(s site, err error) error {
	if err != nil && !okapi.Refused(err) {
		op.mu.Lock()
		defer op.mu.Unlock()
		op.Doubts = append(op.Doubts, s.tenant)
	}
	return err
}

func (op *Operation) applyIn(ctx context.Context, s site) error {
	if err := op.share(ctx, s); err != nil {
		return err
	}
	if err := s.inventory.CreateHoldings(ctx, s.NewHoldings); err != nil {
		return err
	}
	moves := map[string]string{}
	for _, move := range s.MovedHoldings {
		moves[move.Holding.ID] = move.To
	}
	if err := s.inventory.MoveHoldings(ctx, moves); err != nil {
		return markStale(err)
	}
	if err := s.createItems(ctx); err != nil {
		return itemProblem("itemCreationFailed", "create", s.tenant, err)
	}
	return s.changeItems(ctx)
}

// share makes the shadows that creating holdings will not.
func (op *Operation) share(ctx context.Context, s site) error {
	withHoldings := collect.Set(collect.Map(s.NewHoldings, func(holding inventoryclient.Holding) string { return holding.InstanceID }))
	shadows := without(s.NewShadows, withHoldings)
	if len(shadows) == 0 {
		return nil
	}
	caller, err := op.CallerIn(ctx, s.tenant)
	if err != nil {
		return err
	}
	return op.engine.Consortium.Share(ctx, caller, shadows)
}

// itemProblem is FOLIO's answer when inventory does not take an item.
func itemProblem(code, verb, tenant string, err error) error {
	failure, ok := errors.AsType[*okapi.Failure](err)
	if !ok {
		return err
	}
	cause := failure.Cause()
	if okapi.Refused(err) && strings.Contains(strings.ToLower(cause), "barcode") {
		return BarcodeInUse().With("cause", cause).With("tenantId", tenant).Because(err)
	}
	return problem.New(http.StatusInternalServerError, code, "The inventory of %s did not %s the items: %s", tenant, verb, cause).
		With("cause", cause).With("tenantId", tenant).Because(err)
}

// BarcodeInUse is the refusal of a barcode that another item has. FOLIO's clients match its message to the letter.
func BarcodeInUse() *problem.Error {
	return problem.New(http.StatusConflict, "barcodeIsNotUnique", "The barcode already exists. The barcode must be unique")
}

// markStale makes Run start again if a write failed because the record had changed since it was read.
func markStale(err error) error {
	if okapi.Status(err) == http.StatusConflict {
		return errors.Join(err, errStale)
	}
	return err
}
