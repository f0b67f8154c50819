// Package customfield keeps the fields that a tenant adds to orders and lines, and checks their values.
package customfield

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Field defines one custom field. A record holds its value under the RefID.
type Field struct {
	ID         string `json:"id" check:"uuid"`
	Name       string `json:"name" check:"required,loose"`
	RefID      string `json:"refId" check:"readonly"`
	Type       Type   `json:"type" check:"required"`
	Entity     Entity `json:"entityType" check:"required"`
	Visible    *bool  `json:"visible" default:"true"`
	Required   bool   `json:"required"`
	Repeatable bool   `json:"isRepeatable"`
	// Position counts from 1 among the fields of the entity.
	Position  int     `json:"order" check:"readonly"`
	HelpText  *string `json:"helpText,omitempty"`
	Accordion *string `json:"displayInAccordion,omitempty"`

	Checkbox *CheckboxField `json:"checkboxField,omitempty"`
	Select   *SelectField   `json:"selectField,omitempty"`
	Text     *TextField     `json:"textField,omitempty"`

	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Entity is the kind of record that a field belongs to.
type Entity string

// Values lists the entities.
func (Entity) Values() []string { return []string{"purchase_order", "po_line"} }

// Type is the control with which a field is filled in.
type Type string

const (
	radioButtons Type = "RADIO_BUTTON"
	checkbox     Type = "SINGLE_CHECKBOX"
	singleSelect Type = "SINGLE_SELECT_DROPDOWN"
	multiSelect  Type = "MULTI_SELECT_DROPDOWN"
	shortText    Type = "TEXTBOX_SHORT"
	longText     Type = "TEXTBOX_LONG"
	datePicker   Type = "DATE_PICKER"
)

// Values lists the types.
func (Type) Values() []string {
	return []string{
		string(radioButtons), string(checkbox), string(singleSelect), string(multiSelect), string(shortText), string(longText), string(datePicker),
	}
}

func (t Type) hasOptions() bool { return t == radioButtons || t == singleSelect || t == multiSelect }

func (t Type) isText() bool { return t == shortText || t == longText }

// CheckboxField holds the details of a checkbox.
type CheckboxField struct {
	Default bool `json:"default"`
}

// TextField holds the details of a text box.
type TextField struct {
	Format string `json:"fieldFormat" default:"TEXT" pattern:"^(TEXT|EMAIL|URL|NUMBER)$"`
}

// SelectField holds the details of a choice.
type SelectField struct {
	Multiple bool    `json:"multiSelect"`
	Options  Options `json:"options" check:"required"`
}

// Options are what can be chosen, in the order in which it is shown.
type Options struct {
	Values  []Option `json:"values"`
	Sorting string   `json:"sortingOrder" default:"CUSTOM" pattern:"^(ASC|DESC|CUSTOM)$"`
}

// Option is one choice. Records hold its ID.
type Option struct {
	ID      string `json:"id" pattern:"^opt_\\d{1,5}$"`
	Value   string `json:"value" check:"required,loose"`
	Default bool   `json:"default"`
}

// FOLIO's limits, which its apps also keep to.
const (
	longestName      = 65
	longestHelpText  = 100
	longestOption    = 100
	mostRadioButtons = 5
	mostOptions      = 200
)

func (f *Field) refusal(property, format string, args ...any) error {
	return problem.Invalid(problem.Generic, "Custom field %q: "+format, append([]any{f.Name}, args...)...).With("field", property)
}

// check refuses a definition that is at odds with itself.
func (f *Field) check() error {
	switch {
	case strings.TrimSpace(f.Name) == "" || utf8.RuneCountInString(f.Name) > longestName:
		return f.refusal("name", "the name must have 1 to %d characters", longestName)
	case utf8.RuneCountInString(wire.Value(f.HelpText)) > longestHelpText:
		return f.refusal("helpText", "the help text may have %d characters at most", longestHelpText)
	case (f.Checkbox != nil) != (f.Type == checkbox):
		return f.refusal("checkboxField", "a checkbox needs a checkboxField, and no other type may have one")
	case (f.Select != nil) != f.Type.hasOptions():
		return f.refusal("selectField", "a choice needs a selectField, and no other type may have one")
	case f.Text != nil && !f.Type.isText():
		return f.refusal("textField", "only a text box may have a textField")
	case f.Repeatable && (f.Type == checkbox || f.Type == radioButtons || f.Type == multiSelect):
		return f.refusal("isRepeatable", "a field of the type %s cannot be repeatable", f.Type)
	case f.Select != nil:
		return f.checkOptions()
	}
	return nil
}

func (f *Field) checkOptions() error {
	options, most := f.options(), mostOptions
	if f.Type == radioButtons {
		most = mostRadioButtons
	}
	if len(options) == 0 || len(options) > most {
		return f.refusal("selectField", "there must be 1 to %d options", most)
	}
	if f.Select.Multiple != (f.Type == multiSelect) {
		return f.refusal("multiSelect", "multiSelect must be %t for the type %s", f.Type == multiSelect, f.Type)
	}
	for i, option := range options {
		earlier := options[:i]
		switch {
		case strings.TrimSpace(option.Value) == "" || utf8.RuneCountInString(option.Value) > longestOption:
			return f.refusal("selectField", "an option must have 1 to %d characters", longestOption)
		case slices.ContainsFunc(earlier, func(o Option) bool { return o.Value == option.Value || o.ID != "" && o.ID == option.ID }):
			return f.refusal("selectField", "the option %q repeats another's value or id", option.Value)
		case option.Default && f.Type != multiSelect && slices.ContainsFunc(earlier, func(o Option) bool { return o.Default }):
			return f.refusal("selectField", "only one option can be the default")
		}
	}
	return nil
}

// follow checks f and makes it the next version of stored, which is nil for a new field.
func (f *Field) follow(stored *Field) error {
	if err := f.check(); err != nil {
		return err
	}
	if f.Type.isText() && f.Text == nil {
		f.Text = &TextField{Format: "TEXT"}
	}
	was := cmp.Or(stored, &Field{})
	f.RefID, f.Metadata = was.RefID, was.Metadata
	f.arrangeOptions(was.options())
	switch {
	case stored == nil:
	case f.Type != stored.Type:
		return f.refusal("type", "the type is %s, and cannot be changed", stored.Type)
	case f.Entity != stored.Entity:
		return f.refusal("entityType", "the entityType is %s, and cannot be changed", stored.Entity)
	case f.Text != nil && stored.Text != nil && *f.Text != *stored.Text:
		return f.refusal("fieldFormat", "the format is %s, and cannot be changed", stored.Text.Format)
	}
	return nil
}

// arrangeOptions sorts the options and numbers the new ones, after those that records may hold so far.
func (f *Field) arrangeOptions(former []Option) {
	options := f.options()
	if sorting := wire.Value(f.Select).Options.Sorting; sorting == "ASC" || sorting == "DESC" {
		slices.SortFunc(options, func(a, b Option) int { return strings.Compare(a.Value, b.Value) })
		if sorting == "DESC" {
			slices.Reverse(options)
		}
	}
	last := 0
	for _, option := range slices.Concat(options, former) {
		if n, err := strconv.Atoi(strings.TrimPrefix(option.ID, "opt_")); err == nil {
			last = max(last, n)
		}
	}
	for i := range options {
		if options[i].ID == "" {
			last++
			options[i].ID = "opt_" + strconv.Itoa(last)
		}
	}
}

func (f *Field) options() []Option { return wire.Value(f.Select).Options.Values }

func (f *Field) hasOption(id string) bool {
	return slices.ContainsFunc(f.options(), func(option Option) bool { return option.ID == id })
}

// freeRefID makes a field's RefID from its name, as FOLIO does: "Référence number" gives referenceNumber, and then
// referenceNumber_2.
func freeRefID(name string, fields []*Field) string {
	var letters []rune
	for word := range strings.FieldsSeq(norm.NFD.String(strings.ToLower(name))) {
		for i, c := range word {
			if c < 'a' || c > 'z' {
				continue
			}
			if i == 0 && len(letters) > 0 {
				c = unicode.ToUpper(c)
			}
			letters = append(letters, c)
		}
	}
	stem := cmp.Or(string(letters), base64.RawStdEncoding.EncodeToString([]byte(name)))
	refID := stem
	for n := 2; slices.ContainsFunc(fields, func(f *Field) bool { return f.RefID == refID }); n++ {
		refID = stem + "_" + strconv.Itoa(n)
	}
	return refID
}
