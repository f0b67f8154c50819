package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// Rules are a checked profile. They do not change, and may be shared.
type Rules struct {
	// Status is what the profile wants its orders to become: Pending or Open.
	Status orders.Workflow
	// LineLimit replaces the tenant's limit of lines in an order, unless it is 0.
	LineLimit int
	// DistributionID is the profile's.
	DistributionID string
	// SpreadsheetsOnly says that the profile cannot read MARC.
	SpreadsheetsOnly bool
	// Ignored names the rules that look as if they were meant to do something, and by FOLIO's rules do nothing.
	Ignored []problem.Cause

	// lineTag, if set, is the MARC field of which each occurrence gives a line.
	lineTag string
	// formatVaries says that the record decides the order format.
	formatVaries bool
	steps        []*step
	// codes holds the profile's own meanings of codes.
	codes map[codeKey]Code
}

// step is a rule that can give a value: by an expression, or as one entry of a list by the steps of its fields.
type step struct {
	place
	expression expression
	required   bool
	kind       Kind
	accepted   index
	fields     []*step
	// lead, if set, is the field whose MARC field gives entries of its own with each occurrence.
	lead *step
}

// Compile checks a profile. The error is a 422 problem with a cause for each faulty rule.
func Compile(profile *Profile) (*Rules, error) {
	if profile.IncomingRecordType != ForMARC && profile.IncomingRecordType != ForSpreadsheets || profile.ExistingRecordType != "ORDER" {
		return nil, problem.Invalid("invalidProfile", "The profile maps %.40q to %.40q, where it must map MARC_BIBLIOGRAPHIC or DELIMITED to ORDER",
			profile.IncomingRecordType, profile.ExistingRecordType)
	}
	rules := &Rules{
		Status: orders.Pending, DistributionID: profile.DistributionID, SpreadsheetsOnly: profile.IncomingRecordType == ForSpreadsheets,
		codes: collect.IndexBy(profile.Codes, Code.key),
	}
	var faults problem.List
	for i, rule := range profile.Details.Rules {
		if rule.Enabled == "" && (!isBlank(rule.Value) || slices.ContainsFunc(rule.Groups, Group.hasValue)) {
			rules.ignore(rule, `it lacks "enabled": "true"`)
		}
		if !strings.EqualFold(rule.Enabled, "true") {
			continue
		}
		if err := rules.add(rule); err != nil {
			faults.Add(problem.Invalid("invalidProfile", "Rule %d, for %.100s: %v", i+1, rule.Path, err).With("path", rule.Path))
		}
	}
	if len(faults) == 0 {
		faults = rules.checkWhole()
	}
	if len(faults) > 0 {
		return nil, faults.Err()
	}
	slices.SortStableFunc(rules.steps, byTurn)
	return rules, nil
}

// byTurn puts first the steps whose values others depend on.
func byTurn(a, b *step) int {
	leading := []string{"tenantId", "currency", "orderFormat"}
	return cmp.Compare(slices.Index(leading, b.name), slices.Index(leading, a.name))
}

func (r *Rules) add(rule Rule) error {
	path := cleanPath(rule.Path)
	if path == "order.po.poLinesLimit" || path == "order.poLine.source" {
		return nil
	}
	if rule.BooleanAction == "" && len(rule.Groups) > 0 {
		return r.addGroups(rule)
	}
	r.noteBareWord(rule)
	value, err := expressionOf(rule)
	if err != nil || len(value) == 0 {
		return err
	}
	if isSetting, err := r.setting(path, value); isSetting {
		return err
	}
	at, err := placeOf(path)
	if err != nil {
		return err
	}
	s, err := newStep(at, value, rule)
	if err != nil {
		return err
	}
	if _, constant := value.constant(); at.name == "orderFormat" {
		r.formatVaries = !constant
	}
	r.steps = append(r.steps, s)
	return nil
}

func expressionOf(rule Rule) (expression, error) {
	switch rule.BooleanAction {
	case "":
		return parseExpression(rule.Value)
	case "ALL_TRUE", "ALL_FALSE":
		return expression{{{text: strconv.FormatBool(rule.BooleanAction == "ALL_TRUE")}}}, nil
	case "AS_IS", "IGNORE":
		return expression{}, nil
	}
	return nil, fmt.Errorf("the booleanFieldAction %.40q is not ALL_TRUE, ALL_FALSE, AS_IS or IGNORE", rule.BooleanAction)
}

var dataTag = regexp.MustCompile(`^(?:0[1-9]|[1-9]\d)\d$`)

