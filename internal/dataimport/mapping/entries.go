package mapping

import (
	"context"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"

	"quire/internal/problem"
	"quire/orders"
)

const (
	locationsPath = "order.poLine.locations"
	sharesPath    = "order.poLine.fundDistribution"
)

// origin says where in the record a location or a share came from.
type origin struct {
	// field is the index of its MARC field, or -1.
	field int
	// count is the number in front of its code, as in (3)MAIN, or 0.
	count int
	// borrowed says that its quantity or value is not its field's own, but another field's or the profile's.
	borrowed bool
	// fromRecord says that the record gave that quantity or value.
	fromRecord bool
}

// column holds the values of one rule of a group, an entry's at each position.
type column struct {
	step     *step
	texts    []string
	constant bool
	// own says that the values are from the MARC field in hand, or from the one that pairs with it.
	own bool
}

// addEntries adds what one group gives to its list. Each MARC field is read alone, so a subfield that one lacks is
// never taken from another.
func (b *builder) addEntries(ctx context.Context, group *step) error {
	var tag string
	if group.lead != nil {
		tag = b.source.tagOf(group.lead.expression)
	}
	parts, err := b.source.split(tag)
	if err != nil {
		return err
	}
	if len(parts) == 0 {
		parts = []source{b.source}
	}
	made := 0
	var faults problem.List
	for i, part := range parts {
		for _, field := range group.fields {
			part = part.pairedWith(field.expression.tags(), i, len(parts))
		}
		columns, count := b.columns(group, part, part.fieldWith(tag), len(parts) > 1)
		for position := range count {
			texts := make([]string, len(columns))
			for j, c := range columns {
				texts[j] = b.pick(c, position, made+position)
			}
			if err := b.gather(&faults, b.addEntry(ctx, group, columns, texts, part.fieldWith(tag))); err != nil {
				return err
			}
		}
		made += count
	}
	return faults.Err()
}

// columns reads a group's rules in one MARC field, and returns how many entries they make.
func (b *builder) columns(group *step, from source, field int, several bool) (columns []column, count int) {
	for _, rule := range group.fields {
		if !b.wants(rule) {
			continue
		}
		found := column{step: rule}
		for _, option := range rule.expression {
			if found.texts = from.inTurn(option); len(found.texts) > 0 {
				_, found.constant = option.constant()
				found.own = from.hasChosen(option.firstTag())
				columns, count = append(columns, found), max(count, 1)
				break
			}
		}
		if found.own || !several {
			count = max(count, len(found.texts))
		} else if len(found.texts) > 1 {
			b.warn("valueGuessed", rule.path, "The record does not say which field %s each value of %s belongs to, so they were paired in their order",
				b.source.Fields[field].Tag, rule.expression)
		}
		if rule.required && len(found.texts) == 0 {
			b.lacks(group.path, rule.expression)
			gives := func(other *step) bool { return slices.ContainsFunc(other.expression, from.gives) }
			b.skipped = append(b.skipped, skippedField{group.path, field, rule.expression, slices.ContainsFunc(group.fields, gives)})
			return nil, 0
		}
	}
	return columns, count
}

// pick returns a column's value for an entry, given its position in its field and in the whole group. As in FOLIO, a
// column with too few gives its first.
func (b *builder) pick(c column, inField, inGroup int) string {
	position := inGroup
	if c.own {
		position = inField
	}
	if position < len(c.texts) {
		return c.texts[position]
	}
	if len(c.texts) > 1 || c.own && c.step.isCopies() {
		b.warn("valueGuessed", c.step.path, "The record has too few values of %s for its entries, so the first one, %.100q, was used again",
			c.step.expression, c.texts[0])
	}
	return c.texts[0]
}

// counted finds a number of copies in front of a code, as Sierra writes it.
var counted = regexp.MustCompile(`^\s*\(([1-9]\d{0,5})\)\s*(\S.*)$`)

func (b *builder) addEntry(ctx context.Context, group *step, columns []column, texts []string, field int) error {
	entry, from := reflect.New(group.schema.Elem.Type), origin{field: field, borrowed: true}
	for i, c := range columns {
		text := texts[i]
		if parts := counted.FindStringSubmatch(text); parts != nil && (c.step.kind == Locations || c.step.kind == Funds) {
			from.count, _ = strconv.Atoi(parts[1]) // It has six digits at most.
			text = parts[2]
		}
		if c.step.kind == Locations || c.step.kind == Funds || c.step.name == "holdingId" {
			b.fromRecord[group.path] = b.fromRecord[group.path] || !c.constant
		}
		if c.step.isCopies() || c.step.name == "value" {
			from.borrowed, from.fromRecord = !c.own, !c.constant
		}
		if err := b.write(ctx, c.step, entry, text, c.constant); err != nil {
			return err
		}
	}
	if share, ok := reflect.TypeAssert[*orders.Share](entry); ok && share.FundID != "" {
		if err := b.nameFund(ctx, share); err != nil {
			return err
		}
	}
	target := reflect.ValueOf(&b.target).Elem()
	// Two like locations are two copies, and two like shares add up. Any other entry counts once.
	if group.path == locationsPath || group.path == sharesPath || !holds(group.in(target), entry.Elem()) {
		group.set(target, entry.Elem())
		b.origins[group.path] = append(b.origins[group.path], from)
	}
	return nil
}

func holds(list, entry reflect.Value) bool {
	const farthest = 100 // A longer list is not searched whole for each entry.
	for i := max(0, list.Len()-farthest); i < list.Len(); i++ {
		if reflect.DeepEqual(list.Index(i).Interface(), entry.Interface()) {
			return true
		}
	}
	return false
}

// nameFund gives a share the code of its fund.
func (b *builder) nameFund(ctx context.Context, share *orders.Share) error {
	funds, err := b.mapper.index(ctx, listKey{kind: Funds})
	if found := funds.find(share.FundID); len(found) == 1 {
		share.Code = found[0].Code
	}
	return err
}

// skippedField is a MARC field that gave a list no entry, since it lacks a required value.
type skippedField struct {
	path   string
	field  int
	lacked expression
	// hadOthers says that it had other values for the entry.
	hadOthers bool
}

// warnOfSkipped names each field that gave no location, each that gave no fund where another with its tag did, and each
// whose other values were dropped.
func (b *builder) warnOfSkipped() {
	for _, s := range b.skipped {
		if s.field < 0 || slices.ContainsFunc(b.origins[s.path], func(o origin) bool { return o.field == s.field }) {
			continue
		}
		tag := b.source.Fields[s.field].Tag
		name := fmt.Sprintf("Field %s number %d has no %s", tag, b.source.numberOf(s.field), s.lacked)
		switch {
		case s.path == locationsPath:
			b.warn("fieldLeftOut", s.path, "%s, so it names no location, and its copies were not ordered", name)
		case s.path == sharesPath && slices.ContainsFunc(b.origins[s.path], func(o origin) bool { return o.field >= 0 && b.source.Fields[o.field].Tag == tag }):
			b.warn("fieldLeftOut", s.path, "%s, so the other fields' funds pay for it", name)
		case s.path != sharesPath && s.hadOthers:
			b.warn("fieldLeftOut", s.path, "%s, so its other values for %s were left out", name, s.path)
		}
	}
}
