package financeclient

import (
	"encoding/json"
	"maps"
)

// foreign holds the properties of a record that Quire does not know. Finance replaces a record whole, so they go back with it.
type foreign map[string]json.RawMessage

// decode reads data into known and keeps the rest.
func (f *foreign) decode(data []byte, known any) error {
	if err := json.Unmarshal(data, known); err != nil {
		return err
	}
	own, err := propertiesOf(known)
	if err != nil {
		return err
	}
	var rest foreign
	if err := json.Unmarshal(data, &rest); err != nil {
		return err
	}
	maps.DeleteFunc(rest, func(name string, _ json.RawMessage) bool { return own[name] != nil })
	*f = rest
	return nil
}

// encode writes known together with the rest.
func (f foreign) encode(known any) ([]byte, error) {
	if len(f) == 0 {
		return json.Marshal(known)
	}
	own, err := propertiesOf(known)
	if err != nil {
		return nil, err
	}
	all := maps.Clone(f)
	maps.Copy(all, own)
	return json.Marshal(all)
}

func propertiesOf(record any) (properties foreign, err error) {
	data, err := json.Marshal(record)
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(data, &properties)
	return properties, err
}
