package inventoryclient

import (
	"context"
	"net/http"
	"strings"

	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
)

const requestsPath = "/circulation/requests"

// RequestCancelled is the status of a request that staff have cancelled.
const RequestCancelled = "Closed - Cancelled"

// RequestPermissions are what MoveRequest and CancelRequests need besides ReadPermissions.
var RequestPermissions = []string{"circulation.requests.item.move.post", "circulation.requests.item.put"}

// RequestsInStatus returns the whole requests for the items, each with this tenant's id added as tenantId.
// The status is matched by its words, and may end in *.
func (inv *Inventory) RequestsInStatus(ctx context.Context, itemIDs []string, status string) ([]Raw, error) {
	words, open := strings.CutSuffix(status, "*")
	term := cql.Quote(words)
	if open {
		term = strings.TrimSuffix(term, `"`) + `*"`
	}
	requests, err := findRequests[Raw](ctx, inv, "itemId", itemIDs, "status="+term)
	for _, request := range requests {
		request["tenantId"] = jsonString(inv.caller.Tenant)
	}
	return requests, err
}

// OpenRequests returns the patrons' open requests for the items.
func (inv *Inventory) OpenRequests(ctx context.Context, itemIDs []string) ([]Request, error) {
	return findRequests[Request](ctx, inv, "itemId", itemIDs, isOpen)
}

const isOpen = `status=="Open*"`

// findRequests finds none in a tenant without circulation.
func findRequests[T any](ctx context.Context, inv *Inventory, index string, values []string, condition string) ([]T, error) {
	requests, err := okapi.FindAll[T](ctx, inv.client.okapi, inv.caller, requestsPath, "requests", index, values, condition)
	if okapi.NoRoute(err) {
		return []T{}, nil
	}
	return requests, err
}

// MoveRequest puts a request in the queue of another item. Circulation has no batch for it.
func (inv *Inventory) MoveRequest(ctx context.Context, id, toItemID string) error {
	body := map[string]string{"destinationItemId": toItemID}
	return inv.client.okapi.Write(ctx, inv.caller, http.MethodPost, requestsPath+"/"+id+"/move", body, nil)
}

// CancelRequests cancels those of the requests that are still open, with one call for each.
func (inv *Inventory) CancelRequests(ctx context.Context, ids []string) error {
	requests, err := findRequests[Raw](ctx, inv, "id", ids, isOpen)
	if err != nil {
		return err
	}
	// One after another, since each cancellation renumbers a queue.
	for _, request := range requests {
		request["status"] = jsonString(RequestCancelled)
		if err := inv.client.okapi.Write(ctx, inv.caller, http.MethodPut, requestsPath+"/"+idOf(request), request, nil); err != nil {
			return err
		}
	}
	return nil
}
