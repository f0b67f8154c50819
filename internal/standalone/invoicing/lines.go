package invoicing

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/wire"
	"quire/orders"
)

func (r *request) getLine(ctx context.Context, id string) ([]byte, error) {
	_, found, err := r.line(ctx, orders.Read, id)
	if err != nil {
		return nil, err
	}
	return wire.Marshal(found)
}

func (s *Service) postLine(c *fiber.Ctx) error {
	given, err := web.Body[lineRecord](c)
	if err != nil {
		return err
	}
	if err := s.write(c, func(ctx context.Context, r *request) error { return r.createLine(ctx, given) }); err != nil {
		return err
	}
	return web.Created(c, given.ID, given)
}

func (r *request) createLine(ctx context.Context, given *lineRecord) error {
	parent, err := r.invoice(ctx, orders.Create, given.Fields.InvoiceID)
	if err != nil {
		return err
	}
	if status := parent.Fields.Status; !status.draft() {
		return problem.New(http.StatusInternalServerError, "prohibitedInvoiceLineCreation", "No line can be added to an invoice that is %s", status).
			With("invoiceId", parent.ID).With("invoiceStatus", string(status))
	}
	given.ID = cmp.Or(given.ID, wire.NewID())
	if taken, err := r.lines.Load(ctx, r.tx.Conn, []string{given.ID}); err != nil {
		return err
	} else if len(taken) > 0 {
		return problem.BadRequest(problem.Generic, "An invoice line with the id %s exists already", given.ID)
	}
	if err := r.checkLine(ctx, &parent.Fields, &given.Fields, &line{}); err != nil {
		return err
	}
	given.Fields.Number = strconv.Itoa(parent.Fields.NextLineNumber)
	parent.Fields.NextLineNumber++
	return r.rebalance(ctx, parent, given)
}

func (s *Service) putLine(c *fiber.Ctx) error {
	given, err := replacement[line](c)
	if err != nil {
		return err
	}
	if err := s.write(c, func(ctx context.Context, r *request) error { return r.updateLine(ctx, given) }); err != nil {
		return err
	}
	return web.NoContent(c)
}

func (r *request) updateLine(ctx context.Context, given *lineRecord) error {
	parent, stored, err := r.line(ctx, orders.Update, given.ID)
	if err != nil {
		return err
	}
	l, old := &given.Fields, &stored.Fields
	if l.InvoiceID != old.InvoiceID {
		return problem.Invalid(problem.Generic, "A line cannot move to another invoice")
	}
	l.Number = old.Number
	if parent.Fields.Status.draft() {
		if err := r.checkLine(ctx, &parent.Fields, l, old); err != nil {
			return err
		}
		return r.rebalance(ctx, parent, given)
	}
	if err := l.keepApproved(old); err != nil {
		return err
	}
	for n := range l.Shares {
		l.Shares[n].Code = old.Shares[n].Code
	}
	l.addUp(parent.Fields.Currency)
	return r.save(ctx, parent, []*lineRecord{given})
}

func (r *request) deleteLine(ctx context.Context, id string) error {
	parent, _, err := r.line(ctx, orders.Delete, id)
	if err != nil {
		return err
	}
	if err := parent.Fields.checkDeletable(); err != nil {
		return err
	}
	if err := r.lines.DeleteIn(ctx, r.tx, id); err != nil {
		return err
	}
	return r.rebalance(ctx, parent, nil)
}

// rebalance saves an invoice after a line has been edited or added, or, if it is nil, deleted. The other lines are
// read only if they share an adjustment with it.
func (r *request) rebalance(ctx context.Context, parent *invoiceRecord, edited *lineRecord) (err error) {
	var lines []*lineRecord
	if slices.ContainsFunc(parent.Fields.Adjustments, adjustment.prorated) {
		if lines, err = r.linesOf(ctx, parent.ID); err != nil {
			return err
		}
	}
	if edited != nil {
		if n := slices.IndexFunc(lines, func(l *lineRecord) bool { return l.ID == edited.ID }); n >= 0 {
			lines[n] = edited
		} else {
			lines = append(lines, edited)
		}
	}
	parent.Fields.prorate(fieldsOf(lines))
	return r.save(ctx, parent, lines)
}

