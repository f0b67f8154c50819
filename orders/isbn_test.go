package orders_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/orders"
)

func TestISBNsAreReadAsPeopleTypeThem(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string][2]string{
		"9780547572482":                         {"9780547572482"},
		" 978-0-547-57248-2 ":                   {"9780547572482"},
		"978 0 547 57248 2":                     {"9780547572482"},
		"978\u20110\u2011547\u201157248\u20112": {"9780547572482"},
		"ISBN-13: 978-0547572482":               {"9780547572482"},
		"0547572484 :":                          {"9780547572482"},
		"0547572484.":                           {"9780547572482"},
		"0-8044-2957-x (pbk.)":                  {"9780804429573", "(pbk.)"},
		"080442957X(v. 2)":                      {"9780804429573", "(v. 2)"},
		"0547572484 (2 vols.) :":                {"9780547572482", "(2 vols.)"},
		"9780547572482 xerox":                   {"9780547572482", "xerox"},
		"979-10-90636-07-1":                     {"9791090636071"},
	} {
		isbn, qualifier, valid := orders.ParseISBN(typed)
		assert.True(t, valid, typed)
		assert.Equal(t, want, [2]string{isbn, qualifier}, typed)
	}
	for _, typed := range []string{
		"", "(pbk.)", "9780547572483", "0547572485", "978054757248", "97805475724821", "0547572484-1", "9770547572483", "X547572484", "０５４７５７２４８４",
	} {
		_, _, valid := orders.ParseISBN(typed)
		assert.False(t, valid, typed)
	}
}

func TestBothFormsOfAnISBNAgreeAndATypoIsNoticed(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		body := "978" + rapid.StringMatching(`[0-9]{9}`).Draw(t, "body")
		var accepted []string
		for _, check := range "0123456789" {
			if isbn, _, valid := orders.ParseISBN(body + string(check)); valid {
				accepted = append(accepted, isbn)
			}
		}
		require.Len(t, accepted, 1)
		for _, form := range orders.ISBNForms(accepted[0]) {
			typed := strings.Join(strings.Split(strings.ToLower(form), ""), rapid.SampledFrom([]string{"", "-", " "}).Draw(t, "separator"))
			isbn, qualifier, _ := orders.ParseISBN(typed + " (pbk.)")
			assert.Equal(t, []string{accepted[0], "(pbk.)"}, []string{isbn, qualifier}, typed)
		}
	})
}

func TestATitleHoldsEachISBNOnce(t *testing.T) {
	t.Parallel()
	isbn := func(value string, qualifier *string) orders.ProductID {
		return orders.ProductID{Value: value, TypeID: orders.ISBNType, Qualifier: qualifier}
	}
	typed := []orders.ProductID{
		isbn("0547572484", nil), isbn("978-0-547-57248-2", nil), isbn("080442957x (pbk.)", new("v. 1")), isbn("12", nil), {Value: "0547572484"},
	}
	held := orders.NormalizeISBNs(typed)
	assert.Equal(t, []orders.ProductID{isbn("9780547572482", nil), isbn("9780804429573", new("v. 1 (pbk.)")), typed[3], typed[4]}, held)
	assert.Equal(t, held, orders.NormalizeISBNs(held))
	assert.Equal(t, []string{"12"}, orders.InvalidISBNs(typed))
}
