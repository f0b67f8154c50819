package invoicing

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/bojanz/currency"
	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/wire"
	"quire/orders"
)

func (r *request) getInvoice(ctx context.Context, id string) ([]byte, error) {
	if _, err := r.invoice(ctx, orders.Read, id); err != nil {
		return nil, err
	}
	return r.invoices.Table.Get(ctx, r.tx.Conn, id, nil)
}

func (s *Service) postInvoice(c *fiber.Ctx) error {
	given, err := web.Body[invoiceRecord](c)
	if err != nil {
		return err
	}
	var answer json.RawMessage
	err = s.write(c, func(ctx context.Context, r *request) (err error) {
		if err := r.createInvoice(ctx, given); err != nil {
			return err
		}
		answer, err = r.invoices.Table.Get(ctx, r.tx.Conn, given.ID, nil)
		return err
	})
	if err != nil {
		return err
	}
	return web.Created(c, given.ID, answer)
}

func (r *request) createInvoice(ctx context.Context, given *invoiceRecord) error {
	i := &given.Fields
	if !i.Status.draft() {
		return problem.Invalid("incompatibleInvoiceFields", "A new invoice must be Open or Reviewed. Add its lines, and then approve it")
	}
	if err := r.allowUnitChange(nil, i.UnitIDs, mayAssignUnits); err != nil {
		return err
	}
	if err := r.allow(orders.Create, i.UnitIDs); err != nil {
		return err
	}
	if err := r.checkDraft(ctx, i, &invoice{}); err != nil {
		return err
	}
	if err := r.tx.Get(ctx, &i.Number, `SELECT nextval('{tenant}.invoice_number')`); err != nil {
		return fmt.Errorf("number an invoice: %w", err)
	}
	i.NextLineNumber = 1
	i.addUp(lineSums{})
	return r.invoices.SaveIn(ctx, r.tx, records.Create, given)
}

func (s *Service) putInvoice(c *fiber.Ctx) error {
	given, err := replacement[invoice](c)
	if err != nil {
		return err
	}
	chosen, err := readChoice(c.Query("poLinePaymentStatus"))
	if err != nil {
		return err
	}
	if err := s.write(c, func(ctx context.Context, r *request) error { return r.updateInvoice(ctx, given, chosen) }); err != nil {
		return err
	}
	if status := given.Fields.Status; status == paid || status == cancelled {
		s.updateOrdersNow(web.Context(c), paymentJob{Tenant: web.Caller(c).Tenant, InvoiceID: given.ID})
	}
	return web.NoContent(c)
}

// updateInvoice edits an invoice. Another status approves, pays or cancels it.
func (r *request) updateInvoice(ctx context.Context, given *invoiceRecord, chosen choice) error {
	stored, err := r.invoice(ctx, orders.Update, given.ID)
	if err != nil {
		return err
	}
	i, old := &given.Fields, &stored.Fields
	i.Number, i.NextLineNumber, i.ApprovedBy, i.ApprovalDate = old.Number, old.NextLineNumber, old.ApprovedBy, old.ApprovalDate
	i.YearID = cmp.Or(i.YearID, old.YearID)
	if err := r.allowUpdate(i, old); err != nil {
		return err
	}
	if old.Status.draft() {
		err = r.checkDraft(ctx, i, old)
	} else {
		err = i.keepApproved(old)
	}
	if err != nil {
		return err
	}
	lines, err := r.linesOf(ctx, given.ID)
	if err != nil {
		return err
	}
	if old.Status.draft() {
		i.prorate(fieldsOf(lines))
	}
	i.addUp(sumsOf(fieldsOf(lines)))
	if err := (transition{request: r, id: given.ID, now: i, old: old, billed: lines, chosen: chosen}).run(ctx); err != nil {
		return err
	}
	return r.save(ctx, given, lines)
}

func (r *request) allowUpdate(i, old *invoice) error {
	if err := r.allowUnitChange(old.UnitIDs, i.UnitIDs, mayChangeUnits); err != nil {
		return err
	}
	if i.YearID != old.YearID {
		if err := r.require(mayChangeYear, "userHasNoFiscalYearUpdatePermission"); err != nil {
			return err
		}
	}
	if i.Status == old.Status {
		return nil
	}
	if err := checkTransition(old.Status, i.Status); err != nil {
		return err
	}
	switch i.Status {
	case approved:
		return r.require(mayApprove, "userHasNoInvoiceApprovePermission")
	case paid:
		return r.require(mayPay, "userHasNoInvoicePayPermission")
	case cancelled:
		return r.require(mayCancel, "userHasNoInvoiceCancelPermission")
	}
	return nil
}

