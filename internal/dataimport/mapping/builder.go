package mapping

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// builder makes one draft.
type builder struct {
	mapper *Mapper
	source source
	target target
	// allowance is how many more values the line may take.
	allowance int
	// amounts are the numbers written so far, whose signs are compared once the line is whole.
	amounts []amount
	// fromRecord holds the paths whose value came from the record, and is not the profile's default.
	fromRecord map[string]bool
	// origins holds, by the path of a list, where each of its entries came from.
	origins  map[string][]origin
	skipped  []skippedField
	barcodes []barcode
	gaps     map[string]expression
	warnings []problem.Cause
	// leavesOut, if set, names the steps that do not run.
	leavesOut func(*step) bool
}

func newBuilder(m *Mapper, from source, allowance int) *builder {
	return &builder{
		mapper: m, source: from, allowance: allowance,
		fromRecord: map[string]bool{}, origins: map[string][]origin{}, gaps: map[string]expression{},
	}
}

// errUnknown is the cause for a name that its list does not have.
var errUnknown = errors.New("unknown name")

func (b *builder) build(ctx context.Context) (Draft, error) {
	order, line := &b.target.Order, &b.target.Line
	order.Type, line.Source = orders.OneTime, orders.SourceMARC
	if err := b.runSteps(ctx); err != nil {
		return Draft{}, err
	}
	if err := b.checkCurrencies(); err != nil {
		return Draft{}, err
	}
	if err := b.countCopies(); err != nil {
		return Draft{}, err
	}
	b.divideShares()
	if err := b.applyDistribution(ctx); err != nil {
		return Draft{}, err
	}
	b.warnOfSkipped()
	if len(line.Locations) > 0 {
		delete(b.gaps, locationsPath)
	}
	if err := wire.Check(&b.target); err != nil {
		return Draft{}, b.explain(err)
	}
	barcodes, err := b.barcodesByCopy()
	return Draft{Order: *order, Line: new(*line), Barcodes: barcodes, Warnings: b.warnings, gaps: b.gaps}, err
}

// runSteps goes on past a rule that refuses the record, so that one attempt shows all that has to be put right.
func (b *builder) runSteps(ctx context.Context) error {
	var faults problem.List
	for _, s := range b.mapper.rules.steps {
		var err error
		switch {
		case b.leavesOut != nil && b.leavesOut(s):
		case s.fields != nil:
			err = b.addEntries(ctx, s)
		case s.path == barcodePath:
			err = b.readBarcodes(s)
		default:
			err = b.apply(ctx, s)
		}
		if err := b.gather(&faults, err); err != nil {
			return err
		}
	}
	return faults.Err()
}

// gather adds a fault of the record to a list, once. It returns any other error, after which there is no going on.
func (b *builder) gather(faults *problem.List, err error) error {
	fault, ok := errors.AsType[*problem.Error](err)
	if !ok || errors.Is(err, ErrLists) || b.allowance < 0 {
		return err
	}
	if len(*faults) < mostWarnings && !slices.ContainsFunc(*faults, func(known *problem.Error) bool { return known.Error() == fault.Error() }) {
		faults.Add(fault)
	}
	return nil
}

// wants reports whether a step applies to the line. Where the record decides the format, one profile maps both
// print and electronic copies, and each line takes its own side.
func (b *builder) wants(s *step) bool {
	return !b.mapper.rules.formatVaries || s.fits(b.target.Line.Format)
}

// apply writes the first alternative that gives a value. As in FOLIO, an unknown organization is no value, but it gets
// a warning; only the vendor cannot be done without.
func (b *builder) apply(ctx context.Context, s *step) error {
	if !b.wants(s) {
		return nil
	}
	read := b.source.first
	if s.isList() {
		read = b.source.all
	}
	var unknown problem.List
	written := false
	for i := 0; i < len(s.expression) && !written; i++ {
		option := s.expression[i]
		_, constant := option.constant()
		for _, text := range read(option) {
			if s.isDate() && isEmptyDate(text) {
				continue
			}
			err := b.write(ctx, s, reflect.ValueOf(&b.target), text, constant)
			if refusal, ok := errors.AsType[*problem.Error](err); ok && errors.Is(err, errUnknown) && (s.kind == Organizations || s.kind == Donors) {
				unknown.Add(refusal)
				continue
			}
			if err != nil {
				return err
			}
			written, b.fromRecord[s.path] = true, !constant
			b.warnOfRepeats(s, option, text)
		}
	}
	return b.noteUnwritten(s, unknown, written)
}

func (b *builder) noteUnwritten(s *step, unknown problem.List, written bool) error {
	if !written && s.name == "vendor" && len(unknown) > 0 {
		return unknown[0]
	}
	if !written {
		b.lacks(s.path, s.expression)
	}
	outcome := "so it was left out"
	if written && !s.isList() {
		outcome = "so the rule's next choice was used"
	}
	for _, refusal := range unknown {
		cause := refusal.Causes[0]
		cause.Code, cause.Message = "valueLeftOut", cause.Message+", "+outcome
		b.addWarning(cause)
	}
	return nil
}

