package console

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"

	"quire/internal/wire"
)

// stored is a record that was read in order to be changed. T needs only the fields that the console touches.
type stored[T any] struct {
	Record *T

	api  api
	path string
	etag string
	// whole is the record as it arrived, and asRead is as much of it as T holds.
	whole, asRead []byte
}

// load reads the record at a path.
func load[T any](a api, path string) (*stored[T], error) {
	got, err := a.exchange(http.MethodGet, path, nil, nil)
	if err != nil {
		return nil, err
	}
	s := &stored[T]{Record: new(T), api: a, path: path, etag: got.Header.Get("ETag"), whole: got.Body}
	if err := json.Unmarshal(got.Body, s.Record); err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	s.asRead, err = wire.Marshal(s.Record)
	return s, err
}

// loadByID reads the record of a collection that the page's :id names.
func loadByID[T any](v *request, collection string) (*stored[T], error) {
	id, err := v.id()
	if err != nil {
		return nil, err
	}
	return load[T](v.scoped(), collection+"/"+id)
}

// version changes whenever the record does, also if the API gives no ETag.
func (s *stored[T]) version() string {
	return cmp.Or(s.etag, fmt.Sprintf("%x", sha256.Sum256(s.whole)))
}

// unchanged returns the API for a call that is refused if the record has changed since it was read.
func (s *stored[T]) unchanged() api { return s.api.withHeader("If-Match", s.etag) }

// save sends the record back with what was changed in Record. All else stays as it arrived.
func (s *stored[T]) save() error { return s.saveVia(s.unchanged(), nil) }

// delete removes the record, unless it has changed.
func (s *stored[T]) delete() error { return s.unchanged().delete(s.path) }

func (s *stored[T]) saveVia(a api, into any) error {
	edited, err := wire.Marshal(s.Record)
	if err != nil {
		return err
	}
	merged, err := overlay(s.whole, s.asRead, edited)
	if err != nil {
		return fmt.Errorf("apply the edit of %s: %w", s.path, err)
	}
	return a.send(http.MethodPut, s.path, bytes.NewReader(merged), into)
}

// overlay applies to whole the difference between before and after. Objects are compared field by field.
func overlay(whole, before, after json.RawMessage) (json.RawMessage, error) {
	isObject := func(value json.RawMessage) bool { return bytes.HasPrefix(bytes.TrimSpace(value), []byte("{")) }
	if !isObject(whole) || !isObject(before) || !isObject(after) {
		return after, nil
	}
	var fields, was, now map[string]json.RawMessage
	err := errors.Join(json.Unmarshal(whole, &fields), json.Unmarshal(before, &was), json.Unmarshal(after, &now))
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(fields, func(name string, _ json.RawMessage) bool { return was[name] != nil && now[name] == nil })
	for name, value := range now {
		if bytes.Equal(value, was[name]) {
			continue
		}
		if fields[name], err = overlay(fields[name], was[name], value); err != nil {
			return nil, err
		}
	}
	return json.Marshal(fields)
}
