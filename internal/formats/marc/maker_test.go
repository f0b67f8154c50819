package marc_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/formats/marc"
)

func TestMakerTextAsPeopleTypeAndSaveIt(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		field, want string
		doubted     bool
	}{
		{"245  10$aThe $100 garden$cby Ann", "a=The $100 garden c=by Ann", true},
		{"980  \\\\$b$1,234.50$g2", "b=$1,234.50 g=2", true},
		{"020  \\\\$a1$cUS$9.99 (was $12.00)", "a=1 c=US$9.99 (was $12.00)", true},
		{"082  04$a823$223", "a=823 2=23", false},
		{"100  1\\$aSmith, John, $012345$4aut", "a=Smith, John,  0=12345 4=aut", false},
		{"245  10$aG\xe2eom\xe2etrie fran\xf0caise", "a=Géométrie française", false},
		{"245  10$aG\xe9om\xe9trie de P\xe9rez", "a=Géométrie de Pérez", false},
		{"245  10$aB\xc3\xbccher by Zo\xeb and Ren\xe9e", "a=Bücher by Zoë and Renée", false},
	} {
		reader, err := marc.NewReader(strings.NewReader("=LDR  00000nam a2200000 i 4500\n=" + c.field + "\n"))
		require.NoError(t, err)
		record, err := reader.Next()
		require.NoError(t, err)
		var read []string
		for _, subfield := range record.Fields[0].Subfields {
			read = append(read, subfield.Code+"="+subfield.Value)
		}
		assert.Equal(t, c.want, strings.Join(read, " "))
		assert.Equal(t, c.doubted, len(record.Doubts) > 0, c.field)
	}
}
