package spreadsheet

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCellsAreNeverFormulas(t *testing.T) {
	t.Parallel()
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1+1": "'-1+1", "@SUM(A1)": "'@SUM(A1)", " =1": " '=1", "\t=1": "\t'=1", "＝1": "'＝1",
		"a;=1": "a;'=1", "a;\"=1": "a;\"'=1", "a\r\n=1": "a\r\n'=1", "-12.50": "-12.50", "10000-1": "10000-1", "E = mc2": "E = mc2", "": "",
	} {
		assert.Equal(t, want, inert(cell))
	}
}
