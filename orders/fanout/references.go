package fanout

import "context"

// checkReferences finds for a dry run what inventory would refuse in a real one: a new record that names a location, a
// material type or the like that its tenant lacks.
func (op *Operation) checkReferences(ctx context.Context) error {
	return op.eachTarget(ctx, op.tenantsIn(firstWrites, mainWrites), func(t *target) error {
		c := op.Catalogues[t.tenant]
		return t.inventory.CheckReferences(ctx, c.NewInstances, c.NewHoldings, c.NewItems)
	})
}
