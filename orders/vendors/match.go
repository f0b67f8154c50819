package vendors

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/formats/edifact"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
)

// ownReferences may hold the order line's number, and vendorReferences the vendor's number for it.
func (e *entry) ownReferences() []string {
	return slices.Concat(e.References["LI"], e.References["SNL"], e.References["ON"])
}

func (e *entry) vendorReferences() []string {
	return slices.Concat(e.References["SLI"], e.References["SNA"])
}

// match finds each entry's line by its number, or else by the vendor's reference. Only the sender's orders count,
// if they have been opened and the caller may read them. A reference that fits several lines matches none.
func (s *Service) match(ctx context.Context, m *message) error {
	if m.Type == "ORDRSP" && m.RefusesOrder() && len(m.entries) == 0 {
		if err := s.addLinesOfOrder(ctx, m); err != nil {
			return err
		}
	}
	byNumber := func(number string) string { return "poLineNumber==" + cql.Quote(number) }
	err := s.matchBy(ctx, m, (*entry).ownReferences, byNumber, func(line *orders.Line) []string { return []string{line.Number} })
	if err != nil {
		return err
	}
	byReference := func(number string) string { return "vendorDetail.referenceNumbers=/@refNumber " + cql.Quote(number) }
	return s.matchBy(ctx, m, (*entry).vendorReferences, byReference, func(line *orders.Line) []string {
		return collect.Map(wire.Value(line.VendorDetail).ReferenceNumbers, func(r orders.ReferenceNumber) string { return wire.Value(r.Number) })
	})
}

func (s *Service) matchBy(ctx context.Context, m *message, references func(*entry) []string, clause func(string) string, keys func(*orders.Line) []string) error {
	open := slices.DeleteFunc(slices.Clone(m.entries), func(e *entry) bool { return e.ordered != nil })
	lines, err := find[orders.Line](ctx, s, m, store.Lines, slices.Concat(collect.Map(open, references)...), clause)
	if err != nil {
		return err
	}
	found, err := find[orders.Order](ctx, s, m, store.Orders, collect.Map(lines, func(line *orders.Line) string { return line.OrderID }),
		func(id string) string { return "id==" + cql.Quote(id) })
	if err != nil {
		return err
	}
	orderOf, byKey := orders.ByID(found), map[string][]*orders.Line{}
	for _, line := range orders.ByID(lines) {
		if order := orderOf[line.OrderID]; order != nil && order.Status != orders.Pending && (len(m.vendors) == 0 || slices.Contains(m.vendors, order.Vendor)) {
			for _, key := range collect.Distinct(collect.Map(keys(line), strings.ToLower)) {
				byKey[key] = append(byKey[key], line)
			}
		}
	}
	for _, e := range open {
		for _, reference := range references(e) {
			if fitting := byKey[strings.ToLower(reference)]; len(fitting) == 1 {
				e.ordered, e.order = fitting[0], orderOf[fitting[0].OrderID]
				e.report.LineID, e.report.LineNumber = e.ordered.ID, e.ordered.Number
				break
			}
		}
	}
	return nil
}

// addLinesOfOrder gives the refusal of a whole order, which has no lines, those of the order that it names.
func (s *Service) addLinesOfOrder(ctx context.Context, m *message) error {
	lines, err := find[orders.Line](ctx, s, m, store.Lines, []string{cmp.Or(m.OrderNumber, m.Number)},
		func(number string) string { return "purchaseOrder.poNumber==" + cql.Quote(number) })
	for _, line := range lines {
		m.add(&edifact.Line{
			TitleParts: []string{line.TitleOrPackage}, References: map[string][]string{"LI": {line.Number}}, Quantities: map[string]int{"21": line.Cost.Total()},
		})
	}
	return err
}

// find returns the records that the caller may read and that meet the clause for any of the values.
func find[T any](ctx context.Context, s *Service, m *message, table jsontable.Table, values []string, clause func(string) string) (found []*T, err error) {
	const batch, longest = 50, 70
	values = slices.DeleteFunc(collect.Distinct(values), func(value string) bool { return len(value) > longest })
	reader := s.Ordering.Reader(consortium.Scope{Caller: m.request.Caller}, false)
	for part := range slices.Chunk(values, batch) {
		result, err := reader.Find(ctx, table, jsontable.Search{Query: strings.Join(collect.Map(part, clause), " or "), Limit: math.MaxInt32, SkipTotal: true})
		if err != nil {
			return nil, err
		}
		_, err = result.Each(ctx, func(doc []byte) error {
			found = append(found, new(T))
			return json.Unmarshal(doc, found[len(found)-1])
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
