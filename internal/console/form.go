package console

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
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

	v      *visit
	fields map[string]*field
	lists  map[string]*rowList
	// posted is nil on a GET.
	posted url.Values
	// failure is the error that refused the form.
	failure error
}

func (v *visit) form() *form {
	return &form{v: v, posted: v.posted, Hidden: url.Values{}, fields: map[string]*field{}, lists: map[string]*rowList{}}
}

// editForm returns the form for a version of a stored record. It refuses to be sent if the record has changed since.
func (v *visit) editForm(version string) *form {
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
		message, blamed := f.reword(f.v.message(cause)), f.blamedFor(cause)
		if len(blamed) == 0 {
			f.Faults = append(f.Faults, message)
		}
		for _, field := range blamed {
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
			return p.Key == field.Name && (strings.HasPrefix(cause.Message, p.Key) || p.Value == field.Value)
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
			words[i] = strings.Replace(word, bare, "“"+label+"”", 1)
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

// invalid is a refusal that shows at the field that blames its code.
func invalid(code, format string, args ...any) error { return problem.Invalid(code, format, args...) }

// rowList is a part of a form that repeats.
type rowList struct {
	Name string
	Rows []row
	// Locked takes away the buttons that add and remove rows.
	Locked bool
}

// row is one repetition. Its Prefix, such as locations[2], begins its fields' names.
type row struct {
	Prefix string
	// Added says that the stored record does not have it.
	Added  bool
	fields map[string]*field
}

// Get returns one of the row's fields.
func (r row) Get(name string) *field { return r.fields[r.Prefix+"."+name] }

// List returns the rows of a repeating part.
func (f *form) List(name string) *rowList { return f.lists[name] }

// repeat ties rows to the elements of a list. declare gives a row its fields, named r.Prefix+".name". The buttons
// "add:NAME" and "remove:PREFIX" redraw the form; a new element starts as blank. What a row does not show is kept.
func repeat[T any](f *form, name string, elements *[]T, blank T, declare func(r row, element *T)) *rowList {
	stored, rows := *elements, &rowList{Name: name}
	keys := f.rowKeys(name, len(stored))
	*elements = make([]T, len(keys))
	for i, key := range keys {
		r := row{Prefix: rowPrefix(name, key), Added: key >= len(stored), fields: f.fields}
		if (*elements)[i] = blank; !r.Added {
			(*elements)[i] = stored[key]
		}
		f.Hidden.Add(name, strconv.Itoa(key))
		declare(r, &(*elements)[i])
		rows.Rows = append(rows.Rows, r)
	}
	f.Hidden.Add(name, "")
	f.lists[name] = rows
	return rows
}

func rowPrefix(name string, key int) string { return fmt.Sprintf("%s[%d]", name, key) }

// rowKeys returns each row's place in the stored list, or a number beyond it for a new row.
func (f *form) rowKeys(name string, stored int) []int {
	const mostRows = 1000
	var keys []int
	if !f.posted.Has(name) {
		for key := range stored {
			keys = append(keys, key)
		}
		return keys
	}
	command, next := f.posted.Get(commandField), stored
	for _, text := range f.posted[name] {
		key, err := strconv.Atoi(text)
		if err != nil || key < 0 || key > stored+mostRows || slices.Contains(keys, key) {
			continue
		}
		if next = max(next, key+1); command != "remove:"+rowPrefix(name, key) {
			keys = append(keys, key)
		}
	}
	if command == "add:"+name {
		keys = append(keys, next)
	}
	return keys
}
