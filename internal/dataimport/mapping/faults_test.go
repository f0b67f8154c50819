package mapping_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/collect"
	"quire/internal/dataimport/mapping"
	"quire/internal/problem"
	"quire/orders"
)

// central is a library that orders for the members college and school, each of which has one location of its own.
type central struct{ library }

func (c *central) List(ctx context.Context, kind mapping.Kind, member string) ([]mapping.Entry, error) {
	switch {
	case kind == mapping.Branches:
		return []mapping.Entry{{ID: "college"}, {ID: "school"}}, nil
	case kind == mapping.Locations && member != "":
		return []mapping.Entry{{ID: id(member), Name: "Reading room", Code: member + "/R"}}, nil
	}
	return c.library.List(ctx, kind, member)
}

// outline gives a draft as "copies by location | shares | barcodes".
func outline(draft mapping.Draft) string {
	return fmt.Sprint(draft.Line.Cost.Total(), " ",
		collect.Map(draft.Line.Locations, func(at orders.Location) string { return fmt.Sprint(at.TenantID, at.Total()) }),
		collect.Map(draft.Line.Shares, func(s orders.Share) string { return s.Code + "=" + s.Value.String() }),
		strings.Join(draft.Barcodes, ","))
}

func warningsOf(draft mapping.Draft) string { return (&problem.Error{Causes: draft.Warnings}).Error() }

func TestEachFieldIsReadAlone(t *testing.T) {
	t.Parallel()
	p := profile(rule("po.workflowStatus", `"Open"`), rule("po.vendor", `980$v; else "GOBI"`), rule("piece.barcode", "949$i; else 852$p"),
		group("poLine.details.productIds", "productId!", "020$a", "qualifier", "020$q"),
		rule("poLine.cost.listUnitPrice", "980$b"), rule("poLine.cost.quantityPhysical", `980$g; else "1"`),
		group("poLine.fundDistribution", "fundId!", "949$f; else 981$b", "value", `"100"`),
		group("poLine.locations", "locationId!", "949$l; else 852$b", "tenantId", "949$t", "quantityPhysical", `949$q; else 852$q; else 960$q; else 980$g; else "1"`))
	p.Codes = []mapping.Code{{Field: "fundId", Code: "old hist", ID: id("History (HIST)")}, {Field: "locationId", Code: "kids", ID: id("school"), TenantID: "school"}}
	m := mapper(t, p, &central{})
	for _, c := range []struct{ fields, want, warning string }{
		{"949 $lST1$i1|949 $lST1$i2|949 $lST1$i3", "3 [1 1 1] []1,2,3", ""},
		{"949 $lST1$lST1", "2 [1 1] []", ""},
		{"949 $lST1|949 $lST2$q5|949 $lAnnex$q2", "8 [1 5 2] []", ""},
		{"949 $lST1|949 $lST2|960 $xnone|960 $q4", "5 [1 4] []", ""},
		{"949 $lST1$lST2$q2", "4 [2 2] []", "the first one"},
		{"949 $lST1|949 $tcollege$q3", "1 [1] []", "Field 949 number 2 has no 949$l"},
		{"949 $l(3)ST1$lST2|980 $g4", "4 [3 1] []", ""},
		{"949 $lST1|949 $lST2|980 $g2", "2 [1 1] []", ""},
		{"949 $lST1$q3|949 $lST2|980 $g5", "5 [3 2] []", ""},
		{"949 $lST1|949 $lST2|980 $g4", "4 [2 2] []", "each got 2"},
		{"949 $lcollege/R$q2|949 $lKids", "3 [college2 school1] []", ""},

		{"949 $lST1$q3$fHIST|949 $lST2$f521", "4 [3 1] [HIST=75 521=25]", ""},
		{"949 $lST1$fHIST|949 $lST2$f521|949 $lAnnex$fOLD HIST", "3 [1 1 1] [HIST=66.666667 521=33.333333]", ""},
		{"949 $lST1$fHIST|949 $lST2$fHIST", "2 [1 1] [HIST=100]", ""},
		{"949 $lST1$f(3)HIST$f521", "1 [1] [HIST=75 521=25]", ""},
		{"949 $lST1$fHIST$f521", "1 [1] [HIST=50 521=50]", "divided equally"},
		{"949 $lST1$fHIST|949 $lST2", "2 [1 1] [HIST=100]", "Field 949 number 2 has no 949$f"},

		{"949 $lcollege/R|949 $lschool/R$i31", "2 [college1 school1] [],31", ""},
		{"949 $lST1$q2$i30|949 $lST2$i31", "3 [2 1] []30,,31", ""},

		{"852 $bST1|852 $bST2$q5|852 $bAnnex$q2", "8 [1 5 2] []", ""},
		{"852 $bST1$q2|852 $bST2$p31", "3 [2 1] [],,31", ""},
		{"949 $lST1|949 $lST2|960 $xnone|960 $q4|960 $q2", "6 [4 2] []", "paired in their order"},
		{"949 $lST1|020 $q(pbk.)", "1 [1] []", "Field 020 number 1 has no 020$a, so its other values"},
		{"949 $lST1|980 $b24.00 (pbk.) (alk. paper),", "1 [1] []", ""},

		{"949 $lST1|980 $vHARBOR", "1 [1] []", `"HARBOR"`},
		{"949 $lST1|980 $b10|980 $b12", "1 [1] []", `"12" was not`},
	} {
		drafts, err := m.Map(t.Context(), record(t, c.fields))
		require.NoError(t, err, c.fields)
		assert.Equal(t, c.want, outline(drafts[0]), c.fields)
		assert.NoError(t, orders.CheckShares(drafts[0].Line.Cost, drafts[0].Line.Shares), c.fields)
		assert.Contains(t, warningsOf(drafts[0]), c.warning, c.fields)
		assert.Equal(t, c.warning == "", len(drafts[0].Warnings) == 0, "%s: %s", c.fields, warningsOf(drafts[0]))
	}
	for fields, want := range map[string]string{
		"949 $lST1|949 $lST2|980 $g3":  "leaves 3 copies for 2 locations",
		"949 $lReading room":           "both college and school have this location",
		"949 $lST1$i1$i2|949 $lST2$q4": "more barcodes than copies",
		"949 $lST1$q2|949 $i1":         "names no location",
		"949 $lRoof|949 $lCellar":      `"Cellar"`,
	} {
		_, err := m.Map(t.Context(), record(t, fields))
		assert.ErrorContains(t, err, want, fields)
	}
}

