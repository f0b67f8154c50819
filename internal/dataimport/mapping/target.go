package mapping

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"quire/internal/wire"
	"quire/orders"
)

// target is what rules write to. A rule's path, after "order.", follows its JSON names.
type target struct {
	Order orders.Order `json:"po"`
	Line  orders.Line  `json:"poLine"`
	Piece struct {
		Barcodes []string `json:"barcode"`
	} `json:"piece"`
}

const (
	pathRoot    = "order."
	barcodePath = "order.piece.barcode"
)

// place is a field of the target, or of an entry of one of its lists.
type place struct {
	// path is the whole path, without brackets; name is its last part.
	path, name string
	schema     *wire.Schema
	indexes    []int
}

func cleanPath(path string) string { return strings.ReplaceAll(strings.TrimSpace(path), "[]", "") }

// placeOf returns the field of the target that a clean path names.
func placeOf(path string) (place, error) {
	rest, rooted := strings.CutPrefix(path, pathRoot)
	if !rooted {
		return place{}, errors.New("its path must start with order.po. or order.poLine")
	}
	p := place{path: strings.TrimSuffix(pathRoot, "."), schema: wire.SchemaOf(reflect.TypeFor[target]())}
	for name := range strings.SplitSeq(rest, ".") {
		var err error
		if p, err = p.field(name); err != nil {
			return place{}, err
		}
	}
	return p, nil
}

// entry returns the place from which the fields of a list's entry are reached.
func (p place) entry() place { return place{path: p.path, name: p.name, schema: p.schema.Elem} }

func (p place) field(name string) (place, error) {
	path := p.path + "." + name
	if reason := whyClosed(path); reason != "" {
		return place{}, errors.New(reason)
	}
	if p.isList() {
		return place{}, fmt.Errorf("%s is a list, whose entries are given under subfields", p.path)
	}
	at := slices.IndexFunc(p.schema.Fields, func(f *wire.Field) bool { return f.Name == name })
	if at < 0 || p.schema.Fields[at].ReadOnly {
		return place{}, fmt.Errorf("%s has no field %.40q that an import can set", p.path, name)
	}
	indexes := slices.Clone(p.indexes)
	for _, member := range reflect.VisibleFields(p.schema.Type) {
		if tag, _, _ := strings.Cut(member.Tag.Get("json"), ","); tag == name {
			indexes = append(indexes, member.Index...)
		}
	}
	return place{path: path, name: name, schema: p.schema.Fields[at].Schema, indexes: indexes}, nil
}

// whyClosed says why no profile may set a field, or nothing if it may.
func whyClosed(path string) string {
	switch strings.TrimPrefix(path, pathRoot) {
	case "po.ongoing", "poLine.renewalNote", "po.needReEncumber":
		return "imported orders are One-Time, and have no ongoing or renewal fields"
	case "poLine.isPackage", "poLine.packagePoLineId":
		return "an import does not order packages"
	case "po.template":
		return "an import takes no order template, as the profile does that job"
	case "po.id", "po.approvedById", "po.approvalDate", "po.openedById", "po.dateOrdered", "po.closeReason", "po.fiscalYearId",
		"poLine.id", "poLine.purchaseOrderId", "poLine.poLineNumber", "poLine.alerts", "poLine.fundDistribution.encumbrance",
		"poLine.cost.poLineEstimatedPrice":
		return "Quire sets this field itself"
	}
	return ""
}

func (p place) isDate() bool {
	return p.schema != nil && (p.schema.Kind == wire.KindDate || p.name == "activationDue")
}

func (p place) isCopies() bool { return p.name == "quantityPhysical" || p.name == "quantityElectronic" }

func (p place) isList() bool { return p.schema.Kind == wire.KindList }

// scalar returns the schema of the values that a rule gives the place.
func (p place) scalar() *wire.Schema {
	if p.isList() {
		return p.schema.Elem
	}
	return p.schema
}

// in returns the place's field of holder, making the objects on the way to it.
func (p place) in(holder reflect.Value) reflect.Value {
	for _, i := range p.indexes {
		holder = holder.Field(i)
		if holder.Kind() == reflect.Pointer {
			if holder.IsNil() {
				holder.Set(reflect.New(holder.Type().Elem()))
			}
			holder = holder.Elem()
		}
	}
	return holder
}

// set stores a value in the place, or adds it if the place is a list.
func (p place) set(holder, value reflect.Value) {
	field := p.in(holder)
	if value = value.Convert(p.scalar().Type); p.isList() {
		value = reflect.Append(field, value)
	}
	field.Set(value)
}

// fits reports whether lines of the format have a use for the place.
func (p place) fits(format orders.Format) bool {
	switch {
	case p.name == "listUnitPrice" || p.name == "quantityPhysical" || strings.HasPrefix(p.path, "order.poLine.physical."):
		return format != orders.FormatElectronic
	case strings.HasSuffix(p.name, "Electronic") || strings.HasPrefix(p.path, "order.poLine.eresource."):
		return format == orders.FormatElectronic || format == orders.FormatMix
	}
	return true
}
