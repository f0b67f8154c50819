// Package usage keeps the built-in platform from deleting a record that orders or invoices still name. No foreign key
// can do that, since they are in other schemas, and for central orders in another tenant.
package usage

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/standalone/catalogue"
	"quire/internal/standalone/records"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// namesShown is how many of the records in the way a refusal names.
const namesShown = 3

type guard struct {
	db        *tenant.DB
	consortia catalogue.Consortia
}

// Guard returns the interfaces with the check before each route that deletes such a record. An order that takes up the
// record during its deletion is not seen: opening that order, or its dry run, then says what is missing.
func Guard(db *tenant.DB, consortia catalogue.Consortia, interfaces []route.Interface) []route.Interface {
	g, byPath, guarded := guard{db, consortia}, kinds(), slices.Clone(interfaces)
	for i := range guarded {
		guarded[i].Routes = slices.Clone(guarded[i].Routes)
		for n, r := range guarded[i].Routes {
			path, single := strings.CutSuffix(r.Path, "/{id}")
			if k, known := byPath[path]; known && single && r.Method == http.MethodDelete {
				guarded[i].Routes[n].Handler = g.before(r.Handler, k)
			}
		}
	}
	return guarded
}

func (g guard) before(remove fiber.Handler, k kind) fiber.Handler {
	return func(c *fiber.Ctx) error {
		id, err := web.ID(c)
		if err != nil {
			return remove(c)
		}
		users, err := g.usersOf(web.Context(c), k, tenant.Of(c), id)
		if err != nil {
			return fmt.Errorf("look for uses of the %s: %w", k.noun, err)
		}
		if len(users) == 0 {
			return remove(c)
		}
		refusal := problem.BadRequest(problem.Generic, "The %s cannot be deleted while it is used by %s%s", k.noun, strings.Join(users, "; "), k.advice)
		// As in FOLIO, only finance refuses a deletion in JSON.
		refusal.Plain = !strings.HasPrefix(c.Path(), "/finance/")
		return refusal
	}
}

// usersOf returns a phrase for each kind of record that names a tenant's record.
func (g guard) usersOf(ctx context.Context, k kind, owner, id string) (users []string, err error) {
	central, err := g.consortia.Central(ctx, owner)
	if err != nil {
		return nil, err
	}
	for _, u := range k.uses {
		keepers := []string{owner}
		if u.central && central != "" && central != owner {
			keepers = append(keepers, central)
		}
		for _, keeper := range keepers {
			phrase, err := g.find(ctx, u, keeper, owner, id)
			if err != nil {
				return nil, err
			}
			if phrase != "" {
				users = append(users, phrase)
			}
		}
	}
	isDefault, err := g.isDefault(ctx, k, owner, id)
	if isDefault {
		users = append(users, "the settings for opening orders")
	}
	return users, err
}

// find names the first of the keeper's records that make a use of the owner's record, or returns "".
func (g guard) find(ctx context.Context, u use, keeper, owner, id string) (string, error) {
	conn := g.db.In(keeper)
	if u.store != "" {
		conn = records.Store{DB: g.db, Name: u.store}.In(keeper)
	}
	var names []string
	// With every parameter in the select list, a condition need not mention them all.
	err := conn.Select(ctx, &names, `
		SELECT coalesce(name, '') FROM (
			SELECT `+u.name+` AS name, $1::text, $2::text, $3::text FROM {tenant}.`+u.table+` WHERE `+u.condition+` LIMIT $4) found
		ORDER BY name`, id, owner, keeper, namesShown+1)
	if err != nil || len(names) == 0 {
		return "", err
	}
	noun := u.noun
	if keeper != owner {
		noun = "central " + noun
	}
	if len(names) > 1 {
		noun += "s"
	}
	if len(names) > namesShown {
		return "the " + noun + " " + strings.Join(names[:namesShown], ", ") + " and more", nil
	}
	return "the " + noun + " " + strings.Join(names, ", "), nil
}

// isDefault reports whether the tenant's settings give the record to what an opening creates.
func (g guard) isDefault(ctx context.Context, k kind, owner, id string) (found bool, err error) {
	if k.setting == nil {
		return false, nil
	}
	values, err := vocabulary.Settings(ctx, g.db.In(owner))
	if err != nil {
		return false, err
	}
	settings, err := orders.ReadSettings(values)
	if err != nil {
		return false, err
	}
	table, field, value := k.setting(settings)
	err = records.Store{DB: g.db, Name: catalogueStore}.In(owner).Get(ctx, &found,
		`SELECT EXISTS (SELECT FROM {tenant}.`+table+` WHERE id = $1 AND quire.fold(doc ->> $2::text) = quire.fold($3))`, id, field, value)
	return found, err
}
