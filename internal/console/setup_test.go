package console_test

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func firstRunPath(t *testing.T, replica *quiretest.Replica) string {
	path, err := replica.FirstRunPath(t.Context())
	require.NoError(t, err)
	return path
}

// TestFromAnEmptyDatabaseToTheFirstOrder counts from opening the link that `quire serve` prints to an open order.
func TestFromAnEmptyDatabaseToTheFirstOrder(t *testing.T) {
	t.Parallel()
	browser, replica := startBrowser(t), quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})
	b, file := emptyTab(t, browser, replica.URL()), filepath.Join(t.TempDir(), "funds.csv")
	require.NoError(t, os.WriteFile(file, []byte("Budget;Fund\r\n25,000;Books\r\n"), 0o600))
	actions := b.count(func() {
		b.open(firstRunPath(t, replica)[len("/ui"):])
		b.fill("Name of the consortium", "Valley Libraries")
		b.fill("Your user name", "ann")
		b.fill("Password", "a long password")
		b.fill("Password again", "a long password")
		b.press("Set up Quire")
		b.paste("Members, one on each line", "East\nNorth\nWest")
		b.press("Add the members")
		b.paste("Locations, one on each line", "Main\tMAIN\tall")
		b.press("Add the locations")
		b.paste("Vendors, one on each line", "Harbour Books")
		b.press("Add the vendors")
		b.attach("Or a file", file)
		b.press("Add the funds")
		b.sees("Added 1 fund", "Members Done", "Locations Done", "Vendors Done", "Funds Done", "First order To do")
		orderFirstBook(b)
	})
	t.Logf("%d actions", actions)
	assert.LessOrEqual(t, actions, 35)

	ann := quiretest.NewClient(t, replica.URL(), "central").Login("ann", "a long password")
	for _, member := range []string{"east", "north", "west"} {
		assert.Len(t, ann.In(member).List("/item-storage/items", "items", `status.name=="On order"`), 1, member)
	}
	b.open("/funds")
	b.sees("25,000.00", "24,962.50")
}

func orderFirstBook(b *tab) {
	b.press("Order a title")
	b.fill("Title", "The Dispossessed")
	b.fill("Price of a copy", "12.50")
	b.click("One copy for every library")
	b.press("Save the line")
	b.press("Open…")
	b.press("Open the order")
	b.sees("was opened")
}

func TestFirstRun(t *testing.T) {
	t.Parallel()
	one := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})
	other := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: one})
	links := []string{firstRunPath(t, one), firstRunPath(t, other)}
	founding := func(name string) []string {
		return []string{"name", name, "username", name, "tenantId", name, "password", "a long password", "passwordAgain", "a long password", "currency", "EUR", "locale", "de-DE"}
	}

	stranger := newClient(t, one.URL())
	stranger.get("/").has("Quire is not set up yet").lacks("key")
	form := stranger.do(http.MethodGet, one.URL()+links[1], nil).is(http.StatusOK)
	for _, key := range []string{"", "?key=", "?key=AAAAAAAAAAAAAAAAAAAAAAAAAA"} {
		stranger.get("/first-run" + key).is(http.StatusForbidden)
		stranger.do(http.MethodPost, one.URL()+"/ui/first-run"+key, valuesOf(form.root)).is(http.StatusForbidden).has("This link")
	}
	refused := form.press("Set up Quire", append(founding("ann"), "passwordAgain", "another", "timezone", "Mars", "tenantId", "No Way")...)
	for _, name := range []string{"passwordAgain", "timezone", "tenantId"} {
		assert.NotEmpty(t, refused.fault(name))
	}
	assert.NotEmpty(t, form.press("Set up Quire", append(founding("ann"), "username", "a n")...).fault("username"))

	// Each replica's link is used at once, on the other replica.
	answers := make([]*shown, len(links))
	var together sync.WaitGroup
	for i, replica := range []*quiretest.Replica{other, one} {
		form := newClient(t, replica.URL()).do(http.MethodGet, replica.URL()+links[i], nil)
		together.Go(func() { answers[i] = form.press("Set up Quire", founding("office"+strconv.Itoa(i))...) })
	}
	together.Wait()
	if answers[0].StatusCode != http.StatusOK {
		answers[0], answers[1] = answers[1], answers[0]
	}
	assert.GreaterOrEqual(t, answers[1].StatusCode, http.StatusBadRequest)
	c := answers[0].has("you are its administrator").client
	libraries, err := one.Access.Libraries(t.Context(), "")
	require.NoError(t, err)
	require.Len(t, libraries, 1)
	for _, link := range links {
		stranger.do(http.MethodGet, one.URL()+link, nil).is(http.StatusForbidden)
	}
	assert.Empty(t, firstRunPath(t, other))
	c.get("/settings").has("Central ordering On")

	central := libraries[0].Tenant
	admin := quiretest.NewClient(t, c.base, central).Login(central, "a long password")
	pasteTheLists(t, c, admin)
	giveRolesEverywhere(t, c, admin, central)
}

