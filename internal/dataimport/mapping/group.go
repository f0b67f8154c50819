package mapping

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"quire/internal/wire"
	"quire/orders"
)

// addGroups takes in a rule for a list.
func (r *Rules) addGroups(rule Rule) error {
	switch rule.RepeatAction {
	case "EXTEND_EXISTING", "EXCHANGE_EXISTING":
	case "", "DELETE_EXISTING", "DELETE_INCOMING":
		return nil
	default:
		return fmt.Errorf("the repeatableFieldAction %.40q is not one of FOLIO's, such as EXTEND_EXISTING", rule.RepeatAction)
	}
	for i, group := range rule.Groups {
		if err := r.addGroup(cleanPath(cmp.Or(group.Path, rule.Path)), group.Rules); err != nil {
			return fmt.Errorf("in entry %d of its subfields, %w", i+1, err)
		}
	}
	return nil
}

func (r *Rules) addGroup(path string, rules []Rule) error {
	var fields []*step
	for _, rule := range rules {
		field, err := groupField(path, rule)
		if err != nil {
			return fmt.Errorf("for %.100s: %w", rule.Path, err)
		}
		fields = append(fields, field)
	}
	if !slices.ContainsFunc(fields, func(s *step) bool { return len(s.expression) > 0 }) {
		return nil
	}
	list, err := placeOf(path)
	if err != nil {
		return err
	}
	if list.scalar().Kind != wire.KindRecord {
		r.steps = append(r.steps, slices.DeleteFunc(fields, func(s *step) bool { return len(s.expression) == 0 })...)
		return nil
	}
	slices.SortStableFunc(fields, byTurn)
	r.steps = append(r.steps, &step{place: list, fields: fields, entryTag: memberTag(fields)})
	return nil
}

// groupField returns the step of one rule of a group. An empty rule needs no place, but may still be required.
func groupField(listPath string, rule Rule) (*step, error) {
	value, err := expressionOf(rule)
	if err != nil || len(value) == 0 {
		return &step{required: rule.Required}, err
	}
	at, err := placeOf(listPath)
	if err != nil {
		return nil, err
	}
	if !at.isList() {
		return nil, fmt.Errorf("%s is not a list, and takes no subfields", at.path)
	}
	if path := cleanPath(rule.Path); path != listPath {
		if at, err = at.entry().field(path[strings.LastIndex(path, ".")+1:]); err != nil {
			return nil, err
		}
	}
	return newStep(at, value, rule)
}

// memberTag returns the MARC field that names both a location and its library, if a group has one. Its values are
// paired field by field: FOLIO's pairing by position would send copies astray wherever a subfield is left out.
func memberTag(fields []*step) string {
	tags := map[Kind]string{}
	for _, field := range fields {
		tags[field.kind] = field.expression.firstTag()
	}
	if tags[Members] != tags[Locations] {
		return ""
	}
	return tags[Members]
}

// addEntries adds what one group gives to its list.
func (b *builder) addEntries(ctx context.Context, group *step) error {
	sources, err := b.source.split(group.entryTag)
	if err != nil {
		return err
	}
	if len(sources) == 0 {
		sources = []source{b.source}
	}
	for _, from := range sources {
		columns, count := b.columns(group, from)
		for i := range count {
			if err := b.addEntry(ctx, group, columns, i); err != nil {
				return err
			}
		}
	}
	return nil
}

// column holds the values of one field of a group, an entry's at each position.
type column struct {
	step     *step
	texts    []string
	constant bool
}

// columns reads a group's fields, and returns how many entries they make.
func (b *builder) columns(group *step, from source) (columns []column, count int) {
	for _, field := range group.fields {
		if !b.wants(field) {
			continue
		}
		found := column{step: field}
		for _, option := range field.expression {
			if found.texts = from.all(option); len(found.texts) > 0 {
				_, found.constant = option.constant()
				columns, count = append(columns, found), max(count, len(found.texts))
				break
			}
		}
		if field.required && len(found.texts) == 0 {
			return nil, 0
		}
	}
	return columns, count
}

func (b *builder) addEntry(ctx context.Context, group *step, columns []column, position int) error {
	entry := reflect.New(group.schema.Elem.Type)
	for _, c := range columns {
		text := c.texts[0]
		if position < len(c.texts) {
			text = c.texts[position]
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
	group.set(reflect.ValueOf(&b.target).Elem(), entry.Elem())
	return nil
}

// nameFund gives a share the code of its fund.
func (b *builder) nameFund(ctx context.Context, share *orders.Share) error {
	funds, err := b.mapper.index(ctx, listKey{kind: Funds})
	if found := funds.find(share.FundID); len(found) == 1 {
		share.Code = found[0].Code
	}
	return err
}
