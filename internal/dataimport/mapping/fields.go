package mapping

import (
	"reflect"

	"quire/internal/wire"
)

// Fields returns the paths that a rule can have, as FOLIO writes them. A list ends in [], and is followed by the fields
// of its entries.
func Fields() []string {
	root := place{path: "order", schema: wire.SchemaOf(reflect.TypeFor[target]())}
	return append(root.fields(root.path), "order.po.overridePoLinesLimit", "order.lineForEach")
}

func (p place) fields(written string) (paths []string) {
	for _, member := range p.schema.Fields {
		field, err := p.field(member.Name)
		if err != nil {
			continue // An import cannot set it.
		}
		path := written + "." + member.Name
		switch {
		case field.path == barcodePath:
			paths = append(paths, path)
		case field.isList():
			paths = append(append(paths, path+"[]"), field.entry().fields(path+"[]")...)
		case field.schema.Kind == wire.KindRecord:
			paths = append(paths, field.fields(path)...)
		default:
			paths = append(paths, path)
		}
	}
	return paths
}
