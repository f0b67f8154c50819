package invoicing

import (
	"context"
	"net/http"
	"slices"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/standalone/catalogue"
	"quire/internal/standalone/finance"
	"quire/internal/wire"
	"quire/orders"
)

func checkTransition(from, to status) error {
	switch {
	case to == paid && from != approved:
		return problem.BadRequest("cannotPayInvoiceWithoutApproval", "Only an approved invoice can be paid, and this one is %s", from).
			With("invoiceStatus", string(from))
	case to == cancelled && from.draft():
		return problem.Invalid("cannotCancelInvoice", "Only an approved or paid invoice can be cancelled. This one can be deleted")
	case from == paid && to != cancelled:
		return problem.Invalid("invalidInvoiceStatusTransitionOnPaidStatus", "A paid invoice can only be cancelled")
	case from == cancelled:
		return problem.Invalid("incompatibleInvoiceFields", "A cancelled invoice stays cancelled. Enter it again")
	case from == approved && to.draft():
		return problem.Invalid("incompatibleInvoiceFields", "An approved invoice can only be paid or cancelled")
	}
	return nil
}

// transition is an update of an invoice, which may move its money.
type transition struct {
	*request
	id string
	// now is the invoice as it is to be saved, and old as it was.
	now, old *invoice
	billed   []*lineRecord
	chosen   choice
}

func (t transition) run(ctx context.Context) error {
	from, to := t.old.Status, t.now.Status
	if from.draft() && to == approved {
		return t.approve(ctx)
	}
	if from == approved && !t.now.sameRate(t.old) {
		if err := t.awaitPayment(ctx); err != nil {
			return err
		}
	}
	switch {
	case from == to, to.draft():
		return nil
	case to == paid:
		return t.pay(ctx)
	}
	return t.cancel(ctx)
}

func (t transition) approve(ctx context.Context) error {
	if err := t.checkApprovable(ctx); err != nil {
		return err
	}
	var shares []*share
	for _, b := range t.now.bills(t.billed) {
		if err := b.check(t.now.Currency); err != nil {
			return err
		}
		shares = append(shares, pointersTo(b.shares)...)
	}
	if err := t.checkShares(ctx, t.now, shares, nil); err != nil {
		return err
	}
	t.now.ApprovedBy, t.now.ApprovalDate = t.caller.UserID, t.tx.Now
	return t.awaitPayment(ctx)
}

func (t transition) checkApprovable(ctx context.Context) error {
	i := t.now
	vendors, err := catalogue.Organizations(ctx, t.tx.Conn, i.VendorID)
	switch vendor, found := vendors[i.VendorID]; {
	case err != nil:
		return err
	case !found:
		return problem.New(http.StatusNotFound, "organizationIsNotExist", "There is no organization with the id %s", i.VendorID).With("organizationId", i.VendorID)
	case !vendor.IsVendor:
		return problem.BadRequest("organizationIsNotVendor", "%s is not a vendor", vendor.Name).With("organizationId", i.VendorID)
	case i.ExportToAccounting && i.AccountingCode == "":
		return problem.BadRequest("accountingCodeNotPresent", "An invoice with exportToAccounting needs an accountingCode")
	case i.LockTotal != nil && !i.LockTotal.Equal(i.Total.Decimal):
		return problem.BadRequest("lockCalculatedTotalsMismatch", "The lines and adjustments come to %s, but the vendor's total is %s", i.Total, i.LockTotal).
			With("lockTotal", i.LockTotal.String()).With("total", i.Total.String())
	case len(t.billed) == 0:
		return problem.BadRequest(problem.Generic, "An invoice without lines cannot be approved")
	}
	return nil
}

// check refuses a bill that its funds do not pay in full.
func (b bill) check(code string) error {
	name, missing := "Line "+b.line.Number, "fundDistributionsNotPresent"
	if b.lineID == "" {
		name, missing = "The adjustment "+b.line.Description, "adjustmentFundDistributionsNotPresent"
	}
	if len(b.shares) == 0 {
		return problem.BadRequest(missing, "%s has no fund", name).With("invoiceLineNumber", b.line.Number)
	}
	if orders.CheckShares(b.asCost(code)) != nil {
		return problem.Invalid("incorrectFundDistributionTotal", "%s comes to %s, and its funds' shares must add up to that", name, b.total).
			With("invoiceLineNumber", b.line.Number)
	}
	return nil
}

// awaitPayment fixes the rate, links each share to its order line's encumbrance, and sets the money aside.
func (t transition) awaitPayment(ctx context.Context) error {
	year, err := t.finance.Year(ctx, t.tx.Conn, t.now.YearID)
	if err != nil {
		return err
	}
	if t.now.ExchangeRate == nil || t.now.Currency == year.Currency {
		rate, err := t.finance.Rate(ctx, t.tx.Conn, t.now.Currency, year.Currency)
		if err != nil {
			return err
		}
		if t.now.ExchangeRate, t.now.OperationMode = wire.Number(rate.Factor), multiply; rate.Divides {
			t.now.OperationMode = divide
		}
	}
	encumbrances, err := t.finance.Encumbrances(ctx, t.tx.Conn, year.ID, orderLineIDs(t.billed))
	if err != nil {
		return err
	}
	byLine := collect.GroupBy(encumbrances, func(e finance.Encumbrance) string { return e.LineID })
	var charges []finance.Charge
	for _, b := range t.now.bills(t.billed) {
		for n, part := range b.split(t.now.Currency, t.now.rateTo(year.Currency)) {
			s := &b.shares[n]
			s.EncumbranceID = s.drawsOn(byLine[b.line.OrderLineID])
			charges = append(charges, finance.Charge{
				InvoiceLineID: b.lineID, FundID: s.FundID, ClassID: s.ClassID, EncumbranceID: s.EncumbranceID, Amount: part, Releases: *b.line.Releases,
			})
		}
	}
	return t.finance.AwaitPayment(ctx, t.tx, t.id, year, charges, releasedBy(t.billed, encumbrances))
}