// checkDraft checks and completes an invoice that has yet to be approved.
func (r *request) checkDraft(ctx context.Context, i, old *invoice) error {
	if i.Currency == "" || !currency.IsValid(i.Currency) {
		return problem.BadRequest(problem.Generic, "The currency %q is not an ISO 4217 code such as USD", i.Currency)
	}
	if err := i.checkRate(); err != nil {
		return err
	}
	for n := range i.Adjustments {
		a := &i.Adjustments[n]
		if a.ID = cmp.Or(a.ID, wire.NewID()); a.prorated() {
			a.Shares = nil
		}
	}
	if err := checkAdjustments(i.Adjustments, func(a adjustment) string { return a.ID }); err != nil {
		return err
	}
	return r.checkShares(ctx, i, sharesOf(i.Adjustments), sharesOf(old.Adjustments))
}

func (i *invoice) checkRate() error {
	if i.ExchangeRate != nil && !i.ExchangeRate.IsPositive() {
		return problem.Invalid(problem.Generic, "The exchangeRate must be above 0, or left out for the stored rate")
	}
	return nil
}

func checkAdjustments(all []adjustment, id func(adjustment) string) error {
	seen := map[string]bool{}
	for _, a := range all {
		switch {
		case id(a) != "" && seen[id(a)]:
			return problem.Invalid("adjustmentIdsNotUnique", "Two adjustments have the id %s", id(a))
		case a.Type == percentage && a.Relation == included && a.Value.IsNegative():
			return problem.Invalid(problem.Generic, "The percentage of %q cannot be negative, since it is included in the total", a.Description)
		}
		seen[id(a)] = true
	}
	return nil
}

func sharesOf(adjustments []adjustment) (shares []*share) {
	for _, a := range adjustments {
		shares = append(shares, pointersTo(a.Shares)...)
	}
	return shares
}

func pointersTo(shares []share) []*share {
	pointers := make([]*share, len(shares))
	for n := range shares {
		pointers[n] = &shares[n]
	}
	return pointers
}

func fieldsOf(lines []*lineRecord) []*line {
	return collect.Map(lines, func(l *lineRecord) *line { return &l.Fields })
}

func sumsOf(lines []*line) lineSums {
	sums := lineSums{Count: len(lines)}
	for _, l := range lines {
		sums.Total, sums.Adjustments = sums.Total.Add(l.Total.Decimal), sums.Adjustments.Add(l.AdjustmentsTotal.Decimal)
	}
	return sums
}

// save stores an invoice and those of the given lines that are new or changed, with the totals and the links to
// orders that all of its lines give it.
func (r *request) save(ctx context.Context, i *invoiceRecord, lines []*lineRecord) error {
	stored, err := r.lines.Load(ctx, r.tx.Conn, records.IDs(lines))
	if err != nil {
		return err
	}
	changed := slices.DeleteFunc(slices.Clone(lines), func(l *lineRecord) bool {
		l.Fields.Status = i.Fields.Status
		return orders.Same(l, stored[l.ID])
	})
	if err := r.lines.SaveOver(ctx, r.tx, records.Upsert, stored, changed); err != nil {
		return err
	}
	var sums lineSums
	err = r.tx.Get(ctx, &sums, `
		SELECT count(*), coalesce(sum((doc ->> 'total')::numeric), 0) AS total, coalesce(sum((doc ->> 'adjustmentsTotal')::numeric), 0) AS adjustments
		FROM {tenant}.invoice_line WHERE invoice_id = $1`, i.ID)
	if err != nil {
		return fmt.Errorf("add up the lines of invoice %s: %w", i.ID, err)
	}
	i.Fields.addUp(sums)
	if i.Fields.OrderNumbers, err = r.linkOrders(ctx, i.ID); err != nil {
		return err
	}
	return r.invoices.SaveIn(ctx, r.tx, records.Replace, i)
}

func (r *request) deleteInvoice(ctx context.Context, id string) error {
	stored, err := r.invoice(ctx, orders.Delete, id)
	if err != nil {
		return err
	}
	if err := stored.Fields.checkDeletable(); err != nil {
		return err
	}
	if err := r.invoices.DeleteIn(ctx, r.tx, id); err != nil {
		return err
	}
	_, err = r.linkOrders(ctx, id)
	return err
}

func (i *invoice) checkDeletable() error {
	if i.Status.binding() {
		return problem.Forbidden("approvedOrPaidInvoiceDeleteForbiddenError", "Nothing can be deleted from an invoice that is %s. Cancel it instead", i.Status).
			With("invoiceStatus", string(i.Status))
	}
	return nil
}
