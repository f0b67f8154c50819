package console

import (
	"cmp"
	"regexp"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
)

// settingsList is a list of records in the settings, with the pages that add, edit and delete one.
type settingsList[T any] struct {
	section
	of lookup
	// noun is what one record is called, and purpose says why to have any.
	noun, purpose string
	// nameIndex is the field that the list is sorted and searched by, if that is not name.
	nameIndex string
	// template, if set, draws the form in place of "settings/form".
	template string
	// columns head the cells that follow a record's name.
	columns []string
	rows    func(*request, *listing) ([]entryRow, error)
	blank   func(id string) T
	fields  func(v *request, f *form, record *T, isNew bool)
}

// entry is what every record of a settingsList has.
type entry struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// entryRow is a record in a settingsList's list.
type entryRow struct {
	entry
	Cells []string
	// Fixed records cannot be deleted.
	Fixed bool
	// Extra is a further action, as a path under the record's own.
	Extra choice
}

// rowsOf returns a settingsList's rows for records whose cells need no further look-up.
func rowsOf[T any](of lookup, rowOf func(T) entryRow) func(*request, *listing) ([]entryRow, error) {
	return func(v *request, l *listing) ([]entryRow, error) {
		records, err := fetchOf[T](v, l, of)
		return collect.Map(records, rowOf), err
	}
}

func fetchOf[T any](v *request, l *listing, of lookup) ([]T, error) {
	path, key := of.parts()
	return fetch[T](l, v.api, path, key)
}

// may returns the permission with an ending such as item.put.
func (r settingsList[T]) may(ending string) string {
	return strings.TrimSuffix(r.permission, "collection.get") + ending
}

func (r settingsList[T]) asSection() section {
	collection, _ := r.of.parts()
	r.routes = []route{
		page(r.Path, r.permission, r.list),
		formPage(r.Path+"/new", r.may("item.post"), r.add),
		formPage(r.Path+"/:id", r.may("item.put"), r.edit),
		formPage(r.Path+"/:id/delete", r.may("item.delete"), func(v *request) error {
			return v.deleteNamed(collection, r.Path, r.noun, "This is refused while orders or other records use it.")
		}),
	}
	return r.section
}

func (r settingsList[T]) list(v *request) error {
	index := cmp.Or(r.nameIndex, "name")
	l := v.listing(map[string]string{"name": index}, "name")
	l.search("Search by name", func(typed string) string { return index + "==" + containing(typed) })
	rows, err := r.rows(v, l)
	if err != nil {
		return err
	}
	return v.render("settings/register", r.Label, struct {
		listed[entryRow]
		Path, Noun, Purpose, Several string
		Columns                      []string
		MayAdd, MayEdit, MayDelete   bool
	}{
		listed[entryRow]{l, rows}, prefix + r.Path, r.noun, r.purpose, severalPage(r.Path), r.columns,
		v.May(r.may("item.post")), v.May(r.may("item.put")), v.May(r.may("item.delete")),
	})
}

func (r settingsList[T]) add(v *request) error {
	f := v.form()
	collection, _ := r.of.parts()
	record := r.blank(f.newID())
	r.fields(v, f, &record, true)
	if f.submitted() && f.accept(recoded(v.post(collection, record, nil), plainKeys)) {
		return v.redirect(r.Path, "The "+r.noun+" was added.")
	}
	return r.show(v, f, "New "+r.noun)
}

func (r settingsList[T]) edit(v *request) error {
	collection, _ := r.of.parts()
	stored, err := loadByID[T](v, collection)
	if err != nil {
		return err
	}
	f := v.editForm(stored.version())
	r.fields(v, f, stored.Record, false)
	if f.submitted() && f.accept(recoded(stored.save(), plainKeys)) {
		return v.redirect(r.Path, "The "+r.noun+" was saved.")
	}
	return r.show(v, f, "Edit the "+r.noun)
}

func (r settingsList[T]) show(v *request, f *form, title string) error {
	return v.renderForm(cmp.Or(r.template, "settings/form"), title, f, confirmation{Button: "Save the " + r.noun, Back: r.Path})
}

// settingsForm shows all of a form's fields beside the settings' navigation.
func (v *request) settingsForm(f *form, title, button, back string) error {
	return v.renderForm("settings/form", title, f, confirmation{Button: button, Back: back})
}

// deleteNamed asks before it deletes the record of a collection that the page's :id names.
func (v *request) deleteNamed(collection, back, noun, consequence string) error {
	stored, err := loadByID[struct {
		entry
		// A fund travels inside another object.
		Fund entry `json:"fund"`
		currencyPair
	}](v, collection)
	if err != nil {
		return err
	}
	f, name := v.editForm(stored.version()), quoted(stored.Record.Name+stored.Record.Fund.Name+stored.Record.currencyPair.name())
	if f.submitted() && f.accept(recoded(stored.delete(), plainKeys)) {
		return v.redirect(back, name+" was deleted.")
	}
	return v.confirm(f, confirmation{
		Title: "Delete " + name + "?", Text: "The " + noun + " goes for good. " + consequence, Button: "Delete the " + noun, Danger: true, Back: back,
	})
}

// taken begins the code that plainKeys gives to a duplicate. The field's name follows.
const taken = "taken:"

// duplicateKey finds the field in the refusal of a FOLIO storage module, which is often plain text without a code.
var duplicateKey = regexp.MustCompile(`'(\w+)'::text\) value already exists`)

// plainKeys rewords the refusals by a unique or foreign key, which speak of the database.
func plainKeys(cause *problem.Cause) {
	field := ""
	if found := duplicateKey.FindStringSubmatch(cause.Message); found != nil {
		field = found[1]
	}
	for _, p := range cause.Parameters {
		if p.Key == problem.DuplicateField {
			field = p.Value
		}
	}
	switch {
	case field != "":
		cause.Code, cause.Message = taken+field, "There already is one like this."
	case strings.Contains(cause.Message, "still referenced from table"):
		cause.Message = "It cannot be deleted while other records use it."
	}
}
