package mapping

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/shopspring/decimal"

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
	// recordCurrency says that the currency came from the record, and is not the profile's default.
	recordCurrency bool
}

// errUnknown is the cause for a name that its list does not have.
var errUnknown = errors.New("unknown name")

func (b *builder) build(ctx context.Context) (Draft, error) {
	order, line := &b.target.Order, &b.target.Line
	order.Type, line.Source = orders.OneTime, orders.SourceMARC
	if err := b.runSteps(ctx); err != nil {
		return Draft{}, err
	}
	if err := b.settleAmounts(); err != nil {
		return Draft{}, err
	}
	countCopies(line)
	if err := wire.Check(&b.target); err != nil {
		return Draft{}, explain(err)
	}
	return Draft{Order: *order, Line: new(*line), Barcodes: b.target.Piece.Barcodes}, nil
}

// runSteps goes on past a rule that refuses the record, so that one attempt shows all that has to be put right.
func (b *builder) runSteps(ctx context.Context) error {
	var faults problem.List
	for _, s := range b.mapper.rules.steps {
		run := b.apply
		if s.fields != nil {
			run = b.addEntries
		}
		err := run(ctx, s)
		if err == nil {
			continue
		}
		fault, ok := errors.AsType[*problem.Error](err)
		if !ok || errors.Is(err, ErrLists) || b.allowance < 0 {
			return err
		}
		faults.Add(fault)
	}
	return faults.Err()
}

// wants reports whether a step applies to the line. Where the record decides the format, one profile maps both
// print and electronic copies, and each line takes its own side.
func (b *builder) wants(s *step) bool {
	return !b.mapper.rules.formatVaries || s.fits(b.target.Line.Format)
}

// apply writes the first alternative that gives a value. As in FOLIO, an unknown organization is no value;
// only the vendor cannot be done without.
func (b *builder) apply(ctx context.Context, s *step) error {
	if !b.wants(s) {
		return nil
	}
	read := b.source.first
	if s.isList() {
		read = b.source.all
	}
	var unknownVendor error
	for _, option := range s.expression {
		_, constant := option.constant()
		written := false
		for _, text := range read(option) {
			switch err := b.write(ctx, s, reflect.ValueOf(&b.target), text, constant); {
			case err == nil:
				written = true
			case !errors.Is(err, errUnknown) || (s.kind != Organizations && s.kind != Donors):
				return err
			case s.name == "vendor" && unknownVendor == nil:
				unknownVendor = err
			}
		}
		if written {
			return nil
		}
	}
	return unknownVendor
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
	if s.name == "currency" {
		b.recordCurrency = !constant
	}
	s.set(holder.Elem(), reflect.ValueOf(value))
	return nil
}

// read converts a text for a field that holds no id from a list.
func (b *builder) read(s *step, text string, constant bool) (any, error) {
	if s.scalar().Kind != wire.KindNumber {
		return convert(s.place, text, b.source.today)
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
	if location, ok := reflect.TypeAssert[*orders.Location](holder); ok && s.kind == Locations && location.TenantID != "" {
		member, where = location.TenantID, " in "+location.TenantID
	}
	found, err := b.mapper.candidates(ctx, s, text, member)
	switch {
	case err != nil:
		return "", err
	case len(found) == 1:
		return found[0].ID, nil
	case len(found) > 1:
		return "", refuse(s.path, text, fmt.Errorf("it fits more than one %s%s, such as %q and %q: use the code",
			s.kind, where, found[0].label(), found[1].label()))
	case wire.IsUUID(text) && member == "" && s.kind != Organizations && s.kind != Donors && s.kind != Members:
		return text, nil
	}
	return "", refuse(s.path, text, fmt.Errorf("there is no %s with this name or code%s", s.kind, where)).Because(errUnknown)
}

// countCopies gives a line whose quantities are not mapped those of its locations.
func countCopies(line *orders.Line) {
	if line.Cost.QuantityPhysical != nil || line.Cost.QuantityElectronic != nil {
		return
	}
	var physical, electronic int
	for _, location := range line.Locations {
		physical += location.Copies(orders.PiecePhysical)
		electronic += location.Copies(orders.PieceElectronic)
	}
	if physical > 0 {
		line.Cost.QuantityPhysical = &physical
	}
	if electronic > 0 {
		line.Cost.QuantityElectronic = &electronic
	}
}

// explain restates what the schema refuses in the profile's terms.
func explain(err error) error {
	violations, ok := errors.AsType[*problem.Error](err)
	if !ok || violations.Plain {
		return unmappable("%v", err)
	}
	var faults problem.List
	for _, cause := range violations.Causes {
		path, value := pathRoot+cause.Parameters[0].Key, cause.Parameters[0].Value
		if strings.Contains(cause.Code, "NotNull") {
			faults.Add(unmappable("%s is required, and the record gives it no value", path).With("field", path))
		} else {
			faults.Add(refuse(path, value, errors.New("it"+strings.TrimPrefix(cause.Message, cause.Parameters[0].Key))))
		}
	}
	return faults.Err()
}
