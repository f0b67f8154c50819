package financeclient

import (
	"context"

	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
)

// EncumbrancesBetween returns, with one call, the encumbrances of the orders whose ids are above after and up to last.
func (f Finance) EncumbrancesBetween(ctx context.Context, after, last string) ([]Transaction, error) {
	const index = "encumbrance.sourcePurchaseOrderId"
	return okapi.Find[Transaction](ctx, f.gateway, f.caller, transactionsPath, "transactions",
		index+">"+cql.Quote(after)+" and "+index+"<="+cql.Quote(last)+" and transactionType==Encumbrance")
}

// AllFunds returns every fund, whatever its acquisition units.
func (f Finance) AllFunds(ctx context.Context) ([]Fund, error) {
	return okapi.Find[Fund](ctx, f.gateway, f.caller, "/finance-storage/funds", "funds", "cql.allRecords=1")
}
