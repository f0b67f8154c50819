package mapping_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/dataimport/mapping"
	"quire/internal/problem"
)

func accepting(r mapping.Rule, values map[string]string) mapping.Rule {
	r.AcceptedValues = values
	return r
}

func TestRuleLanguage(t *testing.T) {
	t.Parallel()
	text := func(value string) mapping.Rule { return rule("poLine.description", value) }
	isbns := group("poLine.details.productIds", "productId!", "020$a", "qualifier", "020$q", "productIdType", `"isbn"`)
	places := group("poLine.locations", "locationId!", "949$l", "tenantId", "949$t", "quantityPhysical", `949$q; else "1"`)
	for _, c := range []struct {
		rule         mapping.Rule
		fields, want string
	}{
		{text(`245$a " " 245$b`), "245 $aOne :$btwo /", `"One : two /"`},
		{text(`245$a " " 245$b`), "245 $aOne", `"One "`},
		{text(`245$a " " 245$b; else "none"`), "", `"none"`},
		{text(`"No. " 490$v; else "none"`), "", `"No. "`},
		{text(`264$b; else 260$b; else "x"`), "264 $b |260 $bFirst|260 $bSecond", `"First"`},
		{text(`"a; else b"`), "", `"a; else b"`},
		{text(`001 "/" 008/8-11 LDR/7 008/30-99`), "", `"abc123/2023a"`},
		{text(`###today### "" ###REMOVE### word`), "", `"2026-03-14"`},
		{text(`980$a " " 980$b " " 980$c " " 980$d " " 980$e`), "980 $a12/29/2022$b29-12-2022$c29.12.2022$d20221229$e13/13/2022",
			`"12/29/2022 29-12-2022 29.12.2022 20221229 13/13/2022"`},
		{text(`490$a " " 490$v`), "490 $aFirst|490 $aSecond$v2", `"First "`},
		{text("500$a"), "", `null`},
		{mapping.Rule{Enabled: "false", Path: "order.poLine.description", Value: `"off`}, "", `null`},
		{mapping.Rule{Enabled: "TRUE", Path: "order.poLine.rush", BooleanAction: "ALL_TRUE", Value: "980$h"}, "", `true`},
		{mapping.Rule{Enabled: "true", Path: "order.po.manualPo", BooleanAction: "IGNORE", Value: `"true"`}, "", `null`},
		{rule("poLine.source", `"API"`), "", `"MARC"`},
		{rule("po.reEncumber", "981$h"), "981 $h Yes", `true`},
		{rule("poLine.orderFormat", "980$z"), "980 $zELECTRONIC", `"Electronic Resource"`},
		{rule("poLine.cost.discountType", "amount"), "", `"amount"`},
		{rule("poLine.cost.quantityPhysical", "980$g"), "980 $g002 ", `2`},
		{rule("poLine.cost.exchangeRate", "980$x"), "980 $x1.085", `1.085`},
		{rule("poLine.physical.receiptDue", "980$a"), "980 $a20221229", `"2022-12-29T00:00:00.000+00:00"`},
		{rule("poLine.eresource.activationDue", `"2026-05-15"`), "", `62`},
		{rule("poLine.eresource.activationDue", `###TODAY###`), "", `1`},

		{rule("po.vendor", `980$v; else "GOBI"`), "980 $v harra ", `"<Harrassowitz (HARRA)>"`},
		{rule("po.vendor", `980$v; else "ProQuest (old code)"`), "980 $vNobody", `"<ProQuest (PROQUEST)>"`},
		{rule("poLine.physical.materialSupplier", "980$v"), "980 $vNobody", `null`},
		{rule("po.shipTo", `"LOADING  DOCK"`), "", `"<Loading dock>"`},
		{rule("po.billTo", `"`+strings.ToUpper(id("Elsewhere"))+`"`), "", `"<Elsewhere>"`},
		{accepting(rule("poLine.acquisitionMethod", `"free"`), map[string]string{id("Free"): "Free"}), "", `"<Free>"`},
		{accepting(rule("poLine.acquisitionMethod", `"Purchase"`), map[string]string{id("Stale"): "Purchase"}), "", `"<Purchase>"`},

		{group("po.notes", "", `"Note: " 500$a`), "500 $aB|500 $aA", `["Note: B", "Note: A"]`},
		{group("po.notes", "", `500$a ", " 500$b`), "500 $aA$b1|500 $aB$b2", `["A, 1", "B, 2"]`},
		{group("po.notes", "", `500$a ", " 500$b`), "500 $aA$b1|500 $aB", `["A, 1", "B, "]`},
		{group("po.notes", "", "500$a"), "500 $aA|500 $aA", `["A"]`},
		{group("po.notes", "", "500$a"), "500 $aB$aB|500 $aA", `["B", "A"]`},
		{group("po.notes", "", "500$a"), "500 $aA|500 $aA|500 $aB", `["A", "B"]`},
		{group("po.acqUnitIds", "", "980$u"), "980 $ulaw$uMusic", `["<Law>", "<Music>"]`},
		{group("poLine.donorOrganizationIds", "", "980$d"), "980 $dGOBI$dfriends", `["<Friends (FRIENDS)>"]`},
		{isbns, "020 $a1|020 $a2$qpbk", `[{"productId": "1", "qualifier": null}, {"productId": "2", "qualifier": "pbk", "productIdType": "<ISBN>"}]`},
		{isbns, "020 $qpbk", `null`},
		{group("poLine.contributors", "contributor", "100$a", "contributorNameTypeId", `"Personal name"`), "",
			`[{"contributor": null, "contributorNameTypeId": "<Personal name>"}]`},
		{group("poLine.fundDistribution", "fundId", "981$b", "value", `"33.333"`), "981 $basian history|981 $b(hist)|981 $bEurope(EUROHIST)",
			`[{"code": "ASIAHIST", "value": 33.333, "distributionType": "percentage"}, {"fundId": "<History (HIST)>"}, {"code": "EUROHIST"}]`},
		{places, "949 $lAnnex|949 $tcol$lannex$q3|949 $tSchool$lST1", `[
			{"tenantId": null, "locationId": "<Annex (KU/CC/DI/A)>", "quantityPhysical": 1},
			{"tenantId": "college", "locationId": "<collegeAnnex (KU/CC/DI/A)>", "quantityPhysical": 3},
			{"tenantId": "school", "locationId": "<schoolStacks (ST1)>", "quantityPhysical": 1}]`},
	} {
		t.Run(c.rule.Path+" "+c.fields, func(t *testing.T) {
			t.Parallel()
			drafts, err := mapper(t, profile(c.rule), &library{}).Map(t.Context(), record(t, c.fields))
			require.NoError(t, err)
			requireField(t, drafts[0], strings.TrimSuffix(strings.TrimPrefix(c.rule.Path, "order."), "[]"), c.want)
		})
	}
}

func TestRecordsAreRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	m := mapper(t, profile(
		rule("po.workflowStatus", `"Open"`), rule("po.vendor", "980$v"), rule("po.poNumber", "980$p"), rule("poLine.rush", "980$h"),
		rule("poLine.cost.listUnitPrice", "980$b"), rule("poLine.cost.quantityPhysical", "980$g"), rule("poLine.receiptDate", "980$a"),
		rule("poLine.paymentStatus", "980$s"), rule("piece.barcode", "949$i"), group("poLine.fundDistribution", "fundId", "981$b", "expenseClassId", "981$c"),
		group("poLine.locations", "locationId", "949$l", "tenantId", "949$t"),
	), &library{})
	for fields, want := range map[string]string{
		"980 $vNobody":      `order.po.vendor cannot be "Nobody": there is no organization with this name or code`,
		"980 $pPO-1":        `order.po.poNumber cannot be "PO-1": it must match`,
		"980 $hsoon":        `order.poLine.rush cannot be "soon": it is not true, false`,
		"980 $b1,234":       `order.poLine.cost.listUnitPrice cannot be "1,234": it may mean 1234`,
		"980 $g1.000":       `quantityPhysical cannot be "1.000": it is not a whole number`,
		"980 $aspring":      `receiptDate cannot be "spring": it is not a date`,
		"980 $sOwing":       `paymentStatus cannot be "Owing": it is not one of`,
		"981 $bART":         `fundDistribution.fundId cannot be "ART": there is no fund`,
		"981 $cElec":        `order.poLine.fundDistribution[0].fundId is required, and the record gives it no value`,
		"949 $lstacks":      `it fits more than one location, such as "Stacks (ST1)" and "Stacks (ST2)"`,
		"949 $lST1$tmuseum": `tenantId cannot be "museum": there is no member library`,
		"949 $tschool$l" + id("Annex (KU/CC/DI/A)"): `there is no location with this name or code in school`,
		"980 $g1|949 $i1$i2":                        `2 barcodes for 1 physical copy`,
		"980 $g3|949 $i1$i2$i1":                     `barcode cannot be "1": two copies`,
	} {
		_, err := m.Map(t.Context(), record(t, fields))
		require.ErrorContains(t, err, want)
		assert.Equal(t, http.StatusUnprocessableEntity, problem.StatusOf(err))
		assert.NotErrorIs(t, err, mapping.ErrLists)
	}
}

