package finance

import (
	"context"
	"slices"

	"github.com/lib/pq"
	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/wire"
)

// Charge is what one fund pays for an invoice line, or for an adjustment of the whole invoice.
type Charge struct {
	// InvoiceLineID, ClassID and EncumbranceID may be empty.
	InvoiceLineID, FundID, ClassID, EncumbranceID string
	// Amount is in the fiscal year's currency, and negative for a credit.
	Amount decimal.Decimal
	// Releases is the invoice line's releaseEncumbrance.
	Releases bool
}

// posting is a change to an invoice's transactions.
type posting struct {
	create, remove, cancel []*records.Record[transaction]
	// The encumbrances with these ids change their status.
	release, unrelease []string
}

// AwaitPayment gives an invoice a pending payment for each charge, in place of those that it has, and releases the
// encumbrances with the given ids.
func (f *Finance) AwaitPayment(ctx context.Context, tx records.Tx, invoiceID string, year Year, charges []Charge, release []string) (err error) {
	p := posting{release: release}
	if p.remove, err = f.transactions.Where(ctx, tx.Conn, `invoice_id = $1`, invoiceID); err != nil {
		return err
	}
	for _, charge := range charges {
		awaited := transaction{
			Type: pendingPaymentType, Source: "Invoice", Amount: wire.Number(charge.Amount), Currency: year.Currency, YearID: year.ID,
			FromFundID: charge.FundID, ClassID: charge.ClassID, InvoiceID: invoiceID, InvoiceLineID: charge.InvoiceLineID,
		}
		if charge.EncumbranceID != "" {
			awaited.Awaiting = &awaitingPayment{EncumbranceID: charge.EncumbranceID, Releases: charge.Releases}
		}
		p.create = append(p.create, &records.Record[transaction]{Fields: awaited})
	}
	return f.post(ctx, tx, p)
}

// Pay turns an invoice's pending payments into payments and credits.
func (f *Finance) Pay(ctx context.Context, tx records.Tx, invoiceID string) (err error) {
	var p posting
	if p.remove, err = f.transactions.Where(ctx, tx.Conn, `invoice_id = $1`, invoiceID); err != nil {
		return err
	}
	for _, awaited := range p.remove {
		paid := awaited.Fields
		paid.Type, paid.PaidEncumbranceID, paid.Awaiting = paymentType, paid.encumbranceID(), nil
		if paid.Amount.IsNegative() {
			paid.Type, paid.Amount, paid.FromFundID, paid.ToFundID = creditType, wire.Number(paid.Amount.Neg()), "", paid.FromFundID
		}
		p.create = append(p.create, &records.Record[transaction]{Fields: paid})
	}
	return f.post(ctx, tx, p)
}

// Cancel voids an invoice's transactions, and unreleases the encumbrances with the given ids.
func (f *Finance) Cancel(ctx context.Context, tx records.Tx, invoiceID string, unrelease []string) (err error) {
	p := posting{unrelease: unrelease}
	if p.cancel, err = f.transactions.Where(ctx, tx.Conn, `invoice_id = $1`, invoiceID); err != nil {
		return err
	}
	return f.post(ctx, tx, p)
}

func (f *Finance) post(ctx context.Context, tx records.Tx, p posting) error {
	moved := slices.Concat(p.create, p.remove, p.cancel)
	linked := collect.DistinctBy(moved, func(t *records.Record[transaction]) string { return t.Fields.encumbranceID() })
	encumbrances, err := f.transactions.Where(ctx, tx.Conn, `id = ANY($1::uuid[])`, pq.Array(slices.Concat(linked, p.release, p.unrelease)))
	if err != nil {
		return err
	}
	byID := collect.IndexBy(encumbrances, func(t *records.Record[transaction]) string { return t.ID })
	budgets, err := f.budgetsOf(ctx, tx, slices.Concat(moved, encumbrances))
	if err != nil {
		return err
	}
	p.enter(budgets, byID)
	if len(p.cancel) == 0 { // A wrong invoice can be cancelled whatever has been ordered since.
		if err := budgets.checkLimits(false); err != nil {
			return err
		}
	}
	if err := f.transactions.DeleteIn(ctx, tx, records.IDs(p.remove)...); err != nil {
		return err
	}
	if err := f.transactions.SaveIn(ctx, tx, records.Upsert, slices.Concat(p.create, p.cancel, encumbrances)...); err != nil {
		return err
	}
	return f.saveSums(ctx, tx, budgets.budgets)
}