// checkLine checks and completes a line of a draft. For a new line, old is empty.
func (r *request) checkLine(ctx context.Context, i *invoice, l, old *line) error {
	if err := l.checkParts(i, old); err != nil {
		return err
	}
	if l.OrderLineID != "" && l.OrderLineID != old.OrderLineID {
		if err := r.checkOrderLine(ctx, l.OrderLineID); err != nil {
			return err
		}
	}
	for n, s := range l.Shares {
		if slices.ContainsFunc(old.Shares, func(was share) bool { return was.EncumbranceID == s.EncumbranceID && was.FundID != s.FundID }) {
			l.Shares[n].EncumbranceID = ""
		}
	}
	return r.checkShares(ctx, i, pointersTo(l.Shares), pointersTo(old.Shares))
}

// checkParts refuses a line that invents a part of a prorated adjustment, or drops one.
func (l *line) checkParts(i *invoice, old *line) error {
	partOf := func(a adjustment) string { return a.PartOf }
	carried := collect.DistinctBy(l.Adjustments, partOf)
	for _, id := range carried {
		if !slices.ContainsFunc(i.Adjustments, func(a adjustment) bool { return a.ID == id && a.prorated() }) {
			return problem.Invalid("cannotAddAdjustment", "The invoice has no prorated adjustment with the id %s", id).With("adjustmentId", id)
		}
	}
	for _, a := range old.Adjustments {
		if a.PartOf != "" && !slices.Contains(carried, a.PartOf) {
			return problem.Invalid("cannotDeleteAdjustment", "%q is spread over all lines, so it can only be removed from the invoice", a.Description).
				With("adjustmentId", a.PartOf)
		}
	}
	for n := range l.Adjustments {
		l.Adjustments[n].Prorate = notProrated
	}
	return checkAdjustments(l.Adjustments, partOf)
}

// checkShares gives shares their funds' codes, and the invoice a fiscal year if it has none. It refuses a fund that
// cannot pay, unless the same fund and expense class are among the accepted shares.
func (r *request) checkShares(ctx context.Context, i *invoice, shares, accepted []*share) error {
	var added []*share
	for _, s := range shares {
		if n := slices.IndexFunc(accepted, func(was *share) bool { return was.FundID == s.FundID && was.ClassID == s.ClassID }); n >= 0 {
			s.Code = accepted[n].Code
		} else {
			added = append(added, s)
		}
	}
	if len(added) == 0 {
		return nil
	}
	funds, err := r.finance.Funds(ctx, r.tx.Conn, collect.DistinctBy(added, func(s *share) string { return s.FundID }))
	if err != nil {
		return err
	}
	readable := collect.Set(r.units.Readable())
	missing := collect.DistinctBy(added, func(s *share) string {
		fund, found := funds[s.FundID]
		if s.Code = fund.Code; found && (len(fund.UnitIDs) == 0 || slices.ContainsFunc(fund.UnitIDs, func(id string) bool { return readable[id] })) {
			return ""
		}
		return s.FundID
	})
	if ids := strings.Join(missing, ", "); ids != "" {
		return problem.New(http.StatusNotFound, "fundsNotFound", "These funds do not exist, or acquisition units hide them from you: %s", ids).With("fundIds", ids)
	}
	if i.YearID == "" {
		year, err := r.finance.CurrentYear(ctx, r.tx.Conn, funds[added[0].FundID])
		if err != nil {
			return err
		}
		i.YearID = year.ID
	}
	return r.finance.CheckBudgets(ctx, r.tx.Conn, i.YearID, collect.Map(added, func(s *share) orders.Share {
		return orders.Share{FundID: s.FundID, Code: s.Code, ExpenseClassID: s.ClassID}
	}))
}
