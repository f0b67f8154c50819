package mapping

import (
	"errors"
	"slices"
	"strings"

	"quire/internal/plural"
	"quire/orders"
)

// barcode is one that the record gives, with the index of its MARC field, or -1.
type barcode struct {
	text  string
	field int
}

// readBarcodes reads each MARC field of the barcodes' rule alone.
func (b *builder) readBarcodes(s *step) error {
	tag := b.source.tagOf(s.expression)
	parts, err := b.source.split(tag)
	if len(parts) == 0 {
		parts = []source{b.source}
	}
	for _, part := range parts {
		for _, option := range s.expression {
			texts := part.inTurn(option)
			for _, text := range texts {
				found := barcode{strings.TrimSpace(text), part.fieldWith(option.firstTag())}
				// Another alternative's field shows from every part, and counts once.
				if option.firstTag() == tag || !slices.Contains(b.barcodes, found) {
					b.barcodes = append(b.barcodes, found)
				}
			}
			if len(texts) > 0 {
				break
			}
		}
	}
	return err
}

// barcodesByCopy returns a barcode or "" for the physical copies, in the order of the line's locations. A barcode goes
// to a copy of its own MARC field if that names a location, and else to the next copy.
func (b *builder) barcodesByCopy() ([]string, error) {
	line, origins := &b.target.Line, b.origins[locationsPath]
	if len(b.barcodes) == 0 {
		return nil, nil
	}
	copies := line.Cost.Copies(orders.PiecePhysical)
	if len(b.barcodes) > copies {
		return nil, unmappable("The record has %s for %s", plural.Of(len(b.barcodes), "barcode"), plural.Of(copies, "physical copy")).With("field", barcodePath)
	}
	if copies > orders.MaxPieces {
		return nil, orders.CheckPieceCount(copies)
	}
	byField := map[int][]string{}
	var inTurn []string
	for _, each := range b.barcodes {
		byField[each.field], inTurn = append(byField[each.field], each.text), append(inTurn, each.text)
	}
	first := b.barcodes[0].field
	if first < 0 || !slices.ContainsFunc(origins, func(o origin) bool { return o.field >= 0 && b.source.Fields[o.field].Tag == b.source.Fields[first].Tag }) {
		if len(origins) > 1 && len(inTurn) < copies {
			b.warn("valueGuessed", barcodePath, "The record has %s for %s and does not say for which, so the first locations were served first",
				plural.Of(len(inTurn), "barcode"), plural.Of(copies, "copy"))
		}
		return inTurn, nil
	}
	var byCopy []string
	for i, at := range origins {
		own := make([]string, min(line.Locations[i].Copies(orders.PiecePhysical), copies-len(byCopy)))
		byField[at.field] = byField[at.field][copy(own, byField[at.field]):]
		byCopy = append(byCopy, own...)
	}
	for _, each := range b.barcodes {
		if left := byField[each.field]; len(left) > 0 {
			return nil, refuse(barcodePath, left[0], errors.New("its MARC field has more barcodes than copies, or names no location"))
		}
	}
	for byCopy[len(byCopy)-1] == "" {
		byCopy = byCopy[:len(byCopy)-1]
	}
	return byCopy, nil
}

// checkBarcodes refuses a barcode that a record gives twice.
func checkBarcodes(drafts []Draft) error {
	seen := map[string]bool{}
	for _, draft := range drafts {
		for _, barcode := range draft.Barcodes {
			if seen[barcode] {
				return refuse(barcodePath, barcode, errors.New("two copies would get this barcode"))
			}
			seen[barcode] = barcode != ""
		}
	}
	return nil
}
