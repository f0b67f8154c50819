package fanout

import (
	"context"
	"fmt"
	"strings"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/store"
)

// OutcomeUnknown is the code of the problem that leaves a plan to recovery.
const OutcomeUnknown = "outcomeUnknown"

// FailedToOpen raises the alert of that name on the lines of orders. It needs no lease.
func (op *Operation) FailedToOpen(ctx context.Context, orderIDs []string, obstacles []orders.Obstacle) {
	op.reportAlert(ctx, store.RaiseFailedOpen(context.WithoutCancel(ctx), op.Conn(), orderIDs, obstacles))
}

// flagNotOpened tells staff of an opening that recovery has taken back.
func (op *Operation) flagNotOpened(ctx context.Context, outcome error) {
	if obstacles := orders.ObstaclesIn(outcome); obstacles[0].Code != OutcomeUnknown {
		op.FailedToOpen(ctx, op.Records.LeavingPending(), obstacles)
	}
}

// flagStuck tells staff of a plan that recovery keeps trying.
func (op *Operation) flagStuck(ctx context.Context, obstacle error) {
	if op.attempts+1 < alertAfter {
		return
	}
	op.Stuck = true
	if op.Unleased || op.state == followingUp {
		op.alert(ctx, "stuck", ". Quire keeps trying.", obstacle)
	} else {
		op.alert(ctx, "stuck", ", and the order cannot be changed for now. Quire keeps trying.", obstacle)
	}
}

// unflagStuck resolves what flagStuck raised.
func (op *Operation) unflagStuck(ctx context.Context) {
	if !op.Stuck {
		return
	}
	ctx = context.WithoutCancel(ctx)
	findings, err := op.findings(ctx, "stuck", "")
	if err == nil {
		err = store.ResolveAlerts(ctx, op.Conn(), orders.AlertNeedsAttention, findings)
	}
	op.reportAlert(ctx, err)
}

// flagNotSaved tells staff of a plan that is undone because its commit failed.
func (op *Operation) flagNotSaved(ctx context.Context, cause error) {
	op.needsAttention(ctx, "not saved", fmt.Sprintf("A change could not be saved, so Quire takes back what it did in inventory and finance. %s",
		orders.ObstaclesIn(cause)[0]))
}

// flagOvertaken tells staff of an undo that came after the order's next change, and so could not put existing records back.
func (op *Operation) flagOvertaken(ctx context.Context) {
	changes := len(op.Money.Changed) + len(op.Money.Deleted)
	if !op.MoneyInDoubt {
		changes = 0
	}
	for _, c := range op.Catalogues {
		changes += len(c.ChangedItems) + len(c.MovedHoldings)
	}
	if op.superseded && changes > 0 {
		op.needsAttention(ctx, "overtaken", "The order was changed before an earlier change that failed had been undone. "+checkByHand)
	}
}

// flagLeftBehind tells staff of the new holdings and items that are still there after undoing, though no order names them.
func (t *target) flagLeftBehind(ctx context.Context, used map[string]bool) error {
	const named = 10
	op, c := t.op, t.op.Catalogues[t.tenant]
	items, err := t.inventory.Items(ctx, without(itemIDs(c.NewItems), used))
	if err != nil {
		return err
	}
	holdings, err := t.inventory.Holdings(ctx, without(holdingIDs(c.NewHoldings), used))
	left := append(collect.Map(holdings, func(holding inventoryclient.Holding) string { return "holding " + holding.ID }),
		collect.Map(items, func(item inventoryclient.Item) string { return "item " + item.ID })...)
	if len(left) > named {
		left = append(left[:named], fmt.Sprintf("and %d more", len(left)-named))
	}
	if len(left) > 0 {
		op.needsAttention(ctx, t.tenant, fmt.Sprintf("A change was undone, but records that it made in %s stay, as somebody has begun to use them: %s",
			t.tenant, strings.Join(left, ", ")))
	}
	return err
}

const checkByHand = "Check the line's holdings, items and encumbrances."

// unfinished returns, for staff, what has not happened and what they can do in Quire's place.
func (op *Operation) unfinished() (pending, remedy string) {
	switch {
	case op.state == undoing:
		return "A change that failed has not been undone everywhere", checkByHand
	case op.state == followingUp && len(op.FollowUps) > 0:
		return strings.Join(collect.DistinctBy(op.FollowUps, func(p *plannedFollowUp) string { return p.traits().pending }), ". "),
			strings.Join(collect.DistinctBy(op.FollowUps, func(p *plannedFollowUp) string { return p.traits().remedy }), " ")
	}
	return "A change has not been finished everywhere", checkByHand
}

// alert says what has not happened, then the rest of that sentence, and then the obstacle.
func (op *Operation) alert(ctx context.Context, cause, rest string, obstacle error) {
	pending, _ := op.unfinished()
	op.needsAttention(ctx, cause, fmt.Sprintf("%s%s %s", pending, rest, orders.ObstaclesIn(obstacle)[0]))
}

func (op *Operation) needsAttention(ctx context.Context, cause, text string) {
	ctx = context.WithoutCancel(ctx)
	findings, err := op.findings(ctx, cause, text)
	if err == nil {
		err = store.RaiseAlerts(ctx, op.Conn(), orders.AlertNeedsAttention, findings)
	}
	op.reportAlert(ctx, err)
}

// findings returns one for each line that the plan changes, or whose pieces it changes. If all of those are new
// or deleted, all lines of its orders stand in.
func (op *Operation) findings(ctx context.Context, cause, text string) ([]orders.Finding, error) {
	var ids []string
	comesOrGoes := map[string]bool{}
	for _, line := range op.Records.Lines {
		ids, comesOrGoes[line.Latest().ID] = append(ids, line.Latest().ID), line.Action() != orders.Edited
	}
	for _, piece := range op.Records.Pieces {
		ids = append(ids, piece.Latest().LineID)
	}
	var err error
	if ids = without(ids, comesOrGoes); len(ids) == 0 {
		ids, err = store.LinesOf(ctx, op.Conn(), op.OrderIDs)
	}
	return collect.Map(collect.Distinct(ids), func(id string) orders.Finding {
		return orders.Finding{LineID: id, Cause: op.id + " " + cause, Context: text}
	}), err
}

// reportAlert logs a failure to raise or resolve an alert, which must not change what becomes of the plan.
func (op *Operation) reportAlert(ctx context.Context, err error) {
	if err != nil {
		op.engine.Logger.WarnContext(ctx, "alert not saved", "plan", op.id, "orders", op.OrderIDs, "error", err)
	}
}