func pasteTheLists(t *testing.T, c *client, admin *quiretest.Client) {
	add := func(noun, table string, more ...string) *shown {
		t.Helper()
		return c.get("/setup/"+noun).press("Add the "+noun, append(more, "table", table)...)
	}
	assert.NotEmpty(t, add("members", " ").fault("table"))
	wrong := add("members", "École Est\n\tW\nWest\tW\tNo Way").has("Row 2: It has no name", "Row 3: Invalid tenant id", "Nothing was added")
	assert.Contains(t, wrong.value("table"), "École Est")
	add("members", "École Est\n<b>West</b>, W, west").has("Added 2 members", "Add locations")
	assert.Equal(t, "EUR", admin.In("ecoleest").Read("/locale").Str("currency"))

	add("locations", "Main,MAIN,all\nLaw,MAIN,W\nAnnex,,Nowhere").has("Row 2: “Main” already has the code “MAIN”", "Row 3: “Nowhere” is not the name")
	add("locations", "Library,Location,Floor\nécole est,Main,1").has("Added 1 location", "not read: “Floor”", "Add locations")
	add("locations", "Main,,all\nLibrary,,west").has("Added 2 locations. Skipped 1 location", "Add vendors")
	assert.Equal(t, []string{"LIBRARY", "MAIN"}, quiretest.Pluck(admin.In("west").List("/locations", "locations", "cql.allRecords=1 sortby code"), "code"))

	add("vendors", "Baker & Taylor, Inc.").has("If “Inc.” is part of the name")
	add("vendors", "Harbour Books Limited,,,40117\nHarbour Books Lisbon").has("Added 2 vendors", "Add funds")
	found := admin.List("/organizations/organizations", "organizations", "isVendor==true sortby name")
	assert.Equal(t, []string{"HARBOURBOOKS", "40117", "HARBOURBOOKS2"}, append(found[0].Fields("code", "accounts.0.accountNo"), found[1].Str("code")))

	add("funds", "Books;B;1.250\nMaps;M;-1\nSerials;S;10", "periodStart", "2001-01-01").has("two ways", "below zero", "does not include today")
	add("funds", "Title,Code,Amount\nBooks,B,5").has("none is called Name")
	add("funds", "Name,Amount\nBooks,5\nMaps,\nTotal,5").has("Row 3: It has no amount", "Row 4: It looks like a total")
	const funds = "Books;B;1.250,50 €\nSerials;S;10;;Continuing\nLocal;L;5;west"
	add("funds", funds).has("Added 3 funds", "Funds Done")
	add("funds", funds).has("Added 0 funds. Skipped 3 funds")
	assert.Len(t, admin.List("/finance/ledgers", "ledgers", ""), 2)
	assert.Len(t, admin.In("west").List("/finance/budgets", "budgets", "allocated==5"), 1)

	budgets := c.get("/settings/budgets").has("1.250,50 EUR")
	year := admin.List("/finance/fiscal-years", "fiscalYears", "")[0].Str("code")
	budgets.follow("Allocate B-"+year).press("Change the allocation", "amount", "1.000,25").has("2.250,75 EUR")
	c.get("/funds").has("2.250,75")
}

