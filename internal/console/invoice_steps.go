package console

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"quire/internal/wire"
)

// invoiceStep moves an invoice to another status, and so moves its money.
type invoiceStep struct {
	Path, Label string
	Danger      bool

	from           []string
	to, permission string
	// text says what will happen. It takes the invoice's total.
	text string
}

func invoiceSteps() []invoiceStep {
	return []invoiceStep{
		{
			Path: "cancel", Label: "Cancel", Danger: true, from: []string{"Approved", "Paid"}, to: "Cancelled", permission: "invoice.item.cancel.execute",
			text: "The %s goes back to the funds, and the order lines are encumbered and await payment again. This cannot be undone.",
		},
		{
			Path: "approve", Label: "Approve", from: []string{"Open", "Reviewed"}, to: "Approved", permission: "invoice.item.approve.execute",
			text: "The funds set %s aside, and the invoice goes into the file for the accounts office. Its amounts cannot be changed afterwards.",
		},
		{
			Path: "pay", Label: "Pay", from: []string{"Approved"}, to: "Paid", permission: "invoice.item.pay.execute",
			text: "The %s counts as spent, and the order lines as paid. An order that is fully received and paid closes. Quire sends no money to the vendor.",
		},
	}
}

func (s invoiceStep) serve(v *request) error {
	stored, err := loadByID[invoice](v, invoicesPath)
	if err != nil {
		return err
	}
	f, moved := v.editForm(stored.version()), stored.Record
	if !slices.Contains(s.from, moved.Status) {
		return v.redirect(moved.path(), "Invoice "+moved.Number+" is "+strings.ToLower(moved.Status)+", so nothing was done.")
	}
	text := fmt.Sprintf(s.text, v.money(moved.Total, moved.Currency))
	for _, warning := range moved.Warnings {
		text = warning.Message + ". " + text
	}
	lineStatus := s.fields(v, f, moved)
	moved.Status = s.to
	if f.submitted() && f.accept(stored.saveVia(stored.api.with("poLinePaymentStatus", lineStatus), nil)) {
		return v.redirect(moved.path(), "Invoice "+moved.Number+" was "+strings.ToLower(s.to)+".")
	}
	return v.confirm(f, confirmation{
		Title: s.Label + " invoice " + moved.Number + "?", Text: text, Button: s.Label + " the invoice", Danger: s.Danger, Back: moved.path(),
	})
}

// fields declares what the step asks for. It returns the payment status that is chosen for the order lines, if any.
func (s invoiceStep) fields(v *request, f *form, moved *invoice) (lineStatus string) {
	if s.to == "Cancelled" {
		f.text("cancellationNote", "Why", &moved.CancellationNote).multiline()
	} else if own := v.currency(); moved.Currency != own {
		rateField(f, moved, own)
	}
	if s.to == "Approved" {
		return ""
	}
	var year struct {
		End wire.Time `json:"periodEnd"`
	}
	if v.doWithout(v.get(yearsPath+"/"+moved.YearID, &year)); year.End.Before(time.Now()) {
		choose(f, "poLinePaymentStatus", "Payment status of the order lines", &lineStatus, choicesOf("No Change", "Awaiting Payment", "Partially Paid", "Fully Paid", "Cancelled")).
			blames("poLinePaymentStatusNotPresent").hint("The invoice's fiscal year has ended, so say what becomes of the open one-time orders that it completes.")
	}
	return lineStatus
}
