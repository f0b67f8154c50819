package console

import (
	"context"
	"net/http"
	"net/url"
	"time"

	"github.com/bojanz/currency"

	"quire/consortium"
	"quire/internal/standalone/gateway"
	"quire/tenant"
)

const firstRunPage = "/first-run"

// FirstRun sets up a standalone Quire that has no user yet, for whoever has a key. No route of the API can, as each
// needs a tenant.
type FirstRun interface {
	CheckFirstRunKey(ctx context.Context, key string) error
	Found(ctx context.Context, key string, founding gateway.Founding) error
}

// FirstRunPath returns the path of the link with a key. That is in the query, which the request log leaves out.
func FirstRunPath(key string) string {
	return prefix + firstRunPage + "?" + url.Values{"key": {key}}.Encode()
}

func firstRun(v *request) error {
	key := v.Query("key")
	if err := v.console.FirstRun.CheckFirstRunKey(v.ctx, key); err != nil {
		return err
	}
	f, founding := v.form(), gateway.Founding{Tenant: "central"}
	place, centralOrdering := locale{Locale: "en-US", Currency: "USD", Timezone: "UTC"}, true
	f.text("name", "Name of the consortium", &founding.Name).required().focus().hint("Its central office goes by this name.")
	f.text("username", "Your user name", &founding.Username).required().autocomplete("username").hint("One word, without blanks.")
	f.newPassword("password", "Password", &founding.Password)
	place.fields(f)
	f.check("centralOrdering", "The central office orders for the members", &centralOrdering).hint("Once this is on, it cannot be switched off.")
	id := f.text("tenantId", "Id of the central office", &founding.Tenant).required().blames("consortiumConflict").
		hint("Other systems name the central office by it. It cannot be changed later.")
	if tenant.CheckID(founding.Tenant) != nil {
		id.refuse("Use only a-z, 0-9, _ and -, and keep it short.")
	}
	if !f.submitted() || !f.accept(v.console.FirstRun.Found(v.ctx, key, founding)) {
		return v.renderForm("setup/first-run", "Welcome to Quire", f, nil)
	}
	if err := v.beginSession(founding.Tenant, credentials{founding.Username, founding.Password}); err != nil {
		return err
	}
	v.tenant = founding.Tenant
	if err := v.furnishCentral(place, centralOrdering); err != nil {
		status, causes := explain(err)
		return refusal(status, "You are logged in, but the currency or central ordering is not set. Set them under Settings. %s", causes[0].Message)
	}
	return v.redirect(checklistPage+"/members", quoted(founding.Name)+" is ready, and you are its administrator.")
}

func (v *request) furnishCentral(place locale, centralOrdering bool) error {
	if err := v.send(http.MethodPut, localePath, place, nil); err != nil || !centralOrdering {
		return err
	}
	current, err := v.setting(consortium.CentralOrderingKey)
	if err != nil {
		return err
	}
	return v.changeSetting(current, "true")
}

// fields checks the time zone itself, since a first run cannot be sent twice.
func (l *locale) fields(f *form) {
	choose(f, "currency", "Currency", &l.Currency, currencyChoices()).required().blames("invalidCurrency").
		hint("A fiscal year keeps the currency that it was added with.")
	choose(f, "locale", "Amounts are written as in", &l.Locale, localeChoices()).required()
	zone := f.text("timezone", "Time zone", &l.Timezone).required().blames("invalidTimezone").
		hint("Such as Europe/Dublin. It says when a day ends, for late pieces and fiscal years.")
	if _, err := time.LoadLocation(l.Timezone); err != nil || l.Timezone == "Local" {
		zone.refuse("There is no time zone of this name.")
	}
}

func currencyChoices() []choice { return choicesOf(currency.GetCurrencyCodes()...) }
