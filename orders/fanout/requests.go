package fanout

import (
	"cmp"
	"context"
	"slices"

	"quire/internal/collect"
	"quire/inventoryclient"
)

// Transfer takes the patrons' open requests for some items to another. A patron can wait for an item only once,
// so each one's oldest request moves and the others are cancelled. It is a follow-up, since a request cannot get its
// place in a queue back.
type Transfer struct {
	FromItemIDs []string `json:"fromItemIds"`
	ToItemID    string   `json:"toItemId"`
	// Seen are the requests as the use case found them, for a dry run. A real run looks again.
	Seen []inventoryclient.Request `json:"-"`
}

func (*Transfer) traits() followUpTraits {
	return followUpTraits{repeatable: true, pending: "The patrons' requests have not moved to the bound item", remedy: "Move them yourself."}
}

// sort parts requests into those to move, in the order of their queues, and those to cancel.
func (t *Transfer) sort(requests []inventoryclient.Request) (move, cancel []inventoryclient.Request) {
	waiting := map[string]bool{}
	for _, request := range requests {
		waiting[request.RequesterID] = waiting[request.RequesterID] || request.ItemID == t.ToItemID
	}
	byAge := func(a, b inventoryclient.Request) int {
		return cmp.Or(cmp.Compare(a.Metadata.CreatedDate, b.Metadata.CreatedDate), cmp.Compare(a.ID, b.ID))
	}
	for _, request := range slices.SortedFunc(slices.Values(requests), byAge) {
		switch {
		case request.ItemID == t.ToItemID:
		case waiting[request.RequesterID]:
			cancel = append(cancel, request)
		default:
			move, waiting[request.RequesterID] = append(move, request), true
		}
	}
	slices.SortStableFunc(move, func(a, b inventoryclient.Request) int { return cmp.Compare(a.Position, b.Position) })
	return move, cancel
}

// describe shows the requests that were seen as the transfer would leave them.
func (t *Transfer) describe(preview *TenantPreview) {
	move, cancel := t.sort(t.Seen)
	for i := range move {
		move[i].ItemID, move[i].Position = t.ToItemID, i+1
	}
	for i := range cancel {
		cancel[i].Status, cancel[i].Position = inventoryclient.RequestCancelled, 0
	}
	preview.Change.Requests = slices.Concat(preview.Change.Requests, move, cancel)
}

// run goes by the requests as they are now, so it can be repeated. A patron whose request does not move
// keeps the others too.
func (t *Transfer) run(ctx context.Context, in *target) error {
	requests, err := in.inventory.OpenRequests(ctx, append([]string{t.ToItemID}, t.FromItemIDs...))
	if err != nil {
		return err
	}
	move, cancel := t.sort(requests)
	var errs []error
	for _, request := range move {
		err := in.inventory.MoveRequest(ctx, request.ID, t.ToItemID)
		if err == nil {
			continue
		}
		if !hopeless(err) {
			// Going on would let others pass this patron in the queue.
			return err
		}
		errs = append(errs, err)
		cancel = slices.DeleteFunc(cancel, func(other inventoryclient.Request) bool { return other.RequesterID == request.RequesterID })
	}
	ids := collect.Map(cancel, func(request inventoryclient.Request) string { return request.ID })
	return decisive(append(errs, in.inventory.CancelRequests(ctx, ids))...)
}
