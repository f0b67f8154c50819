package invoicing

import (
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// keepApproved refuses an edit of what approval has fixed. The rate can change until the invoice is paid.
func (i *invoice) keepApproved(old *invoice) error {
	if i.ExchangeRate == nil || i.ExchangeRate.Equal(old.ExchangeRate.OrZero()) && i.OperationMode == "" {
		i.ExchangeRate, i.OperationMode = old.ExchangeRate, old.OperationMode
	}
	if i.PaymentDate.IsZero() {
		i.PaymentDate = old.PaymentDate
	}
	err := refuseChanges(map[string]bool{
		"adjustments":        sameAdjustments(i.Adjustments, old.Adjustments),
		"currency":           i.Currency == old.Currency,
		"exchangeRate":       i.sameRate(old) || old.Status == approved && i.Status != cancelled,
		"exportToAccounting": i.ExportToAccounting == old.ExportToAccounting,
		"fiscalYearId":       i.YearID == old.YearID,
		"invoiceDate":        i.Date.Equal(old.Date.Time),
		"lockTotal":          orders.Same(i.LockTotal, old.LockTotal),
		"paymentTerms":       i.PaymentTerms == old.PaymentTerms,
		"source":             i.Source == old.Source,
		"vendorId":           i.VendorID == old.VendorID,
	})
	if err != nil {
		return err
	}
	i.Adjustments = old.Adjustments
	return i.checkRate()
}

func (i *invoice) sameRate(old *invoice) bool {
	return orders.Same(i.ExchangeRate, old.ExchangeRate) && (i.OperationMode == divide) == (old.OperationMode == divide)
}

// keepApproved refuses an edit of what a line has charged. Its links to encumbrances may go, as the encumbrances may.
func (l *line) keepApproved(old *line) error {
	return refuseChanges(map[string]bool{
		"adjustments":        sameAdjustments(l.Adjustments, old.Adjustments),
		"fundDistributions":  orders.Same(asOrdered(l.Shares), asOrdered(old.Shares)),
		"poLineId":           l.OrderLineID == old.OrderLineID,
		"quantity":           l.Quantity == old.Quantity,
		"releaseEncumbrance": *l.Releases == *old.Releases,
		"subTotal":           l.SubTotal.Equal(old.SubTotal.Decimal),
	})
}

// sameAdjustments compares what a client gives, and not what is filled in for it.
func sameAdjustments(given, stored []adjustment) bool {
	return slices.EqualFunc(given, stored, func(a, b adjustment) bool {
		sameShares := orders.Same(asOrdered(a.Shares), asOrdered(b.Shares))
		a.ID, a.Amount, a.Shares, b.ID, b.Amount, b.Shares = "", wire.Decimal{}, nil, "", wire.Decimal{}, nil
		return sameShares && orders.Same(a, b)
	})
}

// refuseChanges takes, for each protected field, whether it is as it was.
func refuseChanges(unchanged map[string]bool) error {
	changed := slices.DeleteFunc(collect.SortedKeys(unchanged), func(field string) bool { return unchanged[field] })
	if len(changed) == 0 {
		return nil
	}
	refusal := problem.BadRequest("protectedFieldChanging", "Once an invoice has been approved, these cannot change: %s", strings.Join(changed, ", "))
	refusal.Causes[0].ProtectedFields = changed
	return refusal
}
