package console

import (
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
)

// A form that is sent after its login has ended is answered with the login form, which carries it in keptField and posts
// to the same address. So it is kept in the page, and no replica has to remember it.
const (
	keptField   = "_kept"
	longestKept = 4 << 20
)

// secretField matches the fields that are never written into a page.
var secretField = regexp.MustCompile(`(?i)password|passphrase|secret|privateKey`)

// formToKeep returns the request's form, encoded, or "" if there is none that is known to be the user's own.
func (v *request) formToKeep() string {
	if !v.ownForm {
		return ""
	}
	if v.posted.Has(keptField) {
		return v.posted.Get(keptField)
	}
	fields := maps.Clone(v.posted)
	maps.DeleteFunc(fields, func(name string, _ []string) bool { return secretField.MatchString(name) })
	if kept := fields.Encode(); len(kept) <= longestKept {
		return kept
	}
	return ""
}

// askForLoginKeeping answers a form with the login form.
func (v *request) askForLoginKeeping(kept string) error {
	v.discardFile()
	v.User, v.posted = nil, nil
	f, _, err := v.loginForm()
	if err != nil {
		return err
	}
	v.c.Status(http.StatusUnauthorized)
	return v.renderLogin(f, kept)
}

// logInAgain takes the login form that carries a kept one. If the user is in, the request goes on with the kept form.
// Where that has a page, it is shown and not sent, since it lacks its passwords and someone else may have logged in.
func (v *request) logInAgain(r route) (in bool, err error) {
	kept := v.posted.Get(keptField)
	fields, err := url.ParseQuery(kept)
	if err != nil {
		return false, unreadable(err)
	}
	f, in, err := v.loginForm()
	if err != nil {
		return false, err
	}
	if !in {
		return false, v.renderLogin(f, kept)
	}
	v.posted = fields
	if slices.Contains(r.methods, http.MethodGet) {
		if fields.Get(commandField) == "" {
			fields.Set(commandField, "redraw")
		}
		v.setCookie(noticeCookie, "You are logged in again. Your form is as you left it, and has not been sent yet.", 0)
	}
	return true, nil
}