// setting takes in a rule that steers the import and is the same for every record. It reports whether path is one.
func (r *Rules) setting(path string, value expression) (bool, error) {
	text, _ := value.constant()
	text = strings.TrimSpace(text)
	switch path {
	case "order.po.workflowStatus":
		status, err := parseChoice(text, []string{string(orders.Pending), string(orders.Open)})
		r.Status = orders.Workflow(status)
		return true, mustBe(err == nil, `"Pending" or "Open"`)
	case "order.po.orderType":
		return true, mustBe(fold(text) == fold(string(orders.OneTime)), `"One-Time", as an import makes no ongoing orders`)
	case "order.po.overridePoLinesLimit":
		limit, err := parseCount(text)
		r.LineLimit = limit
		return true, mustBe(err == nil && limit >= 1 && limit <= orders.MaxLines, fmt.Sprintf(`a number from "1" to "%d"`, orders.MaxLines))
	case "order.lineForEach":
		r.lineTag = text
		return true, mustBe(dataTag.MatchString(text), `the tag of a data field, such as "980"`)
	}
	return false, nil
}

func mustBe(ok bool, what string) error {
	if ok {
		return nil
	}
	return fmt.Errorf("its value must be a constant in quotation marks: %s", what)
}

// newStep also tries the rule's constants, so that a wrong one fails the profile and not each record.
func newStep(at place, value expression, rule Rule) (*step, error) {
	scalars := []wire.Kind{wire.KindString, wire.KindBoolean, wire.KindInteger, wire.KindNumber, wire.KindDate}
	if !slices.Contains(scalars, at.scalar().Kind) {
		return nil, errors.New("it takes no value of its own: map its fields, under subfields if it is a list")
	}
	s := &step{place: at, expression: value, required: rule.Required, kind: kindOf(at.name)}
	var accepted []Entry
	for id, label := range rule.AcceptedValues {
		accepted = append(accepted, Entry{ID: id, Name: label})
	}
	slices.SortFunc(accepted, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) })
	s.accepted = newIndex(accepted)
	for _, option := range value {
		if text, constant := option.constant(); constant && s.kind == "" {
			if _, err := new(builder).read(s, text, true); err != nil {
				return nil, fmt.Errorf("%.100q cannot be used: %w", text, err)
			}
		}
	}
	return s, nil
}

// checkWhole finds what would fail every record.
func (r *Rules) checkWhole() (faults problem.List) {
	needed := []string{"order.poLine.orderFormat", "order.poLine.acquisitionMethod"}
	if !r.SpreadsheetsOnly {
		needed = slices.Insert(needed, 0, "order.po.vendor", "order.poLine.titleOrPackage")
	}
	for _, path := range needed {
		if !r.maps(path) {
			faults.Add(problem.Invalid("invalidProfile",
				"No enabled rule gives a value to %s, which every order needs. A constant goes in quotation marks", path).With("path", path))
		}
	}
	if r.Receives() && r.Status != orders.Open {
		faults.Add(problem.Invalid("invalidProfile",
			`The rule for %s receives copies, so order.po.workflowStatus must be "Open"`, barcodePath).With("path", barcodePath))
	}
	return faults
}

// Receives reports whether the profile maps barcodes, and so receives the copies that it orders.
func (r *Rules) Receives() bool { return r.maps(barcodePath) }

// KnowsItems reports whether the profile says anything of items: their material type, or their barcodes.
func (r *Rules) KnowsItems() bool {
	return r.Receives() || r.maps("order.poLine.physical.materialType") || r.maps("order.poLine.eresource.materialType")
}

func (r *Rules) readsRecord(path string) bool {
	return slices.ContainsFunc(r.steps, func(s *step) bool { return s.path == path && s.expression.firstTag() != "" })
}

// hasConstant reports whether a field gets a value without a MARC record.
func (r *Rules) hasConstant(path string) bool {
	return slices.ContainsFunc(r.steps, func(s *step) bool { return s.path == path && !s.needsRecord() })
}

// needsRecord reports whether the step gives nothing without a MARC record.
func (s *step) needsRecord() bool {
	if s.fields != nil {
		return s.lead != nil && s.lead.needsRecord()
	}
	return !slices.ContainsFunc(s.expression, func(a alternative) bool { return a.firstTag() == "" })
}

// locationCode returns the one meaning that the profile gives a location's code, in whichever library.
func (r *Rules) locationCode(text string) (code Code, ok bool) {
	folded := fold(text)
	for key, each := range r.codes {
		if key.field == "locationId" && key.code == folded {
			if ok {
				return Code{}, false
			}
			code, ok = each, true
		}
	}
	return code, ok
}

func (r *Rules) maps(path string) bool {
	return slices.ContainsFunc(r.steps, func(s *step) bool { return s.path == path })
}
