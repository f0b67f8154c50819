package ordering_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/ordering"
)

// None of these use cases calls a guard.
func TestAUseCaseThatForgetsAGuardIsClosed(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	body := w.OrderOf(w.BookLine("Reserved", w.Members[0])).Set("workflowStatus", "Open").Set("acqUnitIds", []string{w.Admin.SecretUnit("Law")})
	order := w.Admin.Create(quiretest.OrdersPath, body)
	line, stranger := order.Doc("poLines.0"), w.User(w.Central, nil)
	titleID := w.TitlesOf(line)[0].ID()

	type useCase = func(context.Context, *ordering.Work) error
	run := func(user *quiretest.Client, ifMatch []int64, edit useCase) int {
		caller := okapi.Caller{Tenant: w.Central, UserID: user.UserID, Token: w.Admin.Token()}
		_, err := w.Replica.Ordering.Do(t.Context(), ordering.Request{Caller: caller, IfMatch: ifMatch}, edit)
		if err == nil {
			return http.StatusOK
		}
		require.NotZero(t, problem.StatusOf(err), err)
		return problem.StatusOf(err)
	}
	editPiece := func(operation orders.Operation) useCase {
		return func(ctx context.Context, work *ordering.Work) error {
			found, err := work.Orders(ctx, operation, order.ID())
			if err == nil {
				err = work.LoadPieces(ctx, line.ID())
			}
			if err == nil {
				found[0].Pieces[0].Comment = new(wire.NewID())
			}
			return err
		}
	}

	for name, edit := range map[string]useCase{
		"orders":         editPiece(orders.Update),
		"piece by title": editPiece(ordering.ByTitle),
		"order": func(ctx context.Context, work *ordering.Work) error {
			_, err := work.Order(ctx, orders.Update, order.ID())
			return err
		},
		"line": func(ctx context.Context, work *ordering.Work) error {
			_, _, err := work.Line(ctx, orders.Update, line.ID())
			return err
		},
		"title": func(ctx context.Context, work *ordering.Work) error {
			_, _, err := work.Title(ctx, orders.Update, titleID)
			return err
		},
	} {
		before := w.PiecesOf(line)
		assert.Equal(t, http.StatusForbidden, run(stranger, nil, edit), name)
		assert.Equal(t, http.StatusPreconditionFailed, run(w.Admin, []int64{-1}, edit), name)
		assert.Equal(t, before, w.PiecesOf(line), name)
		assert.Equal(t, http.StatusOK, run(w.Admin, nil, edit), name)
	}
	assert.Equal(t, http.StatusOK, run(stranger, nil, editPiece(ordering.Unguarded)), "opting out is explicit")

	addItem := func(_ context.Context, work *ordering.Work) error {
		catalogue := work.In(w.Members[0])
		catalogue.NewItems = append(catalogue.NewItems, inventoryclient.Item{
			ID: wire.NewID(), HoldingID: line.Str("locations.0.holdingId"), MaterialTypeID: quiretest.BookMaterialType,
			LoanTypeID: w.ItemsOf(w.Members[0], line)[0].Str("permanentLoanTypeId"), Status: inventoryclient.Status{Name: "Available"},
		})
		return nil
	}
	assert.Equal(t, http.StatusUnprocessableEntity, run(stranger, nil, addItem), "no affiliation")
	assert.Len(t, w.ItemsIn(w.Members[0], ""), 2)
	assert.Equal(t, http.StatusOK, run(w.Admin, nil, addItem))
	assert.Len(t, w.ItemsIn(w.Members[0], ""), 3)
}
