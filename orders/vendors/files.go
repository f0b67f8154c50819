package vendors

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/edifact"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
)

// FileReport says what a vendor's file holds and what it has done, or in a dry run would do.
type FileReport struct {
	Messages []*MessageReport `json:"messages"`
	Warnings []string         `json:"warnings"`
}

// MessageReport is about one response or invoice.
type MessageReport struct {
	Type     string        `json:"type"`
	Number   string        `json:"number"`
	Date     string        `json:"date,omitempty"`
	Currency string        `json:"currency,omitempty"`
	Total    *wire.Decimal `json:"total,omitempty"`
	// Outcome is applied, duplicate or skipped. Reason explains the last two.
	Outcome   string `json:"outcome"`
	Reason    string `json:"reason,omitempty"`
	VendorID  string `json:"vendorId,omitempty"`
	InvoiceID string `json:"invoiceId,omitempty"`
	// Difference is what Total has over an invoice's lines and Charges.
	Charges    []ChargeReport `json:"charges,omitempty"`
	Difference *wire.Decimal  `json:"difference,omitempty"`
	Lines      []*LineReport  `json:"lines"`
}

// ChargeReport is a charge, tax or allowance on top of an invoice's lines.
type ChargeReport struct {
	Description string       `json:"description"`
	Amount      wire.Decimal `json:"amount"`
}

// LineReport is about one line of a message.
type LineReport struct {
	Line       string              `json:"line"`
	Title      string              `json:"title,omitempty"`
	IDs        []string            `json:"ids"`
	References map[string][]string `json:"references"`
	Quantity   int                 `json:"quantity"`
	Amount     *wire.Decimal       `json:"amount,omitempty"`
	// Answer and ExpectedDate are a response's.
	Answer       string `json:"answer,omitempty"`
	ExpectedDate string `json:"expectedDate,omitempty"`
	LineID       string `json:"poLineId,omitempty"`
	LineNumber   string `json:"poLineNumber,omitempty"`
	// Effect says in words what the line does.
	Effect string `json:"effect"`
}

const (
	applied   = "applied"
	duplicate = "duplicate"
	skipped   = "skipped"
)

// message is a message of a file while it is being worked on.
type message struct {
	*edifact.Message
	request ordering.Request
	report  *MessageReport
	entries []*entry
	// vendors are those whom the request or the sender's code names. Without any, every vendor's lines can match.
	vendors []string
}

// entry is a line of a message, with its order and order line if it has been matched.
type entry struct {
	*edifact.Line
	report  *LineReport
	order   *orders.Order
	ordered *orders.Line
}

// TakeFile applies the responses and invoices of an EDIFACT file. vendorID may be empty. A message that is refused is
// reported, and the others go on. After any other failure the file can be sent again, and only the rest is done.
func (s *Service) TakeFile(ctx context.Context, request ordering.Request, content []byte, vendorID string) (*FileReport, error) {
	file, err := edifact.Read(content)
	if err != nil {
		return nil, err
	}
	if vendorID != "" {
		found, err := s.organizations(ctx, request.Caller, "id", vendorID)
		if err != nil {
			return nil, err
		}
		if len(found) == 0 {
			return nil, problem.Invalid("vendorNotFound", "There is no vendor with the id %s", vendorID)
		}
	}
	report := &FileReport{Warnings: file.Warnings}
	for _, read := range file.Messages {
		m := newMessage(read, request)
		report.Messages = append(report.Messages, m.report)
		if err := s.take(ctx, m, vendorID); err != nil {
			if status := problem.StatusOf(err); !slices.Contains([]int{http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusUnprocessableEntity}, status) {
				return nil, err
			}
			m.pass(skipped, orders.ObstaclesIn(err)[0].Message)
		}
	}
	return report, nil
}

func (s *Service) take(ctx context.Context, m *message, vendorID string) (err error) {
	if m.Type != "ORDRSP" && m.Type != "INVOIC" {
		m.pass(skipped, "Quire takes only responses (ORDRSP) and invoices (INVOIC)")
		return nil
	}
	if m.vendors, err = s.senders(ctx, m, vendorID); err != nil {
		return err
	}
	if err := s.match(ctx, m); err != nil {
		return err
	}
	if m.Type == "ORDRSP" {
		return s.takeResponse(ctx, m)
	}
	return s.takeInvoice(ctx, m)
}

func newMessage(read *edifact.Message, request ordering.Request) *message {
	m := &message{Message: read, request: request, report: &MessageReport{
		Type: read.Type, Number: read.Number, Date: day(read.Date), Currency: read.Currency, Total: optional(read.Total()), Outcome: applied,
	}}
	for _, line := range read.Lines {
		m.add(line)
	}
	return m
}

func (m *message) add(line *edifact.Line) {
	e := &entry{Line: line, report: &LineReport{
		Line: line.Number, Title: line.Title(), IDs: line.IDs, References: line.References, Quantity: line.Quantity(), Amount: optional(m.AmountOf(line)),
	}}
	m.entries, m.report.Lines = append(m.entries, e), append(m.report.Lines, e.report)
}

// pass reports that the message is not applied.
func (m *message) pass(outcome, reason string) {
	m.report.Outcome, m.report.Reason = outcome, reason
	for _, e := range m.entries {
		e.report.Effect = cmp.Or(e.report.Effect, "Nothing")
	}
}

// senders returns the given vendor, or else those whose EDI code or SAN the message has.
func (s *Service) senders(ctx context.Context, m *message, given string) ([]string, error) {
	if given != "" {
		return []string{given}, nil
	}
	var ids []string
	for _, index := range []string{"edi.vendorEdiCode", "sanCode"} {
		found, err := s.organizations(ctx, m.request.Caller, index, collect.Distinct(m.Senders)...)
		if err != nil {
			return nil, err
		}
		ids = append(ids, collect.Map(found, func(o organization) string { return o.ID })...)
	}
	return collect.Distinct(ids), nil
}

// idOf derives an id from content, so that a second attempt finds what the first has made.
func idOf(content ...any) string {
	return uuid.NewSHA1(uuid.NameSpaceOID, fmt.Appendf(nil, "quire vendor file %#v", content)).String()
}

func day(date time.Time) string {
	if date.IsZero() {
		return ""
	}
	return date.Format(time.DateOnly)
}

func optional(value decimal.Decimal, given bool) *wire.Decimal {
	if !given {
		return nil
	}
	return wire.Number(value)
}
