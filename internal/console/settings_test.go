package console_test

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

const settingsPath = "/orders-storage/settings"

func TestSettingsPages(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1, quiretest.WithoutCentralOrdering())
	base, east := w.Replica.URL(), w.Members[0]
	enter := func(t *testing.T) (*client, *quiretest.Client) {
		return logIn(t, base, w.Central, w.Admin), w.Admin.For(t)
	}

	t.Run("staff only read", func(t *testing.T) {
		c := logIn(t, base, w.Central, w.User(w.Central, []string{gateway.Staff}))
		c.get("/settings").has("Central ordering Off", "An administrator can change these").lacks("Turn on", "Currency and time")
		c.get("/settings/locations").has("Main").lacks("New location", "Edit", "Delete")
		c.get("/settings/users").lacks("New user", "Roles")
		c.get("/settings/central-ordering").is(http.StatusForbidden)
	})

	t.Run("against FOLIO the platform's pages do not exist", func(t *testing.T) {
		c := logIn(t, serveAlone(t, base, nil), w.Central, w.Admin)
		c.get("/settings").has("Alert types", "Item links").lacks("Users", "Locations")
		c.get("/settings/users").is(http.StatusNotFound)
	})

	t.Run("central ordering asks first", func(t *testing.T) {
		c, admin := enter(t)
		logIn(t, base, east, w.User(east, []string{gateway.Staff})).get("/receiving").lacks("Ordered by")
		question := c.get("/settings").follow("Turn on…").has("cannot be disabled. Are you sure")
		c.get("/settings").has("Central ordering Off")
		question.press("Turn it on for good").has("Central ordering On", "cannot be switched off").lacks("Turn on")
		assert.Equal(t, "true", admin.List(settingsPath, "settings", "key==ALLOW_ORDERING*")[0].Str("value"))
		c.get("/settings/item-links").press("Run it again").has("has started again", "Items read")
	})

	t.Run("the line limit and approvals", func(t *testing.T) {
		c, admin := enter(t)
		admin.Setting("approvals", `{"other":1}`)
		form := c.get("/settings")
		assert.Contains(t, form.press("Save", "limit", "1000").fault("limit"), "from 1 to 999")
		saved := form.press("Save", "limit", "5", "approvals", "true").has("were saved")
		assert.Equal(t, "5", saved.value("limit"))
		form.press("Save", "limit", "7").is(http.StatusConflict)
		assert.JSONEq(t, `{"other":1,"isApprovalRequired":true}`, admin.List(settingsPath, "settings", "key==approvals")[0].Str("value"))
	})

	t.Run("alert types", func(t *testing.T) {
		c, _ := enter(t)
		form := c.get("/settings/alert-types").lacks("Delete").follow("New alert type")
		assert.Equal(t, "There already is one like this.", form.press("Save the alert type", "name", "late PIECE").fault("name"))
		form.press("Save the alert type", "name", "Damaged").follow("Edit Damaged").press("Save the alert type", "description", "In the post").
			has("Damaged In the post Your own").follow("Delete… Damaged").press("Delete the alert type").has("“Damaged” was deleted")
	})

	t.Run("an edit keeps what the form does not show", func(t *testing.T) {
		c, admin := enter(t)
		made := admin.Create("/organizations/organizations", quiretest.Doc{"name": "Old", "code": "OLD", "status": "Active", "isDonor": true, "erpCode": "7"})
		stale := c.get("/settings/vendors").follow("Edit Old")
		c.get("/settings/vendors").follow("Edit Old").press("Save the vendor", "name", "New").has("was saved")
		stale.press("Save the vendor", "name", "Newer").is(http.StatusConflict)
		vendor := admin.Read("/organizations/organizations/" + made.ID())
		assert.Equal(t, []any{"New", true, "7"}, []any{vendor.Str("name"), vendor.Bool("isDonor"), vendor.Str("erpCode")})
	})

	t.Run("a new member is set up without the API", func(t *testing.T) {
		c, admin := enter(t)
		south := w.TenantID("south")
		form := c.get("/settings/members").follow("New member")
		assert.Contains(t, form.press("Add the member", "name", "South", "tenantId", "No Way").fault("tenantId"), "only a-z")
		assert.Contains(t, form.press("Add the member", "name", "South", "tenantId", east).fault("tenantId"), "already")
		form.press("Add the member", "name", "South", "tenantId", south).has("South has joined")
		manageUsers(t, c, w, south)
		c.get("/settings").press(south)
		setUpLibrary(t, c)

		in := admin.In(south)
		first := func(path, key string) quiretest.Doc { return in.List(path, key, "cql.allRecords=1")[0] }
		line := book(w, "First", east).Set("locations", []quiretest.Doc{{"locationId": first("/locations", "locations").ID(), "quantityPhysical": 2}}).
			Set("cost.currency", "EUR").
			Set("fundDistribution", []quiretest.Doc{{"fundId": first("/finance/funds", "funds").ID(), "distributionType": "percentage", "value": 100}})
		in.Create(ordersPath, quiretest.Doc{
			"vendor": first("/organizations/organizations", "organizations").ID(), "orderType": "One-Time", "workflowStatus": "Open", "poLines": []quiretest.Doc{line},
		})
		c.get("/settings/budgets").has("Active 750.00 EUR 20.00 EUR 730.00 EUR")
		c.get("/settings/ledgers").follow("Delete… General").press("Delete the ledger").has("cannot be deleted while other records use it")
	})
}