func giveRolesEverywhere(t *testing.T, c *client, admin *quiretest.Client, central string) {
	list := c.get("/setup").follow("Add a user").press("Add the user", "username", "bo", "password", "first password", "elsewhere", gateway.Staff)
	bo := quiretest.NewClient(t, c.base, central).Login("bo", "first password")
	everywhere := func(path string, status int) {
		for _, tenant := range []string{central, "ecoleest", "west"} {
			bo.In(tenant).Get(path).Is(status)
		}
	}
	everywhere(ordersPath, http.StatusOK)
	everywhere("/perms/permissions", http.StatusForbidden)

	own := logIn(t, c.base, central, bo)
	own.get("/setup").is(http.StatusForbidden)
	form := own.get("/orders").press("west").follow("Password")
	change := []string{"newPassword", "second password", "newPasswordAgain", "second password", "password"}
	assert.Contains(t, form.press("Change the password", append(change, "a guess")...).fault("password"), "not your present")
	form.press("Change the password", append(change, "first password")...).has("Working in: <b>West</b>", "Log out")
	bo.Get(ordersPath).Is(http.StatusUnauthorized)
	bo = bo.Login("bo", "second password")

	list.follow("Roles of bo").press("Save the roles", "everywhere", gateway.Everything).has("were saved")
	everywhere("/perms/permissions", http.StatusOK)

	self := admin.Read("/bl-users/_self").Doc("user")
	admin.Put("/perms/users/"+self.ID()+"?strict=true", quiretest.Doc{"permissions": []string{}}).Refused(http.StatusUnprocessableEntity, "ownAccount")
	admin.Put("/users/"+self.ID()+"?strict=true", self.Set("active", false)).Refused(http.StatusUnprocessableEntity, "ownAccount")
}

// keepFormsThroughALogin is part of TestSessions.
func keepFormsThroughALogin(t *testing.T, w *quiretest.World) {
	user := w.User(w.Central, []string{gateway.Everything})
	credentials := []string{"username", user.Username, "password", user.Password}
	for cause, end := range map[string]func(*client){
		"revoked": func(*client) {
			require.NoError(t, w.Replica.Access.SetPassword(t.Context(), user.For(t).Login(user.Username, user.Password).Read("/bl-users/_self").Str("user.id"), user.Password))
		},
		"loggedout": func(c *client) { c.get("/orders").press("Log out") },
		"replaced":  func(c *client) { c.get("/login").press("Log in", credentials...) },
	} {
		c := logIn(t, w.Replica.URL(), w.Central, user)
		form := c.get("/orders/new").press("add:notes")
		end(c)
		c.header.Set("Origin", c.base)
		login := form.press("Save the order", "vendor", w.Vendor, "poNumber", cause, "notes[0].text", `"Long" & <thought> out`).
			is(http.StatusUnauthorized).has("What you entered is kept")
		back := login.press("Log in", "username", user.Username, "password", "a slip").has("is wrong").press("Log in", credentials...).has("has not been sent")
		assert.Empty(t, w.Admin.For(t).List(ordersPath, "purchaseOrders", "poNumber=="+cause))
		back.press("Save the order").has("Order "+cause, `"Long" & <thought> out`)
	}

	c := logIn(t, w.Replica.URL(), w.Central, user)
	form := c.get("/settings/users/new")
	c.get("/orders").press("Log out")
	login := form.press("Add the user", "username", "kim", "password", "unspeakable")
	assert.NotContains(t, login.source, "unspeakable")
	assert.Equal(t, "kim", login.press("Log in", credentials...).value("username"))

	c.header.Set("Origin", "http://elsewhere.invalid")
	c.do(http.MethodPost, c.base+"/ui/orders/new", url.Values{"poNumber": {"forged"}}).is(http.StatusForbidden).lacks("kept")
}
