package customfield_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

const customFieldsPath = "/custom-fields"

func orderField(name, kind string) quiretest.Doc {
	return quiretest.Doc{"name": name, "type": kind, "entityType": "purchase_order"}
}

func choiceField(name, kind string, values ...string) quiretest.Doc {
	options := make([]quiretest.Doc, len(values))
	for i, value := range values {
		options[i] = quiretest.Doc{"value": value}
	}
	return orderField(name, kind).Set("selectField.multiSelect", kind == "MULTI_SELECT_DROPDOWN").Set("selectField.options.values", options)
}

func TestCustomFieldsAreNamedOrderedAndChecked(t *testing.T) {
	t.Parallel()
	c := quiretest.NewLibrary(t).Admin
	shown := func(cql, path string) []string {
		return quiretest.Pluck(c.List(customFieldsPath, "customFields", cql), path)
	}
	first := c.Create(customFieldsPath, orderField("Référence NUMBER 2", "TEXTBOX_SHORT"))
	second := c.Create(customFieldsPath, orderField("reference number", "DATE_PICKER"))
	third := c.Create(customFieldsPath, choiceField("Тема", "RADIO_BUTTON", "b", "a").Set("selectField.options.sortingOrder", "ASC"))
	c.Create(customFieldsPath, orderField("Of lines", "TEXTBOX_LONG").Set("entityType", "po_line"))
	assert.Equal(t, []string{"referenceNumber", "referenceNumber_2", "0KLQtdC80LA"}, shown("entityType==purchase_order", "refId"))
	assert.Equal(t, []string{"1", "1", "2", "3"}, shown(`name<>"no sortby here" sortBy entityType`, "order"))
	assert.Equal(t, []string{"a", "b"}, quiretest.Pluck(third.Docs("selectField.options.values"), "value"))
	assert.Equal(t, []any{"TEXT", true}, []any{first.Get("textField.fieldFormat"), first.Get("visible")})

	for says, field := range map[string]quiretest.Doc{
		"1 to 65":               orderField(strings.Repeat("n", 66), "DATE_PICKER"),
		"needs a checkboxField": orderField("x", "SINGLE_CHECKBOX"),
		"needs a selectField":   orderField("x", "RADIO_BUTTON"),
		"only a text box":       orderField("x", "DATE_PICKER").Set("textField.fieldFormat", "URL"),
		"1 to 5 options":        choiceField("x", "RADIO_BUTTON", "1", "2", "3", "4", "5", "6"),
		"repeats another":       choiceField("x", "SINGLE_SELECT_DROPDOWN", "same", "same"),
		"cannot be repeatable":  choiceField("x", "MULTI_SELECT_DROPDOWN", "a").Set("isRepeatable", true),
		"multiSelect must be":   choiceField("x", "RADIO_BUTTON", "a").Set("selectField.multiSelect", true),
		"only one option": choiceField("x", "RADIO_BUTTON", "a", "b").
			Set("selectField.options.values.0.default", true).Set("selectField.options.values.1.default", true),
		"already has the id": orderField("x", "TEXTBOX_SHORT").Set("id", first.ID()),
	} {
		assert.Contains(t, c.Post(customFieldsPath, field).Is(422).Text(), says)
	}
	path := customFieldsPath + "/" + first.ID()
	c.Put(path, orderField("x", "TEXTBOX_LONG")).Is(422)
	c.Put(path, orderField("x", "TEXTBOX_SHORT").Set("textField.fieldFormat", "URL")).Is(422)
	c.Put(customFieldsPath, quiretest.Doc{"entityType": "po_line", "customFields": []quiretest.Doc{first}}).Is(422)
	c.Put(customFieldsPath, quiretest.Doc{"entityType": "po_line"}).Is(422)

	c.Put(customFieldsPath, quiretest.Doc{"entityType": "purchase_order", "customFields": []quiretest.Doc{
		third, orderField("New", "DATE_PICKER"), second.Set("name", "Renamed"),
	}}).Is(204)
	c.Get(path).Is(404)
	c.Delete(customFieldsPath + "/" + third.ID()).Is(204)
	assert.Equal(t, []string{"new", "referenceNumber_2"}, shown("entityType==purchase_order", "refId"))
	assert.Equal(t, []string{"1", "1", "2"}, shown("", "order"))
}