func manageUsers(t *testing.T, c *client, w *quiretest.World, home string) {
	form := c.get("/settings/users").follow("New user")
	refused := form.press("Add the user", "username", "sam", "password", "short", "home", home)
	assert.Contains(t, refused.fault("password"), "at least 8")
	assert.NotContains(t, refused.source, "short")
	assert.Contains(t, form.press("Add the user", "username", "s m", "password", "long enough").lacks("must match").fault("username"), "without blanks")
	list := refused.press("Add the user", "password", "long enough").has("sam was added", "sam South")
	sam := quiretest.NewClient(t, w.Replica.URL(), home).Login("sam", "long enough")
	sam.Get(ordersPath).Is(http.StatusOK)

	east := w.Members[0]
	stale := list.follow("Roles of sam")
	list.follow("Roles of sam").press("Save the roles", "role."+east, gateway.Staff).has("were saved")
	sam.In(east).Get(ordersPath).Is(http.StatusOK)
	stale.press("Save the roles", "role."+home, gateway.Everything).is(http.StatusConflict)
	list.follow("Roles of sam").press("Save the roles", "role."+east, "-", "role."+home, "none").has("were saved")
	sam.In(east).Get(ordersPath).Is(http.StatusForbidden)
	sam.Get(ordersPath).Is(http.StatusForbidden)

	list.follow("Edit sam").press("Save the user", "personal.lastName", "Vimes", "password", "another one").has("sam Vimes South")
	sam.Login("sam", "another one")
}

// setUpLibrary adds what the active affiliation needs for an order, with 750 EUR in its fund.
func setUpLibrary(t *testing.T, c *client) {
	locale := c.get("/settings/locale")
	assert.NotEmpty(t, locale.press("Save", "timezone", "Nowhere").fault("timezone"))
	assert.NotEmpty(t, locale.press("Save", "currency", "Gold").fault("currency"))
	locale.press("Save", "currency", "EUR").has("were saved")

	add := func(path, noun string, fields ...string) *shown {
		return c.get("/settings/"+path).follow("New "+noun).press("Save the "+noun, fields...)
	}
	c.get("/settings/locations").has("No location in South yet")
	add("locations", "location", "name", "Loft", "code", "L").has("was added")
	assert.NotEmpty(t, add("locations", "location", "name", "Lobby", "code", "L").fault("code"))
	add("vendors", "vendor", "name", "Shop", "code", "S").has("Shop S Active")

	today := time.Now().UTC()
	year := add("fiscal-years", "fiscal year", "name", "This year", "code", "now",
		"periodStart", today.AddDate(0, 0, -2).Format(time.DateOnly), "periodEnd", today.AddDate(0, 0, 2).Format(time.DateOnly))
	assert.Contains(t, year.fault("code"), "four digits")
	year.press("Save the fiscal year", "code", "FY"+strconv.Itoa(today.Year())).has(today.AddDate(0, 0, 2).Format("2 Jan 2006") + " EUR")
	add("ledgers", "ledger", "name", "General", "code", "G").has("General G Active")
	add("funds", "fund", "name", "Novels", "code", "N").follow("Edit Novels").press("Save the fund", "name", "Books").has("Books N General Active")
	add("budgets", "budget", "allocated", "1000").follow("Allocate Books This year").press("Change the allocation", "amount", "-250").
		follow("Edit Books This year").press("Save the budget", "allowableEncumbrance", "90").has("was saved", "750.00 EUR")
	add("budgets", "budget", "allocated", "1", "name", "Second").is(http.StatusUnprocessableEntity).lacks("jsonb", "table")
}
