package console

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
)

const (
	// commandField is set by the buttons that redraw a form and do not send it.
	commandField = "_do"
	versionField = "_version"
	shownField   = "_shown"
	idField      = "_id"
)

// form ties fields to the parts of a record. Declare each field once, with a pointer: on a GET it shows the value,
// and on a POST it writes back what was typed. Name a field by its path in the API's record, and the API's
// complaints about that path show beside it.
type form struct {
	// Faults are the causes of a refusal that belong to no field.
	Faults []string
	// Stale says that the record has changed since the form was first shown.
	Stale  bool
	Hidden url.Values

	v      *request
	fields map[string]*field
	lists  map[string]*rowList
	// posted is nil on a GET.
	posted url.Values
	// failure is the error that refused the form.
	failure error
}

func (v *request) form() *form {
	return &form{v: v, posted: v.posted, Hidden: url.Values{}, fields: map[string]*field{}, lists: map[string]*rowList{}}
}

// editForm returns the form for a version of a stored record. It refuses to be sent if the record has changed since.
func (v *request) editForm(version string) *form {
	f := v.form()
	if f.posted != nil {
		f.Stale = f.posted.Get(versionField) != version
		version = f.posted.Get(versionField)
	}
	f.Hidden.Set(versionField, version)
	return f
}

// newID returns the id for the record that the form makes. It stays with the form, so sending that twice makes one record.
func (f *form) newID() string {
	id := f.posted.Get(idField)
	if !wire.IsUUID(id) {
		id = wire.NewID()
	}
	f.Hidden.Set(idField, id)
	return id
}

// Get returns a field, or nil if the form has none of that name.
func (f *form) Get(name string) *field { return f.fields[name] }

// Refused reports whether anything is wrong.
func (f *form) Refused() bool { return f.Stale || len(f.Faults) > 0 || len(f.Faulty()) > 0 }

// Fields returns all fields, in the order of their declaration.
func (f *form) Fields() []*field {
	return slices.SortedFunc(maps.Values(f.fields), func(a, b *field) int { return cmp.Compare(a.position, b.position) })
}

// Faulty returns the fields that have a fault.
func (f *form) Faulty() []*field {
	return slices.DeleteFunc(f.Fields(), func(field *field) bool { return field.Fault == "" })
}

// checked reports whether the form has a checkbox of that name that is ticked.
func (f *form) checked(name string) bool { return wire.Value(f.fields[name]).Value == "true" }

// sending reports whether the user has sent the form, and not only had it redrawn.
func (f *form) sending() bool { return f.posted != nil && f.posted.Get(commandField) == "" }

// submitted reports whether the form was sent and is fit for the API. Ask after declaring the fields.
func (f *form) submitted() bool { return f.sending() && !f.Refused() }

// confirmed reports whether the page that was sent showed the same thing, such as a dry run, as this one will.
func (f *form) confirmed(shown ...any) bool {
	digest := fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendf(nil, "%#v", shown)))
	f.Hidden.Set(shownField, digest)
	return f.posted.Get(shownField) == digest
}

// accept reports whether the API took the form. If not, each cause is put beside its field.
func (f *form) accept(err error) bool {
	if err == nil {
		return true
	}
	f.failure = err
	status, causes := explain(err)
	if status == http.StatusPreconditionFailed {
		f.Stale = true
		return false
	}
	for _, cause := range causes {
		message, blamed := inStaffWords(f.reword(f.v.message(cause)), cause), f.blamedFor(cause)
		if len(blamed) == 0 {
			f.Faults = append(f.Faults, message)
		}
		for _, field := range blamed {
			if field.Hint != "" && strings.Contains(cause.Code, ".Pattern.") {
				// The API's words are a regular expression.
				field.Fault = cmp.Or(field.Fault, "This is not in the right form.")
			}
			field.Fault = cmp.Or(field.Fault, message)
		}
	}
	return false
}

func (f *form) blamedFor(cause problem.Cause) []*field {
	var blamed []*field
	for _, field := range f.fields {
		byPath := slices.ContainsFunc(cause.Parameters, func(p problem.Parameter) bool {
			// A parameter such as poLineNumber may only say which record is meant.
			return p.Key == field.Name && (cause.Type == wire.ViolationType || p.Value == field.Value)
		})
		if byPath || slices.Contains(field.codes, cause.Code) || slices.Contains(cause.ProtectedFields, field.Name) {
			blamed = append(blamed, field)
		}
	}
	return blamed
}

// reword puts the form's labels in place of the API's paths and ids.
func (f *form) reword(message string) string {
	words := strings.Split(message, " ")
	for i, word := range words {
		bare := strings.Trim(word, ",;:.()[]")
		if label := f.labelOf(bare); label != "" {
			words[i] = strings.Replace(word, bare, quoted(label), 1)
		}
	}
	return withoutIDs(strings.Join(words, " "))
}

func (f *form) labelOf(word string) string {
	const idLength = 36
	if field := f.fields[word]; field != nil && (strings.Contains(word, ".") || word != strings.ToLower(word)) {
		return field.Label
	}
	for _, field := range f.fields {
		if len(word) == idLength && field.Value == word {
			return field.chosen()
		}
	}
	return ""
}
