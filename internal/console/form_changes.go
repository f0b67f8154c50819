package console

import (
	"maps"
	"slices"
	"strings"
)

// command returns what the button that redraws the form asks for, if one was pressed.
func (f *form) command() string { return f.posted.Get(commandField) }

// enter puts a value in a field as if the user had typed it. Call it before declaring the field. A GET ignores it.
func (f *form) enter(name, value string) {
	if f.posted != nil {
		f.posted.Set(name, value)
	}
}

// forget drops what was posted for fields and for all below them, so that they show the record's values.
// Call it before declaring them.
func (f *form) forget(paths ...string) {
	maps.DeleteFunc(f.posted, func(name string, _ []string) bool {
		return slices.ContainsFunc(paths, func(path string) bool {
			rest, found := strings.CutPrefix(name, path)
			return found && (rest == "" || rest[0] == '.' || rest[0] == '[')
		})
	})
}

// changed reports whether a declared field holds another value than the page that was sent showed at first.
func (f *form) changed(field *field) bool {
	name := field.Name + ".shown"
	f.Hidden.Set(name, field.Value)
	return f.posted.Has(name) && f.posted.Get(name) != field.Value
}

// redrawInstead turns the sending of a form into a command, for when the user has to see its outcome first.
func (f *form) redrawInstead(command string) {
	if !f.sending() {
		return
	}
	f.posted.Set(commandField, command)
	for _, field := range f.fields {
		field.sending, field.Fault = false, ""
	}
}

// kept returns a value that the form carries unseen: the one that was posted, or at first the given one.
func (f *form) kept(name, first string) string {
	if f.posted.Has(name) {
		first = f.posted.Get(name)
	}
	f.Hidden.Set(name, first)
	return first
}

// only returns the value of the one choice there is, and nothing if there are several.
func only(choices []choice) string {
	if len(choices) != 1 {
		return ""
	}
	return choices[0].Value
}

// Sent reports whether the page answers the sending of its form.
func (f *form) Sent() bool { return f.sending() }
