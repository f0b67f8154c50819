package inventoryplan_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/orders"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

func TestAnInstanceIsFoundHoweverItsIdentifierIsSpelt(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	const isbn, issn, other = orders.ISBNType, orders.ISSNType, "b5d8cdc4-9441-487c-90cf-0c7ec97728eb"
	catalogue := func(kind, value string) string {
		return w.Admin.Create("/instance-storage/instances", quiretest.Doc{
			"title": value, "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType,
			"identifiers": []quiretest.Doc{{"value": value, "identifierTypeId": kind}},
		}).ID()
	}
	line := func(kindsAndValues ...string) quiretest.Doc {
		var products []quiretest.Doc
		for i := 0; i < len(kindsAndValues); i += 2 {
			products = append(products, quiretest.Doc{"productIdType": kindsAndValues[i], "productId": kindsAndValues[i+1]})
		}
		return w.BookLine("Sought", w.Central).Set("details.productIds", products)
	}

	cases := []struct{ kind, catalogued, typed string }{
		{isbn, "9780226458120", "978-0-226-45812-0"},
		{isbn, "9780140449136 (pbk.)", "9780140449136"},
		{isbn, "978-0-547-57248-2", "0547572484"},
		{isbn, "0-8044-2957-x", "ISBN 978 0 8044 2957 3 (cloth)"},
		{isbn, "ISBN-13: 978‐0‐14‐143954‐9", "9780141439549"},
		{isbn, "0142437247 2 v.", "9780142437247"},
		{isbn, "0-14-243724-1 (v. 1 : alk. paper)", "0142437241"},
		{issn, "0317-8471 (Print)", "03178471"},
		{issn, "2434561x", "ISSN 2434-561X"},
		{other, "ab1234", "AB-1234"},
		{other, "CD 99 (set)", "cd 99"},
	}
	var lines []quiretest.Doc
	var wanted []string
	for _, c := range cases {
		lines, wanted = append(lines, line(c.kind, c.typed)), append(wanted, catalogue(c.kind, c.catalogued))
	}
	// The publisher's number names an older instance than the ISBN does.
	lines, wanted = append(lines, line(other, "AB1234", isbn, "978-0-306-40615-7")), append(wanted, catalogue(isbn, "0306406152"))
	assert.Equal(t, wanted, quiretest.Pluck(w.OpenOrder(lines...).Docs("poLines"), "instanceId"))

	made := quiretest.Pluck(w.OpenOrder(line(isbn, "ISBN 978-1-4028-9462-6"), line(isbn, "1402894627"), line(other, "CD 9"), line(other, "*")).Docs("poLines"), "instanceId")
	assert.Equal(t, made[0], made[1], "two spellings in one order make one instance")
	assert.Equal(t, made[0], w.OpenLine(line(isbn, "9781402894626")).Str("instanceId"), "and a later order finds it")
	assert.NotContains(t, wanted, made[2], "a part of a number is another number")
	assert.NotEqual(t, made[3], w.OpenLine(line(other, "?")).Str("instanceId"), "punctuation alone matches nothing")
	assert.Len(t, quiretest.Pluck(w.InstancesIn(w.Central, ""), "title"), len(wanted)+4)
}
