package customfield

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/mail"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

const longestShortText, longestLongText = 150, 1500

// Edit is a record's custom values before and after a write.
type Edit struct{ Before, After orders.CustomFields }

// Check refuses the values that no field defines or allows. One that stays as it was passes, and the definitions
// are not even read unless a value has changed.
func Check(ctx context.Context, conn tenant.Conn, edits ...Edit) (err error) {
	var fields []*Field
	var faults problem.List
	for _, edit := range edits {
		for _, refID := range slices.Sorted(maps.Keys(edit.After)) {
			value := edit.After[refID]
			if same(edit.Before[refID], value) {
				continue
			}
			if fields == nil {
				if fields, err = all(ctx, conn); err != nil {
					return err
				}
			}
			at := slices.IndexFunc(fields, func(f *Field) bool { return f.RefID == refID })
			if at < 0 {
				faults.Add(problem.Invalid(problem.Generic, "There is no custom field with the refId %s", refID).With("customFields", refID))
			} else if !fields[at].allows(value) {
				faults.Add(problem.Invalid(problem.Generic, "The custom field %s takes %s", refID, fields[at].expected()).With(refID, string(value)))
			}
		}
	}
	return faults.Err()
}

// same compares values whatever their spacing. An absent value is the same as null.
func same(before, after json.RawMessage) bool {
	var was, now any
	return (before == nil || json.Unmarshal(before, &was) == nil) && json.Unmarshal(after, &now) == nil && orders.Same(was, now)
}

func (f *Field) allows(value json.RawMessage) bool {
	var decoded any
	if json.Unmarshal(value, &decoded) != nil {
		return false
	}
	switch decoded := decoded.(type) {
	case nil:
		return true
	case bool:
		return f.Type == checkbox
	case string:
		return f.allowsText(decoded)
	case []any:
		return (f.Repeatable || f.Type == multiSelect) && !slices.ContainsFunc(decoded, func(element any) bool {
			text, isText := element.(string)
			return !isText || !f.allowsText(text)
		})
	}
	return false
}

// number allows a comma or a point before the fraction, and spaces or commas between thousands.
var number = regexp.MustCompile(`^-?(\d+|\d*[,.]\d+|\d{1,3}(\s\d{3})+([,.]\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)$`)

func (f *Field) allowsText(text string) bool {
	if f.Type == datePicker {
		_, err := time.Parse(time.DateOnly, text)
		return err == nil
	}
	if !f.Type.isText() {
		return f.hasOption(text)
	}
	if strings.TrimSpace(text) == "" || utf8.RuneCountInString(text) > f.longest() {
		return false
	}
	switch wire.Value(f.Text).Format {
	case "EMAIL":
		address, err := mail.ParseAddress(text)
		return err == nil && address.Address == text
	case "URL":
		link, err := url.Parse(text)
		return err == nil && (link.Scheme == "http" || link.Scheme == "https") && link.Host != ""
	case "NUMBER":
		return number.MatchString(text)
	}
	return true
}

func (f *Field) longest() int {
	if f.Type == longText {
		return longestLongText
	}
	return longestShortText
}

// expected says what allows looks for.
func (f *Field) expected() string {
	switch {
	case f.Type == checkbox:
		return "true or false"
	case f.Type == datePicker:
		return "a date such as 2026-03-14"
	case f.Type.isText():
		return fmt.Sprintf("a string of 1 to %d characters in the format %s", f.longest(), wire.Value(f.Text).Format)
	}
	return "the id of one of its options"
}
