// Package directory asks FOLIO's small services for a tenant's organizations, locale, tags, users and templates.
package directory

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"quire/internal/cache"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/web/route"
)

const localeLife = 5 * time.Second

// Permissions are the module permissions for the calls of a Client.
var Permissions = []string{
	"locale.item.get",
	"organizations-storage.organizations.collection.get",
	"tags.collection.get",
	"tags.item.post",
}

// Requires are the interfaces that a Client calls.
var Requires = []route.Dependency{{ID: "organizations-storage.organizations", Version: "3.1"}}

// Optional are the interfaces that a Client calls where a tenant has them.
var Optional = []route.Dependency{
	{ID: "locale", Version: "1.0"}, {ID: "tags", Version: "1.0"}, {ID: "template-engine", Version: "2.2"}, {ID: "users", Version: "16.0"},
}

// Client makes the calls.
type Client struct {
	okapi   *okapi.Client
	locales *cache.Cache[string, Locale]
}

// New returns a client that calls through the gateway.
func New(client *okapi.Client) *Client {
	return &Client{okapi: client, locales: cache.New[string, Locale](localeLife)}
}

// Organization is a vendor, access provider or donor.
type Organization struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Code     string `json:"code"`
	Status   string `json:"status"`
	IsVendor bool   `json:"isVendor"`
}

// Organizations returns those of the organizations that exist.
func (c *Client) Organizations(ctx context.Context, caller okapi.Caller, ids []string) ([]Organization, error) {
	return okapi.FindAll[Organization](ctx, c.okapi, caller, "/organizations-storage/organizations", "organizations", "id", ids, "")
}

// Locale is a tenant's currency and time zone.
type Locale struct {
	Currency string `json:"currency"`
	Timezone string `json:"timezone"`
}

// Zone returns the locale's time zone, or UTC if that is unknown.
func (l Locale) Zone() *time.Location {
	zone, err := time.LoadLocation(l.Timezone)
	if err != nil {
		return time.UTC
	}
	return zone
}

// Locale returns the tenant's locale, which is USD and UTC unless it has set others.
func (c *Client) Locale(ctx context.Context, caller okapi.Caller) (Locale, error) {
	return c.locales.Get(ctx, caller.Tenant, func(ctx context.Context) (Locale, error) { return c.FreshLocale(ctx, caller) })
}

// FreshLocale is Locale without the cache.
func (c *Client) FreshLocale(ctx context.Context, caller okapi.Caller) (Locale, error) {
	var set Locale
	if err := c.okapi.Get(ctx, caller, "/locale", nil, &set); err != nil && okapi.Status(err) != http.StatusNotFound {
		return Locale{}, err
	}
	return Locale{Currency: cmp.Or(set.Currency, "USD"), Timezone: cmp.Or(set.Timezone, "UTC")}, nil
}

type tag struct {
	Label string `json:"label"`
}

// EnsureTags adds the labels to the tenant's list of tags, if it keeps one. FOLIO takes one call for each new tag.
func (c *Client) EnsureTags(ctx context.Context, caller okapi.Caller, labels []string) error {
	missing, err := c.missingTags(ctx, caller, labels)
	if okapi.NoRoute(err) {
		return nil
	}
	if err != nil {
		return err
	}
	return okapi.Each(ctx, missing, func(ctx context.Context, label string) error {
		err := c.okapi.Write(ctx, caller, http.MethodPost, "/tags", tag{label}, nil)
		if err == nil {
			return nil
		}
		// Only the answer may have been lost, or someone else may have added the tag meanwhile.
		if still, readErr := c.missingTags(ctx, caller, []string{label}); readErr == nil && len(still) == 0 {
			return nil
		}
		return err
	})
}

func (c *Client) missingTags(ctx context.Context, caller okapi.Caller, labels []string) ([]string, error) {
	present, err := okapi.FindAll[tag](ctx, c.okapi, caller, "/tags", "tags", "label", labels, "")
	return slices.DeleteFunc(collect.Distinct(labels), func(label string) bool { return slices.Contains(present, tag{label}) }), err
}
