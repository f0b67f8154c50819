package funding

import (
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/wire"
)

// Batch is everything that a change does in finance, with what it takes to undo it. It survives a trip through JSON.
type Batch struct {
	Created []financeclient.Transaction `json:"created,omitempty"`
	Changed []Revision                  `json:"changed,omitempty"`
	// Deleted are the encumbrances as they were read.
	Deleted []financeclient.Transaction `json:"deleted,omitempty"`
	// Unlinked are pending payments of cancelled invoices, without their link to a deleted encumbrance.
	Unlinked []financeclient.Transaction `json:"unlinked,omitempty"`
	// InvoiceLineIDs may name a deleted encumbrance until Finish has run.
	InvoiceLineIDs []string `json:"invoiceLineIds,omitempty"`
	// Replaced are the deleted encumbrances that payments or credits may name until Finish has run.
	Replaced []Replacement `json:"replaced,omitempty"`
}

// Revision is an encumbrance as it was read and as it is sent.
type Revision struct {
	Before financeclient.Transaction `json:"before"`
	After  financeclient.Transaction `json:"after"`
}

// Replacement says which encumbrance takes over the payments of a deleted one. NewID is empty if none does.
type Replacement struct {
	OldID string `json:"oldId"`
	NewID string `json:"newId,omitempty"`
}

// Unfinished returns the ids of the invoice lines and encumbrances that Finish has to see to.
func (b Batch) Unfinished() []string {
	return append(collect.Map(b.Replaced, func(r Replacement) string { return r.OldID }), b.InvoiceLineIDs...)
}

// Empty reports whether there is nothing to send.
func (b Batch) Empty() bool { return len(b.Created)+len(b.Changed)+len(b.Deleted) == 0 }

// Add takes in the batch of another order of the same tenant.
func (b *Batch) Add(other Batch) {
	b.Created = append(b.Created, other.Created...)
	b.Changed = append(b.Changed, other.Changed...)
	b.Deleted = append(b.Deleted, other.Deleted...)
	b.Unlinked = append(b.Unlinked, other.Unlinked...)
	b.InvoiceLineIDs = append(b.InvoiceLineIDs, other.InvoiceLineIDs...)
	b.Replaced = append(b.Replaced, other.Replaced...)
}

// unlink frees the deleted encumbrances of cancelled payments, which would make finance refuse the batch.
func (b *Batch) unlink(cancelled []transaction) {
	deleted := collect.IndexBy(b.Deleted, idOf)
	for _, payment := range cancelled {
		if _, gone := deleted[payment.AwaitingPayment.EncumbranceID]; gone {
			payment.AwaitingPayment.EncumbranceID = ""
			b.Unlinked = append(b.Unlinked, payment)
		}
	}
}

func (b Batch) revised() []transaction {
	return collect.Map(b.Changed, func(revision Revision) transaction { return revision.After })
}

func (b Batch) orderIDs() []string {
	return collect.DistinctBy(slices.Concat(b.Created, b.revised(), b.Deleted), func(t transaction) string { return t.Encumbrance.OrderID })
}

// request returns the batch as finance takes it. Deleting frees no money there, so an amount is released in the same go.
// So is an encumbrance with payments, since finance points those at its replacement only in a batch that has an update.
func (b Batch) request() financeclient.Batch {
	request := financeclient.Batch{Create: b.Created, Update: slices.Concat(b.revised(), b.Unlinked)}
	for _, t := range b.Deleted {
		if !t.Amount.IsZero() || slices.ContainsFunc(b.Replaced, func(r Replacement) bool { return r.OldID == t.ID }) {
			request.Update = append(request.Update, withStatus(t, financeclient.Released))
		}
		request.Delete = append(request.Delete, t.ID)
	}
	return request
}

// Preview is a batch as a dry run shows it.
type Preview struct {
	Created []Entry `json:"created"`
	Changed []Entry `json:"changed"`
	Deleted []Entry `json:"deleted"`
}

// Entry is an encumbrance as it will be, or as it was if it is deleted.
type Entry struct {
	ID             string               `json:"id"`
	LineID         string               `json:"poLineId"`
	FundID         string               `json:"fundId"`
	ExpenseClassID string               `json:"expenseClassId,omitempty"`
	Amount         wire.Decimal         `json:"amount"`
	Currency       string               `json:"currency"`
	Status         financeclient.Status `json:"status"`
}

// Preview returns what the batch would do.
func (b Batch) Preview() Preview {
	return Preview{Created: entriesOf(b.Created), Changed: entriesOf(b.revised()), Deleted: entriesOf(b.Deleted)}
}

func entriesOf(encumbrances []transaction) []Entry {
	entries := make([]Entry, len(encumbrances))
	for i, t := range encumbrances {
		entries[i] = Entry{
			ID: t.ID, LineID: t.Encumbrance.LineID, FundID: t.FundID, ExpenseClassID: t.ExpenseClassID,
			Amount: t.Amount, Currency: t.Currency, Status: t.Encumbrance.Status,
		}
	}
	return entries
}