// drawsOn picks from an order line's encumbrances the one on the share's fund, and of its expense class if there is one.
func (s *share) drawsOn(encumbrances []finance.Encumbrance) (id string) {
	for _, e := range encumbrances {
		if e.FundID == s.FundID && (id == "" || e.ClassID == s.ClassID) {
			id = e.ID
		}
	}
	return id
}

// releasedBy returns the ids of the encumbrances that invoice lines release: all of an order line's if one says so, and
// otherwise those on funds that the invoice lines do not charge for it.
func releasedBy(lines []*lineRecord, encumbrances []finance.Encumbrance) (ids []string) {
	byOrderLine := collect.GroupBy(fieldsOf(lines), func(l *line) string { return l.OrderLineID })
	for _, e := range encumbrances {
		charges := func(l *line) bool {
			return slices.ContainsFunc(l.Shares, func(s share) bool { return s.FundID == e.FundID })
		}
		if own := byOrderLine[e.LineID]; len(own) > 0 && (slices.ContainsFunc(own, releases) || !slices.ContainsFunc(own, charges)) {
			ids = append(ids, e.ID)
		}
	}
	return ids
}

func releases(l *line) bool { return *l.Releases }

func (t transition) pay(ctx context.Context) error {
	ordered, err := t.prepare(ctx)
	if err != nil {
		return err
	}
	if t.now.PaymentDate.IsZero() {
		t.now.PaymentDate = t.tx.Now
	}
	if err := t.finance.Pay(ctx, t.tx, t.id); err != nil {
		return err
	}
	return t.queueUpdates(ctx, ordered, t.billed, t.chosen.afterPaying)
}

func (t transition) cancel(ctx context.Context) error {
	ordered, err := t.prepare(ctx)
	if err != nil {
		return err
	}
	others, err := t.lines.Where(ctx, t.tx.Conn, `po_line_id = ANY($1::uuid[]) AND invoice_id <> $2 AND doc ->> 'invoiceLineStatus' IN ('Approved', 'Paid')
		AND EXISTS (SELECT FROM {tenant}.invoice WHERE invoice.id = invoice_id AND fiscal_year_id = $3)`, pq.Array(orderLineIDs(t.billed)), t.id, t.now.YearID)
	if err != nil {
		return err
	}
	payable := collect.DistinctBy(ordered, func(l orderLine) string {
		if l.Payment == orders.PaymentCancelled || t.chosen == choice(orders.PaymentCancelled) && !l.Ongoing {
			return ""
		}
		return l.ID
	})
	encumbrances, err := t.finance.Encumbrances(ctx, t.tx.Conn, t.now.YearID, payable)
	if err != nil {
		return err
	}
	// A closed order gets its encumbrances back when it reopens. Their own copy of its status cannot change meanwhile.
	encumbrances = slices.DeleteFunc(encumbrances, func(e finance.Encumbrance) bool { return !e.OrderOpen })
	stillReleased := collect.Set(releasedBy(others, encumbrances))
	restored := slices.DeleteFunc(releasedBy(t.billed, encumbrances), func(id string) bool { return stillReleased[id] })
	if err := t.finance.Cancel(ctx, t.tx, t.id, restored); err != nil {
		return err
	}
	switch {
	case t.chosen != "":
		return t.queueUpdates(ctx, ordered, t.billed, t.chosen.forReleased)
	case t.old.Status == paid:
		return t.queueUpdates(ctx, ordered, slices.DeleteFunc(others, func(l *lineRecord) bool { return l.Fields.Status != paid }), afterCancelling)
	}
	return nil
}

// prepare checks that an invoice can be paid or cancelled, and returns the order lines that it bills.
func (t transition) prepare(ctx context.Context) ([]orderLine, error) {
	var shares []orders.Share
	for _, b := range t.now.bills(t.billed) {
		for _, s := range b.shares {
			shares = append(shares, orders.Share{FundID: s.FundID, Code: s.Code})
		}
	}
	if err := t.finance.CheckBudgets(ctx, t.tx.Conn, t.now.YearID, shares); err != nil {
		return nil, err
	}
	ordered, err := t.orderLines(ctx, orderLineIDs(t.billed))
	if err != nil || t.chosen != "" {
		return ordered, err
	}
	year, err := t.finance.Year(ctx, t.tx.Conn, t.now.YearID)
	if err != nil || year.End.After(t.tx.Now.Time) {
		return ordered, err
	}
	byOrderLine := collect.GroupBy(fieldsOf(t.billed), func(l *line) string { return l.OrderLineID })
	if slices.ContainsFunc(ordered, func(l orderLine) bool { return l.takesChoice() && slices.ContainsFunc(byOrderLine[l.ID], releases) }) {
		return nil, problem.BadRequest("poLinePaymentStatusNotPresent",
			"The invoice's fiscal year %s has ended, so say with poLinePaymentStatus what becomes of its order lines", year.Code)
	}
	return ordered, nil
}
