package console

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
)

// field is one control of a form. The template "field" draws it.
type field struct {
	Name, Label, Hint string
	// Kind is an input's type, or number, decimal, textarea or select.
	Kind         string
	Value, Fault string
	Choices      []choice
	// Blank labels a select's empty choice.
	Blank                              string
	Autocomplete                       string
	Required, Locked, Redraws, Focused bool

	// sending says that the form is being sent, so that faults are wanted.
	sending  bool
	codes    []string
	position int
}

// choice is an option of a select.
type choice struct{ Value, Label string }

// choicesOf offers values under their own names.
func choicesOf(values ...string) []choice {
	return collect.Map(values, func(value string) choice { return choice{value, value} })
}

// bind declares a field that shows a text, and calls set if the user has changed it. A field that was not posted
// keeps its value.
func (f *form) bind(name, label, kind, shown string, set func(typed string) error) *field {
	field := &field{Name: name, Label: label, Kind: kind, Value: shown, sending: f.sending(), position: len(f.fields)}
	f.fields[name] = field
	values := f.posted[name]
	if len(values) == 0 {
		return field
	}
	if field.Value = values[len(values)-1]; kind != "password" {
		field.Value = strings.TrimSpace(strings.ReplaceAll(field.Value, "\r\n", "\n"))
	}
	if field.Value == strings.TrimSpace(shown) {
		return field
	}
	if err := set(field.Value); err != nil {
		field.refuse(err.Error())
	}
	return field
}

func (f *form) text(name, label string, value *string) *field {
	return f.bind(name, label, "text", *value, func(typed string) error { *value = typed; return nil })
}

// password is never shown, not even in a refused form.
func (f *form) password(name, label string, value *string) *field {
	return f.bind(name, label, "password", "", func(typed string) error { *value = typed; return nil })
}

// optional declares a field for a value that is left out of the record when nothing is typed.
func optional[T any](f *form, name, label, kind string, value **T, show func(T) string, parse func(string) (T, error)) *field {
	var shown string
	if *value != nil {
		shown = show(**value)
	}
	return f.bind(name, label, kind, shown, func(typed string) error {
		if typed == "" {
			*value = nil
			return nil
		}
		parsed, err := parse(typed)
		if err == nil {
			*value = &parsed
		}
		return err
	})
}

func (f *form) optionalText(name, label string, value **string) *field {
	return optional(f, name, label, "text", value, func(text string) string { return text }, func(text string) (string, error) { return text, nil })
}

// count is a whole number from 0 up.
func (f *form) count(name, label string, value **int) *field {
	return optional(f, name, label, "number", value, strconv.Itoa, func(typed string) (int, error) {
		n, err := strconv.ParseUint(typed, 10, 31)
		if err != nil {
			return 0, errors.New("Enter a whole number, such as 2.")
		}
		return int(n), nil
	})
}

func (f *form) amount(name, label string, value **wire.Decimal) *field {
	return optional(f, name, label, "decimal", value, f.v.numbers().editable, f.v.numbers().parse)
}

func (f *form) date(name, label string, value *wire.Time) *field {
	return f.bind(name, label, "date", isoDay(*value), func(typed string) (err error) {
		if *value = (wire.Time{}); typed == "" {
			return nil
		}
		if *value, err = wire.ParseTime(typed); err != nil {
			return errors.New("Enter a date, such as 2026-03-14.")
		}
		return nil
	})
}

func (f *form) check(name, label string, value *bool) *field {
	return f.bind(name, label, "checkbox", strconv.FormatBool(*value), func(typed string) error { *value = typed == "true"; return nil })
}

// choose declares a select. The record's present value can be kept even if it is not among the choices.
func choose[T ~string](f *form, name, label string, value *T, choices []choice) *field {
	if present := string(*value); present != "" && !offers(choices, present) {
		kept := choice{present, present}
		if wire.IsUUID(present) {
			kept.Label = "Keep the present choice"
		}
		choices = append([]choice{kept}, choices...)
	}
	field := f.bind(name, label, "select", string(*value), func(typed string) error {
		if typed != "" && !offers(choices, typed) {
			return errors.New("This choice is not available. Choose again.")
		}
		*value = T(typed)
		return nil
	})
	field.Choices = choices
	return field
}

func offers(choices []choice, value string) bool {
	return slices.ContainsFunc(choices, func(c choice) bool { return c.Value == value })
}

// chosen returns the label of a select's value.
func (f *field) chosen() string {
	if i := slices.IndexFunc(f.Choices, func(c choice) bool { return c.Value == f.Value }); i >= 0 {
		return f.Choices[i].Label
	}
	return ""
}

// refuse notes a fault, unless the form is only being redrawn.
func (f *field) refuse(fault string) {
	if f.sending && f.Fault == "" {
		f.Fault = fault
	}
}

func (f *field) required() *field {
	if f.Required = true; f.Value == "" {
		f.refuse("This is needed.")
	}
	return f
}

// blames names the API's error codes that belong to this field.
func (f *field) blames(codes ...string) *field { f.codes = append(f.codes, codes...); return f }

// lock greys the field out, so that the browser does not send it.
func (f *field) lock(locked bool) *field { f.Locked = locked; return f }

// redraws has the form drawn again when the field changes, since other fields depend on it.
func (f *field) redraws() *field { f.Redraws = true; return f }

func (f *field) hint(text string) *field          { f.Hint = text; return f }
func (f *field) multiline() *field                { f.Kind = "textarea"; return f }
func (f *field) blank(label string) *field        { f.Blank = label; return f }
func (f *field) focus() *field                    { f.Focused = true; return f }
func (f *field) autocomplete(token string) *field { f.Autocomplete = token; return f }