// write sets the step's field in what holder points to: the target, or an entry of one of its lists.
func (b *builder) write(ctx context.Context, s *step, holder reflect.Value, text string, constant bool) error {
	if b.allowance--; b.allowance < 0 {
		return unmappable("The record gives more than the limit of %d values", maxValues).With("field", s.path)
	}
	if s.kind != "" {
		id, err := b.lookUp(ctx, s, holder, strings.TrimSpace(text))
		if err == nil {
			s.set(holder.Elem(), reflect.ValueOf(id))
		}
		return err
	}
	value, err := b.read(s, text, constant)
	if err != nil {
		return refuse(s.path, text, err)
	}
	if p, ok := value.(price); ok {
		b.amounts = append(b.amounts, amount{price: p, step: s, text: text, measure: b.measureOf(s, holder)})
		value = wire.Decimal{Decimal: p.amount}
	}
	s.set(holder.Elem(), reflect.ValueOf(value))
	return nil
}

// read converts a text for a field that holds no id from a list.
func (b *builder) read(s *step, text string, constant bool) (any, error) {
	if s.isDate() {
		return b.readDate(s, strings.TrimSpace(text), constant)
	}
	if s.scalar().Kind != wire.KindNumber {
		return convert(s.place, text)
	}
	// A profile's own numbers and exchange rates have a decimal point and no thousands, so 1.234 is not in doubt.
	if text = strings.TrimSpace(text); (constant || s.name == "exchangeRate") && plainNumber.MatchString(text) {
		number, err := decimal.NewFromString(text)
		return price{amount: number}, err
	}
	return parsePrice(text, b.target.Line.Cost.Currency)
}

// lookUp returns the id that a name or code stands for. A location is looked up in its own library.
func (b *builder) lookUp(ctx context.Context, s *step, holder reflect.Value, text string) (string, error) {
	var member, where string
	location, _ := reflect.TypeAssert[*orders.Location](holder)
	if location != nil && s.kind == Locations && location.TenantID != "" {
		member, where = location.TenantID, " in "+location.TenantID
	}
	found, err := b.mapper.candidates(ctx, s, text, member)
	if err == nil && len(found) == 0 && location != nil && s.kind == Locations && member == "" {
		found, err = b.findInBranches(ctx, s, location, text)
	}
	if accepted := s.accepted.find(text); len(found) == 0 && s.kind == Locations && member == "" {
		found = accepted
	}
	switch {
	case err != nil:
		return "", err
	case len(found) == 1:
		return found[0].ID, nil
	case len(found) > 1:
		return "", unclear(s, text, member, fmt.Errorf("it fits more than one %s%s, such as %q and %q: use the code",
			s.kind, where, found[0].label(), found[1].label()))
	case wire.IsUUID(text) && member == "" && s.kind != Organizations && s.kind != Donors && s.kind != Members:
		return text, nil
	}
	return "", unclear(s, text, member, fmt.Errorf("there is no %s with this name or code%s", s.kind, where)).Because(errUnknown)
}

// unclear refuses a name that a Code in the profile could give a meaning.
func unclear(s *step, text, member string, cause error) *problem.Error {
	refusal := refuse(s.path, text, cause).With(UnknownCode, s.name)
	if member != "" {
		refusal.With(InMember, member)
	}
	return refusal
}

// findInBranches gives a location without a library the member that the profile's codes name, or the one that has its code.
func (b *builder) findInBranches(ctx context.Context, s *step, location *orders.Location, text string) ([]Entry, error) {
	if code, mapped := b.mapper.rules.locationCode(text); mapped {
		location.TenantID = code.TenantID
		return b.mapper.candidates(ctx, s, text, code.TenantID)
	}
	hits, err := b.mapper.inBranches(ctx, s, text)
	members := collect.SortedKeys(hits)
	if len(members) > 1 {
		return nil, unclear(s, text, "", fmt.Errorf("the record names no library, and both %s and %s have this location", members[0], members[1]))
	}
	if len(members) == 0 {
		return nil, err
	}
	location.TenantID = members[0]
	return hits[members[0]], nil
}

// explain restates what the schema refuses in the profile's terms.
func (b *builder) explain(err error) error {
	violations, ok := errors.AsType[*problem.Error](err)
	if !ok || violations.Plain {
		return unmappable("%v", err)
	}
	var faults problem.List
	for _, cause := range violations.Causes {
		path, value := pathRoot+cause.Parameters[0].Key, cause.Parameters[0].Value
		if strings.Contains(cause.Code, "NotNull") {
			lack := "gives it no value"
			if gap, found := b.gaps[path]; found {
				lack = "has no " + gap.String()
			}
			faults.Add(unmappable("%s is required, and the record %s", path, lack).With("field", path))
		} else {
			faults.Add(refuse(path, value, errors.New("it"+strings.TrimPrefix(cause.Message, cause.Parameters[0].Key))))
		}
	}
	return faults.Err()
}