func TestEachRuleThatRefusesARecordIsNamed(t *testing.T) {
	t.Parallel()
	_, err := mapper(t, gobi(t), &library{}).Map(t.Context(), record(t, "049 $aRoof|245 $aTitle|980 $bfree|981 $bART"))
	for _, want := range []string{`listUnitPrice cannot be "free"`, `fundId cannot be "ART"`, `locationId cannot be "Roof"`} {
		assert.ErrorContains(t, err, want)
	}
}

func TestSeveralLinesWithBarcodes(t *testing.T) {
	t.Parallel()
	p := profile(
		rule("lineForEach", `"949"`), rule("po.workflowStatus", `"Open"`), rule("po.overridePoLinesLimit", `"25"`),
		rule("poLine.titleOrPackage", `245$a " " 949$v`), rule("piece.barcode", "949$i"),
		group("poLine.locations", "locationId", "949$l", "quantityPhysical", `949$q; else "1"`),
	)
	rules, err := mapping.Compile(p)
	require.NoError(t, err)
	assert.Equal(t, "Open", string(rules.Status))
	assert.Equal(t, 25, rules.LineLimit)

	m := mapper(t, p, &library{})
	drafts, err := m.Map(t.Context(), record(t, "245 $aAtlas|949 $vv.1$lST1$q2$i 31$i30|949 $vv.2$lST2"))
	require.NoError(t, err)
	require.Len(t, drafts, 2)
	requireField(t, drafts[0], "poLine", `{"titleOrPackage": "Atlas v.1", "cost": {"quantityPhysical": 2}}`)
	requireField(t, drafts[1], "poLine", `{"titleOrPackage": "Atlas v.2", "locations": [{"locationId": "<Stacks (ST2)>"}]}`)
	requireField(t, drafts[1], "po", `{"workflowStatus": "Pending", "orderType": "One-Time"}`)
	assert.Equal(t, []string{"31", "30"}, drafts[0].Barcodes)
	assert.Empty(t, drafts[1].Barcodes)

	_, err = m.Map(t.Context(), record(t, "949 $lST1|949 $lRoof"))
	require.ErrorContains(t, err, "(in field 949 number 2)")
	_, err = m.Map(t.Context(), record(t, "245 $aAtlas"))
	require.ErrorContains(t, err, "each field 949, and the record has none")
	_, err = m.Map(t.Context(), record(t, strings.Repeat("949 $lST1|", 1000)))
	require.ErrorContains(t, err, "1000 fields 949, and the limit is 999")
	_, err = m.Map(t.Context(), record(t, strings.Repeat("949 $lST1"+strings.Repeat("$lST2$lAnnex", 30)+"|", 999)))
	require.ErrorContains(t, err, "the limit of 100000 values")
}

func TestListsAreLoadedOnceAndTheirFailureIsNotTheRecords(t *testing.T) {
	t.Parallel()
	lists := &library{down: problem.Invalid(problem.Generic, "closed")}
	m := mapper(t, profile(), lists)
	_, err := m.Map(t.Context(), record(t, ""))
	require.ErrorIs(t, err, mapping.ErrLists)

	*lists = library{}
	for range 3 {
		_, err = m.Map(t.Context(), record(t, ""))
		require.NoError(t, err)
	}
	assert.Equal(t, 2, lists.calls, "organizations and acquisition methods")
}