// enter moves the sums of the budgets and of the encumbrances, which are by id.
func (p posting) enter(budgets *budgetSet, encumbrances map[string]*records.Record[transaction]) {
	move := func(t *transaction, amount decimal.Decimal) {
		linked := new(encumbrance)
		if found := encumbrances[t.encumbranceID()]; found != nil {
			linked = found.Fields.Encumbrance
		}
		budgets.spend(t, linked, amount)
	}
	for _, t := range p.create {
		move(&t.Fields, t.Fields.Amount.Decimal)
	}
	for _, t := range slices.Concat(p.remove, p.cancel) {
		move(&t.Fields, t.Fields.Amount.Neg())
	}
	for _, t := range p.cancel {
		t.Fields.Cancelled, t.Fields.Voided, t.Fields.Amount = true, t.Fields.Amount, wire.Number(decimal.Zero)
	}
	release, unrelease := collect.Set(p.release), collect.Set(p.unrelease)
	for id, record := range encumbrances {
		t, amount := &record.Fields, decimal.Zero
		switch {
		case t.Encumbrance.Status == unreleased && release[id]:
			t.Encumbrance.Status = released
		case t.Encumbrance.Status == unreleased, t.Encumbrance.Status == released && unrelease[id]:
			t.Encumbrance.Status, amount = unreleased, t.Encumbrance.unspent()
		default:
			continue
		}
		budgets.encumber(t, amount.Sub(t.Amount.Decimal))
		t.Amount = wire.Number(amount)
	}
}

// spend adds an amount to the sums that an invoice's transaction belongs in, in its budget and in its encumbrance.
// An encumbrance that has replaced the one that was paid may hold less than is taken back.
func (b *budgetSet) spend(t *transaction, linked *encumbrance, amount decimal.Decimal) {
	switch from := b.byKey[budgetKey{t.FromFundID, t.YearID}]; t.Type {
	case pendingPaymentType:
		raise(&from.AwaitingPayment, amount)
		raise(&linked.Awaiting, amount)
	case paymentType:
		raise(&from.Expenditures, amount)
		linked.Expended.Decimal = atLeastZero(linked.Expended.Add(amount))
	default:
		raise(&b.byKey[budgetKey{t.ToFundID, t.YearID}].Credits, amount)
		linked.Credited.Decimal = atLeastZero(linked.Credited.Add(amount))
	}
}

// relinkPayments points the invoices' transactions away from the encumbrances that a batch deletes: a payment or a
// credit goes to the encumbrance that the batch makes for the same line. Money that is still awaited forbids the deletion.
func (f *Finance) relinkPayments(ctx context.Context, tx records.Tx, b *batch) error {
	if len(b.Deletes) == 0 {
		return nil
	}
	linked, err := f.transactions.Where(ctx, tx.Conn, `paid_encumbrance_id = ANY($1::uuid[]) OR awaited_encumbrance_id = ANY($1::uuid[])`, pq.Array(b.Deletes))
	if err != nil {
		return err
	}
	for _, record := range linked {
		switch t := &record.Fields; {
		case t.Type != pendingPaymentType:
			t.PaidEncumbranceID = b.successor(&b.stored[t.PaidEncumbranceID].Fields)
		case t.Cancelled:
			t.Awaiting.EncumbranceID = ""
		default:
			return problem.Invalid("deleteConnectedToInvoice", "The encumbrance %s cannot be deleted while an approved invoice awaits payment from it",
				t.encumbranceID()).With("id", t.encumbranceID())
		}
	}
	return f.transactions.SaveIn(ctx, tx, records.Replace, linked...)
}

// successor returns the id of the new encumbrance that takes over from a deleted one, or "". That is the one of the
// same line and year which has inherited its sums, or else the first.
func (b *batch) successor(old *transaction) (id string) {
	for _, created := range b.Creates {
		e := created.Fields.Encumbrance
		if e == nil || e.LineID != old.Encumbrance.LineID || created.Fields.YearID != old.YearID {
			continue
		}
		if !e.Expended.IsZero() || !e.Credited.IsZero() {
			return created.ID
		}
		if id == "" {
			id = created.ID
		}
	}
	return id
}