func TestCustomValuesFollowTheirFields(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c := w.Admin
	for _, format := range []string{"TEXT", "EMAIL", "URL", "NUMBER"} {
		c.Create(customFieldsPath, orderField(format, "TEXTBOX_SHORT").Set("textField.fieldFormat", format))
	}
	c.Create(customFieldsPath, orderField("Tick", "SINGLE_CHECKBOX").Set("checkboxField.default", false))
	date := c.Create(customFieldsPath, orderField("Date", "DATE_PICKER"))
	campus := c.Create(customFieldsPath, choiceField("Campus", "SINGLE_SELECT_DROPDOWN", "North", "South"))
	subjects := c.Create(customFieldsPath, choiceField("Subjects", "MULTI_SELECT_DROPDOWN", "Art", "Law", "Music").Set("entityType", "po_line"))

	for _, bad := range []quiretest.Doc{
		{"unknown": "x"}, {"text": 1}, {"text": strings.Repeat("x", 151)}, {"text": []string{"x"}}, {"email": "Ada <ada@example.org>"},
		{"url": "ftp://example.org"}, {"number": "1,00,0"}, {"tick": "true"}, {"date": "2026-02-30"}, {"campus": "North"},
		{"subjects": []string{"opt_1", "opt_9"}},
	} {
		c.Post(quiretest.OrdersPath, w.OrderOf().Set("customFields", bad)).Is(422)
	}
	bad := quiretest.Doc{"tick": 1}
	c.Post(quiretest.OrdersPath, w.OrderOf(w.BookLine("Bad", w.Central).Set("customFields", bad))).Is(422)
	c.Post(quiretest.StoredOrdersPath, quiretest.Doc{"customFields": bad}).Is(422)
	c.Post("/orders/order-templates", quiretest.Doc{"templateName": "Bad", "customFields": bad}).Is(422)
	assert.Empty(t, c.List(quiretest.OrdersPath, "purchaseOrders", ""))

	about := func(ids ...string) quiretest.Doc {
		return w.BookLine("Tagged", w.Central).Set("customFields.subjects", ids)
	}
	order := c.Create(quiretest.OrdersPath, w.OrderOf(about("opt_1", "opt_2"), about("opt_2", "opt_3")).Set("customFields", quiretest.Doc{
		"text": "x", "email": "ada@example.org", "url": "https://example.org/a", "number": "-1 000,50", "tick": true, "date": "2026-03-14", "campus": "opt_2",
	}))
	template := c.Create("/orders/order-templates", quiretest.Doc{"templateName": "Dated", "customFields": quiretest.Doc{"date": "2026-01-01"}})
	assert.Equal(t, 2, c.Read(customFieldsPath+"/"+date.ID()+"/stats").Int("count"))
	assert.Equal(t, 1, c.Read(customFieldsPath+"/"+subjects.ID()+"/options/opt_3/stats").Int("count"))
	assert.Equal(t, 1, c.Read(customFieldsPath+"/"+campus.ID()+"/options/opt_2/stats").Int("count"))
	c.Get(customFieldsPath + "/" + campus.ID() + "/options/opt_7/stats").Is(422)

	asRead := c.With("If-Match", c.Get(quiretest.OrderPath(order)).Header.Get("ETag"))
	keepFirstOption := func(field quiretest.Doc) {
		options := []quiretest.Doc{field.Doc("selectField.options.values.0"), {"value": "Added"}}
		c.Put(customFieldsPath+"/"+field.ID(), field.Set("selectField.options.values", options)).Is(204)
	}
	keepFirstOption(subjects)
	asRead.Delete(quiretest.OrderPath(order)).Is(412)
	keepFirstOption(campus)
	c.Delete(customFieldsPath + "/" + date.ID()).Is(204)

	order = c.Read(quiretest.OrderPath(order))
	assert.Equal(t, []string{"opt_1"}, order.Strs("poLines.0.customFields.subjects"))
	assert.Empty(t, order.Doc("poLines.1.customFields"))
	assert.Len(t, order.Doc("customFields"), 5)
	assert.Empty(t, c.Read("/orders/order-templates/"+template.ID()).Doc("customFields"))
	assert.Equal(t, "opt_3", c.Read(customFieldsPath+"/"+campus.ID()).Str("selectField.options.values.1.id"), "a removed option's id is not reused")
}
