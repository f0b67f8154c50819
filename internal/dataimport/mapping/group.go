package mapping

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"quire/internal/wire"
)

// addGroups takes in a rule for a list.
func (r *Rules) addGroups(rule Rule) error {
	switch rule.RepeatAction {
	case "EXTEND_EXISTING", "EXCHANGE_EXISTING":
	case "DELETE_EXISTING", "DELETE_INCOMING":
		return nil
	case "":
		if slices.ContainsFunc(rule.Groups, Group.hasValue) {
			r.ignore(rule, `it has no repeatableFieldAction, such as "EXTEND_EXISTING"`)
		}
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
		r.noteBareWord(rule)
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
	r.steps = append(r.steps, &step{place: list, fields: fields, lead: leadOf(fields)})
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

// leadOf returns the rule whose MARC field a group's entries come from: that of the location or fund, else the first
// required rule, else any. It is nil if no rule reads the record.
func leadOf(fields []*step) *step {
	for _, leads := range []func(*step) bool{
		func(s *step) bool { return s.kind == Locations || s.kind == Funds },
		func(s *step) bool { return s.required },
		func(*step) bool { return true },
	} {
		for _, field := range fields {
			if field.expression.firstTag() != "" && leads(field) {
				return field
			}
		}
	}
	return nil
}

func (g Group) hasValue() bool {
	return slices.ContainsFunc(g.Rules, func(rule Rule) bool { return !isBlank(rule.Value) })
}
