package console

import (
	"cmp"
	"net/http"
	"net/url"
	"time"

	"quire/internal/folio/okapi"
	"quire/internal/web"
	"quire/tenant"
)

const rememberLibrary = 365 * 24 * time.Hour

func loginRoutes() []route {
	in, out := formPage("/login", "", logIn), action("/logout", "", logOut)
	first, password := formPage(firstRunPage, "", firstRun), formPage("/password", "", changeOwnPassword)
	in.public, out.public, first.public = true, true, true
	first.standalone, password.standalone = true, true
	return []route{in, out, first, password, page("/", "", showHome), action("/affiliation", "", switchAffiliation)}
}

// askForLogin leads to the login page, and from there back to where the user was.
func (v *request) askForLogin() error {
	if kept := v.formToKeep(); kept != "" {
		return v.askForLoginKeeping(kept)
	}
	back, notice := v.Here(), ""
	if from, err := url.Parse(v.c.Get("Referer")); err == nil && v.isPost() {
		back = from.RequestURI()
	}
	if v.cookie(activeCookie) != "" {
		notice = "Your session has ended. Log in to go on."
	}
	return v.redirect("/login?"+url.Values{"next": {back}}.Encode(), notice)
}

type credentials struct {
	Username string `json:"username"`
	Password string `json:"password"`
}

func logIn(v *request) error {
	f, in, err := v.loginForm()
	switch {
	case err != nil:
		return err
	case in:
		return v.redirect(ownPath(v.query.Get("next")), "")
	case v.console.Standalone && len(f.Get("tenant").Choices) == 0:
		return v.render("unset", "Quire is not set up yet", nil)
	}
	return v.renderLogin(f, "")
}

// loginForm declares the login's fields and, if they were sent and are right, begins a session.
func (v *request) loginForm() (f *form, in bool, err error) {
	libraries, err := v.console.Libraries(v.ctx)
	if err != nil {
		return nil, false, err
	}
	f, home := v.form(), v.cookie(homeCookie)
	var given credentials
	if len(libraries) == 0 {
		f.text("tenant", "Home tenant", &home).hint("The id of the FOLIO tenant that you belong to.").required()
	} else {
		if !includes(libraries, home) {
			home = libraries[0].ID
		}
		choose(f, "tenant", "Your library", &home, libraryChoices(libraries)).required()
	}
	f.text("username", "User name", &given.Username).focus().required().autocomplete("username")
	f.password("password", "Password", &given.Password).required().autocomplete("current-password").
		blames("password.incorrect", "username.incorrect")

	return f, f.submitted() && f.accept(v.beginSession(home, given)), nil
}

// renderLogin shows the login form, which may carry a kept one.
func (v *request) renderLogin(f *form, kept string) error {
	if kept != "" {
		f.Hidden.Set(keptField, kept)
	}
	return v.renderForm("login", "Log in", f, struct {
		Logins []Login
		Kept   string
	}{v.console.Logins, kept})
}

func (v *request) beginSession(home string, given credentials) error {
	if err := tenant.CheckID(home); err != nil {
		return err
	}
	granted, err := v.in(home).withHeader("X-Forwarded-For", web.ClientAddress(v.c)).obtain("/authn/login-with-expiry", given)
	if status := okapi.Status(err); status == http.StatusUnprocessableEntity || status == http.StatusUnauthorized {
		// FOLIO would tell which of the two is wrong.
		return invalid("password.incorrect", "The user name or the password is wrong for this library.")
	}
	if err != nil {
		return err
	}
	v.keep(granted)
	v.setCookie(homeCookie, home, rememberLibrary)
	v.setCookie(activeCookie, home, 0)
	v.renewCSRF()
	return nil
}

// logOut forgets the session whatever the gateway says.
func logOut(v *request) error {
	v.token = v.cookie(accessCookie)
	refresh := v.cookie(refreshCookie)
	if home := v.cookie(homeCookie); tenant.CheckID(home) == nil {
		if err := v.in(home).withCookie(gatewayRefreshCookie, refresh).post("/authn/logout", nil, nil); err != nil {
			v.console.Logger.WarnContext(v.ctx, "the gateway did not end a login", "error", err)
		}
	}
	v.console.users.ForgetFunc(func(key userKey) bool { return key.token == v.token })
	v.keep(tokens{})
	v.setCookie(activeCookie, "", 0)
	return v.redirect("/login", "You have logged out.")
}

// switchAffiliation stays in the area, but not on the page, whose record belongs to the other tenant.
func switchAffiliation(v *request) error {
	wanted := v.posted.Get("affiliation")
	if !v.User.Affiliated(wanted) {
		return refusal(http.StatusForbidden, "You do not work in that library.")
	}
	if err := v.enter(wanted); err != nil {
		return err
	}
	v.setCookie(activeCookie, wanted, 0)
	var stay string
	for _, open := range v.Areas() {
		if open.Path == v.posted.Get("area") {
			stay = open.Path
		}
	}
	return v.redirect(cmp.Or(stay, "/"), "")
}
