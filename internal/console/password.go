package console

import (
	"quire/internal/problem"
	"quire/internal/standalone/gateway"
	"quire/internal/web"
)

// newPassword declares a password that is typed twice, since nobody can see a slip in it.
func (f *form) newPassword(name, label string, password *string) {
	var again string
	checkPassword(f.password(name, label, password).required().hint("At least 8 characters."), *password)
	if repeated := f.password(name+"Again", label+" again", &again).required().autocomplete("new-password"); again != *password {
		repeated.refuse("The two passwords differ.")
	}
}

// checkPassword refuses a new password that the gateway would, before anything is saved.
func checkPassword(field *field, password string) {
	if err := gateway.CheckPassword(password); err != nil && password != "" {
		_, causes := explain(err)
		field.refuse(causes[0].Message + ".")
	}
	field.autocomplete("new-password")
}

// changeOwnPassword ends all the user's logins, and begins a new one in this browser.
func changeOwnPassword(v *request) error {
	f, home := v.form(), v.cookie(homeCookie)
	change := struct {
		credentials
		NewPassword string `json:"newPassword"`
	}{credentials: credentials{Username: v.User.login}}
	f.password("password", "Present password", &change.Password).required().focus().autocomplete("current-password").
		blames("password.incorrect", "tooManyAttempts")
	f.newPassword("newPassword", "New password", &change.NewPassword)
	reword := func(cause *problem.Cause) {
		if cause.Code == "password.incorrect" {
			cause.Message = "This is not your present password."
		}
	}
	call := v.in(home).withHeader("X-Forwarded-For", web.ClientAddress(v.c))
	if !f.submitted() || !f.accept(recoded(call.post("/authn/update", change, nil), reword)) {
		return v.confirm(f, confirmation{
			Title: "Change your password", Text: "This logs you out in every other browser.", Button: "Change the password", Back: "/",
		})
	}
	if err := v.beginSession(home, credentials{change.Username, change.NewPassword}); err != nil {
		return err
	}
	v.setCookie(activeCookie, v.tenant, 0)
	return v.redirect("/", "Your password was changed.")
}
