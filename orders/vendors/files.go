package vendors

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/formats/edifact"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
)

// FileReport says what a vendor's file holds and what it has done, or in a dry run would do.
type FileReport struct {
	Messages []*MessageReport `json:"messages"`
	Warnings []string         `json:"warnings"`
	// UnitIDs are the acquisition units of the orders that it matches.
	UnitIDs []string `json:"-"`
}

// Summary counts the messages by their outcome.
func (r *FileReport) Summary() string {
	byOutcome := collect.GroupBy(r.Messages, func(m *MessageReport) string { return m.Outcome })
	return "Messages: " + cmp.Or(strings.Join(collect.Map(collect.SortedKeys(byOutcome), func(outcome string) string {
		return fmt.Sprint(len(byOutcome[outcome]), " ", outcome)
	}), ", "), "none") + "."
}

// NeedsAttention reports whether a message was skipped, a line matches no order line, or a total differs.
func (r *FileReport) NeedsAttention() bool {
	return slices.ContainsFunc(r.Messages, func(m *MessageReport) bool {
		unmatched := slices.ContainsFunc(m.Lines, func(line *LineReport) bool { return line.LineID == "" })
		return m.Outcome == skipped || m.Outcome == applied && (unmatched || m.Difference != nil)
	})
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

// origin is who has brought a file, and from whom.
type origin struct {
	request ordering.Request
	// invoicer makes the calls on invoices.
	invoicer okapi.Caller
	// vendorID may be empty. fetched says that the file comes from that vendor's folder.
	vendorID string
	fetched  bool
}

// message is a message of a file while it is being worked on.
type message struct {
	*edifact.Message
	origin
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
	return s.takeFile(ctx, origin{request: request, invoicer: request.Caller, vendorID: vendorID}, content)
}

// TakeFetched is TakeFile for a file from a vendor's folder. Several vendors or libraries may share a folder, so a
// message that names another is skipped.
func (s *Service) TakeFetched(ctx context.Context, caller, invoicer okapi.Caller, content []byte, vendorID string) (*FileReport, error) {
	return s.takeFile(ctx, origin{ordering.Request{Caller: caller}, invoicer, vendorID, true}, content)
}

func (s *Service) takeFile(ctx context.Context, from origin, content []byte) (*FileReport, error) {
	file, err := edifact.Read(content)
	if err != nil {
		return nil, err
	}
	var vendor organization
	if from.vendorID != "" {
		found, err := s.organizations(ctx, from.request.Caller, "id", from.vendorID)
		if err != nil {
			return nil, err
		}
		if len(found) == 0 {
			return nil, problem.Invalid("vendorNotFound", "There is no vendor with the id %s", from.vendorID)
		}
		vendor = found[0]
	}
	report := &FileReport{Warnings: file.Warnings}
	for _, read := range file.Messages {
		m := newMessage(read, from)
		report.Messages = append(report.Messages, m.report)
		if err := s.take(ctx, m, vendor); err != nil {
			if status := problem.StatusOf(err); !slices.Contains([]int{http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusUnprocessableEntity}, status) {
				return nil, err
			}
			m.pass(skipped, orders.ObstaclesIn(err)[0].Message)
		}
		for _, e := range m.entries {
			report.UnitIDs = append(report.UnitIDs, wire.Value(e.order).UnitIDs...)
		}
	}
	report.UnitIDs = collect.Distinct(report.UnitIDs)
	return report, nil
}

func (s *Service) take(ctx context.Context, m *message, vendor organization) (err error) {
	if m.Type != "ORDRSP" && m.Type != "INVOIC" {
		m.pass(skipped, "Quire takes only responses (ORDRSP) and invoices (INVOIC)")
		return nil
	}
	if m.vendorID == "" || m.fetched {
		if m.vendors, err = s.senders(ctx, m); err != nil {
			return err
		}
	}
	switch {
	case m.fetched && len(m.vendors) > 0 && !slices.Contains(m.vendors, m.vendorID):
		m.pass(skipped, "The sender's code is another vendor's")
		return nil
	case m.fetched && vendor.knowsNoneOf(m.Buyers):
		m.pass(skipped, "It is addressed to "+strings.Join(m.Buyers, ", ")+", which is not this library's code or account at the vendor")
		return nil
	case m.vendorID != "":
		m.vendors = []string{m.vendorID}
	}
	if err := s.match(ctx, m); err != nil {
		return err
	}
	if m.Type == "ORDRSP" {
		return s.takeResponse(ctx, m)
	}
	return s.takeInvoice(ctx, m)
}

func newMessage(read *edifact.Message, from origin) *message {
	m := &message{Message: read, origin: from, report: &MessageReport{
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

// senders returns the vendors whose EDI code or SAN the message has.
func (s *Service) senders(ctx context.Context, m *message) ([]string, error) {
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
