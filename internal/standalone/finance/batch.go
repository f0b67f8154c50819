package finance

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
)

// batch is a set of changes to transactions that happens whole or not at all. It is refused for FOLIO's reasons, in
// FOLIO's order.
type batch struct {
	Creates []*records.Record[transaction] `json:"transactionsToCreate"`
	Updates []*records.Record[transaction] `json:"transactionsToUpdate"`
	Deletes []string                       `json:"idsOfTransactionsToDelete" check:"uuid"`
	// stored holds the transactions that the batch names, as they were before it.
	stored map[string]*records.Record[transaction]
}

func (f *Finance) postBatch(c *fiber.Ctx) error {
	b, err := web.Body[batch](c)
	if err != nil {
		return err
	}
	if err := b.checkShape(); err != nil {
		return err
	}
	return f.store.Perform(c, func(ctx context.Context, tx records.Tx) error { return f.runBatch(ctx, tx, b) })
}

func (f *Finance) runBatch(ctx context.Context, tx records.Tx, b *batch) (err error) {
	b.stored, err = f.transactions.Load(ctx, tx.Conn, slices.Concat(records.IDs(b.Creates), records.IDs(b.Updates), b.Deletes))
	if err != nil {
		return err
	}
	// A client unlinks a cancelled pending payment before it deletes the encumbrance. Here the deletion sees to that.
	b.Updates = slices.DeleteFunc(b.Updates, func(t *records.Record[transaction]) bool {
		old := b.stored[t.ID]
		if old == nil || old.Fields.Type == encumbranceType || !old.Fields.Cancelled || slices.Contains(b.Deletes, t.ID) {
			return false
		}
		delete(b.stored, t.ID)
		return true
	})
	if err := b.checkExistence(); err != nil {
		return err
	}
	budgets, err := f.budgetsOf(ctx, tx, b.touched())
	if err != nil {
		return err
	}
	for _, created := range b.Creates {
		budgets.add(&created.Fields)
	}
	for _, updated := range b.Updates {
		budgets.encumber(&updated.Fields, updated.Fields.replace(&b.stored[updated.ID].Fields))
	}
	if err := budgets.checkLimits(true); err != nil {
		return err
	}
	if err := f.saveTransactions(ctx, tx, b); err != nil {
		return err
	}
	return f.saveSums(ctx, tx, budgets.budgets)
}

// saveTransactions creates, then updates, then deletes, so a new encumbrance may collide with one that is about to go.
// As in FOLIO, deleting an encumbrance gives its budget nothing back.
func (f *Finance) saveTransactions(ctx context.Context, tx records.Tx, b *batch) error {
	err := f.transactions.SaveOver(ctx, tx, records.Create, b.stored, b.Creates)
	if err == nil {
		err = f.transactions.SaveOver(ctx, tx, records.Replace, b.stored, b.Updates)
	}
	if errors.Is(err, records.ErrDuplicate) {
		return refuse("duplicate key: two encumbrances agree in order, line, fund, expense class, fiscal year, status and amounts")
	} else if err != nil {
		return err
	}
	if err := f.relinkPayments(ctx, tx, b); err != nil {
		return err
	}
	return f.transactions.DeleteIn(ctx, tx, b.Deletes...)
}

func (b *batch) checkShape() error {
	if len(b.Creates)+len(b.Updates)+len(b.Deletes) == 0 {
		return refuse("At least one of the batch operations needs to be used.")
	}
	for _, t := range slices.Concat(b.Creates, b.Updates) {
		if t.ID == "" {
			return problem.BadRequest("idIsRequiredInTransactions", "Every transaction of a batch needs an id")
		}
		if err := t.Fields.check(t.ID); err != nil {
			return err
		}
	}
	for _, list := range [][]*records.Record[transaction]{b.Creates, b.Updates} {
		if id, repeated := records.Repeated(list); repeated {
			return refuse("The transaction %s is present twice in one list of the batch", id)
		}
	}
	return nil
}

func (t *transaction) check(id string) error {
	switch {
	case t.Type != encumbranceType && t.Type != allocationType && !t.Cancelled:
		return refuse("The transaction %s is a %s, which only an invoice or a rollover can make", id, t.Type)
	case t.Type == encumbranceType && (t.Encumbrance == nil || t.FromFundID == "" || t.ToFundID != ""):
		return refuse("The encumbrance %s needs the properties encumbrance and fromFundId, and no toFundId", id)
	case t.Type == allocationType && t.Encumbrance != nil:
		return refuse("The allocation %s cannot have the property encumbrance", id)
	case t.Type == allocationType && !t.Amount.IsPositive():
		return problem.BadRequest("allocationMustBePositive", "The amount of the allocation %s must be above 0", id).With("fieldName", "amount")
	case t.FromFundID == "" && t.ToFundID == "":
		return problem.BadRequest("missingFundId", "The allocation %s needs a toFundId or a fromFundId", id)
	}
	return checkCurrency(t.Currency)
}

func (b *batch) checkExistence() error {
	if slices.ContainsFunc(b.Deletes, func(id string) bool { return b.stored[id] == nil }) {
		return refuse("One or more transaction to delete was not found")
	}
	for _, t := range b.Creates {
		if b.stored[t.ID] != nil {
			return refuse("A transaction to create already exists: %s", t.ID)
		}
		if t.Fields.Cancelled {
			return refuse("The transaction %s cannot be created as cancelled", t.ID)
		}
	}
	for _, t := range b.Updates {
		if b.stored[t.ID] == nil {
			return refuse("A transaction to update does not exist: %s", t.ID)
		}
	}
	for _, t := range slices.AppendSeq(slices.Clone(b.Updates), maps.Values(b.stored)) {
		switch {
		case t.Fields.Type == allocationType, t.Fields.Type == rolloverTransferType:
			return refuse("An allocation cannot be changed or deleted: make another one")
		case t.Fields.Type != encumbranceType:
			return refuse("The transaction %s belongs to an invoice: cancel the invoice to take it back", t.ID)
		}
	}
	return nil
}

// touched returns the transactions whose budgets must be open. Deleting an encumbrance of 0 touches none.
func (b *batch) touched() []*records.Record[transaction] {
	touched := slices.Concat(b.Creates, b.Updates)
	for _, t := range b.Updates {
		touched = append(touched, b.stored[t.ID])
	}
	for _, id := range b.Deletes {
		if !b.stored[id].Fields.Amount.IsZero() {
			touched = append(touched, b.stored[id])
		}
	}
	return touched
}

func refuse(format string, args ...any) error {
	return problem.BadRequest(problem.Generic, format, args...)
}
