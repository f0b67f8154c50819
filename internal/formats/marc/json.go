package marc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"

	"golang.org/x/text/encoding/charmap"

	"quire/internal/collect"

	"quire/internal/formats/charset"
)

// jsonSyntax is MARC-in-JSON: records in an array, or one after another.
type jsonSyntax struct{}

var (
	jsonRecordStart = regexp.MustCompile(`\{\s*"(?:leader|fields)"\s*:|[\r\n]\{`)
	jsonRecordKey   = regexp.MustCompile(`"(?:leader"\s*:\s*"|fields"\s*:\s*\[\s*\{\s*"\d{3}")`)
)

// holdsMARCJSON reports whether text starts with a record, or with a damaged one that a sound one follows.
func holdsMARCJSON(text []byte) bool {
	var s jsonSyntax
	if text[0] != '{' && text[0] != '[' {
		return false
	}
	text = text[s.gap(text):]
	for range 2 {
		length := s.end(text)
		if length < 0 {
			return jsonRecordKey.Match(text)
		}
		var keys struct{ Leader, Fields json.RawMessage }
		if json.Unmarshal(text[:length], &keys) == nil && (keys.Leader != nil || keys.Fields != nil) && jsonRecordKey.Match(text) {
			return true
		}
		text = text[length+s.gap(text[length:]):]
	}
	return false
}

func (jsonSyntax) gap(window []byte) int { return leading(window, padding+"[],") }

func (jsonSyntax) end(window []byte) int {
	decoder := json.NewDecoder(bytes.NewReader(window))
	var object struct{}
	if !bytes.HasPrefix(window, []byte("{")) || decoder.Decode(&object) != nil {
		return -1
	}
	return int(decoder.InputOffset())
}

func (jsonSyntax) next(window []byte) int {
	if at := jsonRecordStart.FindIndex(window[1:]); at != nil {
		return 1 + at[0]
	}
	return -1
}

func (jsonSyntax) parse(data []byte) (Record, error) {
	return parseJSON(charset.ToUTF8(data, charmap.Windows1252))
}

type jsonRecord[F any] struct {
	Leader string         `json:"leader"`
	Fields []map[string]F `json:"fields"`
}

type jsonDataField struct {
	Ind1      string              `json:"ind1"`
	Ind2      string              `json:"ind2"`
	Subfields []map[string]string `json:"subfields"`
}

// MarshalJSON writes the record as MARC-in-JSON.
func (r Record) MarshalJSON() ([]byte, error) {
	out := jsonRecord[any]{Leader: r.Leader, Fields: make([]map[string]any, len(r.Fields))}
	for i, field := range r.Fields {
		if field.IsControl() {
			out.Fields[i] = map[string]any{field.Tag: field.Value}
			continue
		}
		data := jsonDataField{Ind1: field.Ind1, Ind2: field.Ind2, Subfields: make([]map[string]string, len(field.Subfields))}
		for j, subfield := range field.Subfields {
			data.Subfields[j] = map[string]string{subfield.Code: subfield.Value}
		}
		out.Fields[i] = map[string]any{field.Tag: data}
	}
	return json.Marshal(out)
}

// UnmarshalJSON reads one record of MARC-in-JSON, checked and cleaned as a Reader does.
func (r *Record) UnmarshalJSON(data []byte) (err error) {
	if *r, err = parseJSON(data); err != nil {
		return err
	}
	return r.finish()
}

func parseJSON(data []byte) (Record, error) {
	var in jsonRecord[json.RawMessage]
	if err := json.Unmarshal(data, &in); err != nil {
		if _, broken := errors.AsType[*json.SyntaxError](err); broken {
			return Record{}, fmt.Errorf("its JSON is broken: %w", err)
		}
		return Record{}, errors.New(`it is not an object with a text as "leader" and a list of objects as "fields"`)
	}
	record := Record{Leader: in.Leader, Fields: make([]Field, 0, len(in.Fields))}
	for _, entry := range in.Fields {
		for _, tag := range collect.SortedKeys(entry) {
			field, err := parseJSONField(tag, entry[tag])
			if err != nil {
				return Record{}, fmt.Errorf("field %.20q is neither a text nor indicators and subfields of text", tag)
			}
			record.Fields = append(record.Fields, field)
		}
	}
	return record, nil
}

func parseJSONField(tag string, content json.RawMessage) (Field, error) {
	if content[0] == '"' {
		field := Field{Tag: tag}
		err := json.Unmarshal(content, &field.Value)
		return field, err
	}
	var in jsonDataField
	err := json.Unmarshal(content, &in)
	subfields := make([]Subfield, 0, len(in.Subfields))
	for _, entry := range in.Subfields {
		for _, code := range collect.SortedKeys(entry) {
			subfields = append(subfields, Subfield{Code: code, Value: entry[code]})
		}
	}
	return dataField(tag, in.Ind1, in.Ind2, subfields), err
}
