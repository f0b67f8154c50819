package okapi

import (
	"encoding/json"
	"fmt"
	"io"
)

// streamed is a destination that decodes an answer while it arrives.
type streamed interface{ decode(body io.Reader) error }

// List takes the answer of a list route record by record, so that a long one is never in memory as text.
// Pass it to Get or Read. An answer without the array is an error, lest it pass for "there are none".
type List[T any] struct {
	// Key names the array.
	Key     string
	Records []T
}

// Sharer is a record with texts that many records of a list repeat. Share lets them use one copy; see wire.Share.
type Sharer interface{ Share() }

func (l *List[T]) decode(body io.Reader) error {
	decoder := json.NewDecoder(body)
	if err := expect(decoder, '{'); err != nil {
		return err
	}
	found := false
	for decoder.More() {
		name, err := decoder.Token()
		switch {
		case err != nil:
		case name == l.Key:
			found, err = true, l.decodeRecords(decoder)
		default:
			err = decoder.Decode(new(json.RawMessage))
		}
		if err != nil {
			return err
		}
	}
	if !found {
		return fmt.Errorf("it has no %s", l.Key)
	}
	return expect(decoder, '}')
}

func (l *List[T]) decodeRecords(decoder *json.Decoder) error {
	if err := expect(decoder, '['); err != nil {
		return err
	}
	l.Records = []T{}
	for decoder.More() {
		l.Records = append(l.Records, *new(T))
		record := &l.Records[len(l.Records)-1]
		if err := decoder.Decode(record); err != nil {
			return err
		}
		if sharer, ok := any(record).(Sharer); ok {
			sharer.Share()
		}
	}
	return expect(decoder, ']')
}

func expect(decoder *json.Decoder, want json.Delim) error {
	got, err := decoder.Token()
	if err == nil && got != want {
		return fmt.Errorf("it has %.40v in place of %v", fmt.Sprint(got), want)
	}
	return err
}

// watchedBody tells an answer that has broken off from one that is malformed.
type watchedBody struct {
	io.Reader
	err error
}

func (b *watchedBody) Read(data []byte) (int, error) {
	n, err := b.Reader.Read(data)
	if err != nil && err != io.EOF {
		b.err = err
	}
	return n, err
}
