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

// stuckAfter is how many runs of a plan may fail before its lines get the alert Needs attention.
const stuckAfter = 3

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
	if op.attempts+1 >= stuckAfter {
		op.Stuck = true
		text := op.unsettled() + ", and the order cannot be changed until it is."
		if op.state == claiming {
			text = "A claim has not reached data export."
		}
		op.needsAttention(ctx, "stuck", fmt.Sprintf("%s Quire keeps trying. %s", text, orders.ObstaclesIn(obstacle)[0]))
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

func (op *Operation) flagGivenUp(ctx context.Context, obstacle error) {
	text := op.unsettled() + ", and Quire has stopped trying. Check the line's holdings, items and encumbrances."
	if op.state == claiming {
		text = "A claim has not reached data export, and Quire has stopped trying. Send it to the vendor yourself."
	}
	op.needsAttention(ctx, "given up", fmt.Sprintf("%s %s", text, orders.ObstaclesIn(obstacle)[0]))
}

// flagLeftBehind tells staff of the new holdings and items that are still there after undoing, though no order names them.
func (op *Operation) flagLeftBehind(ctx context.Context, s site, used map[string]bool) error {
	const named = 10
	items, err := s.inventory.Items(ctx, without(itemIDs(s.NewItems), used))
	if err != nil {
		return err
	}
	holdings, err := s.inventory.Holdings(ctx, without(holdingIDs(s.NewHoldings), used))
	left := append(collect.Map(holdings, func(holding inventoryclient.Holding) string { return "holding " + holding.ID }),
		collect.Map(items, func(item inventoryclient.Item) string { return "item " + item.ID })...)
	if len(left) > named {
		left = append(left[:named], fmt.Sprintf("and %d more", len(left)-named))
	}
	if len(left) > 0 {
		op.needsAttention(ctx, s.tenant, fmt.Sprintf("A change was undone, but records that it made in %s stay, as somebody has begun to use them: %s",
			s.tenant, strings.Join(left, ", ")))
	}
	return err
}

func (op *Operation) unsettled() string {
	if op.state == undoing {
		return "A change that failed has not been undone everywhere"
	}
	return "A change has not been finished everywhere"
}

func (op *Operation) needsAttention(ctx context.Context, cause, text string) {
	ctx = context.WithoutCancel(ctx)
	findings, err := op.findings(ctx, cause, text)
	if err == nil {
		err = store.RaiseAlerts(ctx, op.Conn(), orders.AlertNeedsAttention, findings)
	}
	op.reportAlert(ctx, err)
}

// findings returns one for each line that the plan changes, or whose pieces it changes. If none of those is stored,
// all lines of its orders stand in.
func (op *Operation) findings(ctx context.Context, cause, text string) ([]orders.Finding, error) {
	var ids []string
	for _, line := range op.Records.Lines {
		if line.Before != nil && line.After != nil {
			ids = append(ids, line.After.ID)
		}
	}
	for _, piece := range op.Records.Pieces {
		ids = append(ids, piece.Latest().LineID)
	}
	var err error
	if len(ids) == 0 {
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
