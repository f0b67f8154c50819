package console_test

import (
	"bytes"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

const profilesPath = "/orders/import-profiles"

// orderRecords is a MARCMaker file whose second record has no price that can be read.
const orderRecords = `=LDR  00000nam a2200000 i 4500
=245  10$aTides <b>and</b> rivers
=949  \\$lMain
=980  \\$b32.50

=LDR  00000nam a2200000 i 4500
=245  10$aPriceless
=949  \\$lMain
=980  \\$bdear
`

// addProfile adds the profile that a new form starts with, for the world's vendor.
func addProfile(c *client, name string) *shown {
	return c.get("/imports/profiles/new").press("Save the profile", "name", name, "rules[0].value", `"Vendor"`)
}

// upload sends the page's form with a file, as a browser without scripts would, and returns the answer's status and text.
func (p *shown) upload(target, content string, fields ...string) (int, string) {
	p.t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, name := range []string{"_csrf", "_tenant"} {
		require.NoError(p.t, form.WriteField(name, p.value(name)))
	}
	for i := 0; i < len(fields); i += 2 {
		require.NoError(p.t, form.WriteField(fields[i], fields[i+1]))
	}
	file, err := form.CreateFormFile("file", "orders.mrk")
	require.NoError(p.t, err)
	_, err = io.WriteString(file, content)
	require.NoError(p.t, err)
	require.NoError(p.t, form.Close())
	response, err := p.http.Post(p.resolve(target), form.FormDataContentType(), &body)
	require.NoError(p.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(p.t, err)
	return response.StatusCode, string(page)
}

func TestImportPages(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	staff := w.User(w.Central, []string{gateway.Staff})
	enter := func(t *testing.T) (*client, *quiretest.Client) {
		return logIn(t, w.Replica.URL(), w.Central, staff), w.Admin.For(t)
	}
	profile := func(admin *quiretest.Client, name string) quiretest.Doc {
		return admin.List(profilesPath, "importProfiles", `name=="`+name+`"`)[0]
	}

	t.Run("uploads", func(t *testing.T) {
		c, admin := enter(t)
		c.get("/imports").has("No files yet")
		addProfile(c, "Plain").has("was added")
		page, id := c.get("/imports/new"), profile(admin, "Plain").ID()
		for _, step := range []struct {
			name, content string
			fields        []string
			status        int
			want          string
		}{
			{"no profile", orderRecords, nil, http.StatusUnprocessableEntity, `id="profileId-note"><p class="fault">This is needed`},
			{"a long file that is not MARC", strings.Repeat("a,b\n", 2<<20), []string{"profileId", id}, http.StatusUnprocessableEntity, `id="file-note"><p class="fault">`},
			{"a field in the file's place", orderRecords, []string{"file", "x"}, http.StatusUnprocessableEntity, `id="profileId-note"><p class="fault">This is needed`},
			{"the first time", orderRecords, []string{"profileId", id}, http.StatusOK, "Import of orders.mrk"},
			{"again", orderRecords, []string{"profileId", id}, http.StatusUnprocessableEntity, `id="force-note"><p class="fault">This file was already sent`},
			{"forced", orderRecords, []string{"profileId", id, "force", "true"}, http.StatusOK, "Import of orders.mrk"},
		} {
			status, text := page.upload("/ui/imports/new", step.content, step.fields...)
			assert.Equal(t, step.status, status, step.name)
			assert.Contains(t, text, step.want, step.name)
		}
		stranger := newClient(t, w.Replica.URL()).get("/login")
		stranger.client = c
		status, _ := stranger.upload("/ui/imports/new", orderRecords, "profileId", id, "force", "true")
		assert.Equal(t, http.StatusForbidden, status, "an upload needs the session's own CSRF token")
		c.get("/imports").has("1–2 of 2")
	})

	t.Run("failures are grouped, and an unknown code is mapped once", func(t *testing.T) {
		c, admin := enter(t)
		addProfile(c, "Coded")
		file := strings.Repeat(strings.NewReplacer("Main", "Roof", "dear", "5").Replace(orderRecords)+"\n", 2)
		preview := func() *shown {
			started := admin.Post("/orders/imports?dryRun=true&profileId="+profile(admin, "Coded").ID(), file).Is(http.StatusAccepted).Doc()
			require.Eventually(t, func() bool { return admin.Read("/orders/imports/"+started.ID()).Str("state") == "done" }, time.Minute, 20*time.Millisecond)
			return c.get("/imports/" + started.ID())
		}
		form := preview().has("Why records failed", `4 “Location” cannot be "Roof"`).follow("Map the code…")
		form.press("Save it in the profile", "id", w.Locations[w.Central][1]).has("now knows “Roof”")
		preview().has("Valid 4").lacks("Why records failed")
	})

	t.Run("a list is sent again without ordering anything twice", func(t *testing.T) {
		c, admin := enter(t)
		page := c.get("/imports").follow("Import a spreadsheet")
		response, err := c.http.Get(c.base + "/ui/imports/template?format=csv")
		require.NoError(t, err)
		header, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Regexp(t, "Title,Author,ISBN,.*,Main", string(header))

		send := func(page *shown, fields ...string) *shown {
			status, text := page.upload("/ui/imports/new", "Title,Price,Main,Attic\nEmma,5,1\nUbik,6,,2\nKim,free,1\nShe,n/a,1\n",
				append(fields, "profileId", profile(admin, "Spreadsheet").ID(), "vendor", w.Vendor)...)
			require.Equal(t, http.StatusOK, status, text)
			path := "/imports/" + admin.List("/orders/imports", "imports", "")[0].ID()
			require.Eventually(t, func() bool { return admin.Read("/orders"+path).Str("state") == "done" }, time.Minute, 20*time.Millisecond)
			return c.get(path)
		}
		first := send(page).has(`2 Price cannot be "free"`, "Row 4", `1 The column "Attic" has copies`)
		again := first.follow("Map the code…").press("Save it in the profile", "id", w.Locations[w.Central][1]).follow("Send the file again")
		assert.Equal(t, w.Vendor, again.value("vendor"))
		send(again, "retry", again.value("retry")).has("Imported 1 Failed 2 Ordered before 1")
	})

	t.Run("an edit changes only what was typed", func(t *testing.T) {
		c, admin := enter(t)
		before := profile(admin, "GOBI")
		stale := c.get("/imports/profiles").follow("Edit GOBI")
		refused := stale.press("Save the profile", "rules[3].value", "245$").is(http.StatusUnprocessableEntity)
		assert.Contains(t, refused.fault("rules[3].value"), "Rule 4")
		refused.press("Save the profile", "rules[3].value", "245$a").has("The profile was saved")
		stale.press("Save the profile", "name", "Lost").is(http.StatusConflict)

		want := before.Docs("mappingDetails.mappingFields")
		want[3].Set("value", "245$a")
		assert.Equal(t, want, profile(admin, "GOBI").Docs("mappingDetails.mappingFields"))
	})

	t.Run("a list is built from groups", func(t *testing.T) {
		c, admin := enter(t)
		const rule, inner = "rules[7]", "rules[7].groups[0].rules[0]"
		c.get("/imports/profiles/new").press("Add a rule", "name", "Listed", "rules[0].value", `"Vendor"`).
			press("Update the form", rule+".path", "order.poLine.details.productIds[]").press("add:"+rule+".groups").
			press("Save the profile", inner+".path", "order.poLine.details.productIds[].productId", inner+".value", "020$a").has("was added")
		list := profile(admin, "Listed").Doc("mappingDetails.mappingFields.7")
		assert.Equal(t, []string{"EXTEND_EXISTING", "order.poLine.details.productIds[].productId", "020$a"},
			[]string{list.Str("repeatableFieldAction"), list.Str("subfields.0.fields.0.path"), list.Str("subfields.0.fields.0.value")})
	})

	t.Run("copy, paste and delete", func(t *testing.T) {
		c, admin := enter(t)
		copied := c.get("/imports/profiles").follow("Copy GOBI")
		assert.Equal(t, "There already is one like this.", copied.press("Save the profile", "name", "GOBI").fault("name"))
		copied.press("Save the profile").has("“Copy of GOBI” was added")
		exported := admin.Get(profilesPath + "/" + profile(admin, "Copy of GOBI").ID()).Text()
		paste := c.get("/imports/profiles").follow("Delete… Copy of GOBI").press("Delete the profile").has("was deleted").follow("Paste from FOLIO")
		assert.Contains(t, paste.press("Add the profile", "profile", exported[1:]).fault("profile"), "not JSON")
		paste.press("Add the profile", "profile", exported).has("“Copy of GOBI” was added")
	})
}