func TestEveryFieldKeepsItsOwnCopiesAndBarcode(t *testing.T) {
	t.Parallel()
	m := mapper(t, profile(rule("po.workflowStatus", `"Open"`), rule("piece.barcode", "949$i"),
		group("poLine.locations", "locationId!", "949$l", "quantityPhysical", `949$q; else "1"`)), &library{})
	rapid.Check(t, func(t *rapid.T) {
		var fields, barcodes []string
		var copies []int
		for i := range rapid.IntRange(1, 6).Draw(t, "fields") {
			field, n := "949 $l"+rapid.SampledFrom([]string{"ST1", "ST2"}).Draw(t, "location"), 1
			if rapid.Bool().Draw(t, "counted") {
				n = rapid.IntRange(1, 3).Draw(t, "copies")
				field += fmt.Sprint("$q", n)
			}
			own := make([]string, n)
			if rapid.Bool().Draw(t, "shelf-ready") {
				own[0] = fmt.Sprint("B", i)
				field += "$i" + own[0]
			}
			fields, copies, barcodes = append(fields, field), append(copies, n), append(barcodes, own...)
		}
		drafts, err := m.Map(t.Context(), record(t, strings.Join(fields, "|")))
		require.NoError(t, err)
		require.Equal(t, copies, collect.Map(drafts[0].Line.Locations, orders.Location.Total))
		require.Equal(t, strings.TrimRight(strings.Join(barcodes, ","), ","), strings.Join(drafts[0].Barcodes, ","))
	})
}

func TestDatesAsVendorsWriteThem(t *testing.T) {
	t.Parallel()
	p := profile(rule("poLine.physical.expectedReceiptDate", "980$d"))
	read := func(text string, elsewhereInFile ...string) (string, error) {
		rules, err := mapping.Compile(p)
		require.NoError(t, err)
		m := rules.Mapper(&library{}, time.Now())
		for _, other := range elsewhereInFile {
			rules.NoteDates(record(t, "980 $d"+other), &m.DateOrder)
		}
		drafts, err := m.Map(t.Context(), record(t, "980 $d"+text+"$x."))
		if err != nil || drafts[0].Line.Physical == nil {
			return "", err
		}
		return drafts[0].Line.Physical.ExpectedReceiptDate.Format(time.DateOnly) + strings.Repeat("?", len(drafts[0].Warnings)), nil
	}
	for _, text := range []string{"2027/03/14", "3/14/2027", "14/3/2027", "14.3.2027", "03-14-27", "14 March 2027", "14-Mar-27", "Mar. 14, 2027", "2027 Mar 14", "20270314",
		"3/14/2027 0:00", "14.03.2027 09:30:00", "2027-03-14."} {
		got, err := read(text)
		require.NoError(t, err, text)
		assert.Equal(t, "2027-03-14", got, text)
	}
	for _, c := range []struct {
		text, want string
		others     []string
	}{
		{"  -  -  ", "", nil},
		{"03/04/2027", "2027-03-04?", nil},
		{"03/04/2027", "2027-04-03", []string{"13/04/2027"}},
		{"03-04-2027", "2027-03-04", []string{"04-13-2027"}},
		{"03/04/2027", "2027-03-04?", []string{"13/04/2027", "04/13/2027"}},
		{"03.04.2027", "2027-04-03", []string{"04/13/2027"}},
		{"04/04/2027", "2027-04-04", nil},
	} {
		got, err := read(c.text, c.others...)
		require.NoError(t, err, c.text)
		assert.Equal(t, c.want, got, "%s beside %s", c.text, c.others)
	}
	for _, text := range []string{"13/13/2027", "31 Feb 2027", "March 2027", "soon"} {
		_, err := read(text)
		assert.ErrorContains(t, err, "it is not a date", text)
	}
}

func TestRulesThatDoNothingAreNamed(t *testing.T) {
	t.Parallel()
	funds := group("poLine.fundDistribution", "fundId", "949$f")
	funds.RepeatAction = ""
	rules, err := mapping.Compile(profile(funds, rule("po.workflowStatus", "Open"), mapping.Rule{Path: "order.poLine.description", Value: "980$n"},
		mapping.Rule{Enabled: "false", Path: "order.poLine.donor", Value: "980$n"}, rule("poLine.selector", "###REMOVE###"), rule("poLine.rush", ""),
		rule("poLine.requester", "980$r; else Head Office")))
	require.NoError(t, err)
	assert.Equal(t, []string{"order.poLine.fundDistribution[]", "order.po.workflowStatus", "order.poLine.description", "order.poLine.requester"},
		collect.Map(rules.Ignored, func(c problem.Cause) string { return c.Parameters[0].Value }))
}
