package mapping_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/dataimport/mapping"
	"quire/internal/problem"
)

func TestFaultyRulesAreNamed(t *testing.T) {
	t.Parallel()
	for want, faulty := range map[string]mapping.Rule{
		`Rule 6, for order.poLine.edition: at character 7 of its value, a quotation mark is never closed`: rule("poLine.edition", `250$a "ed.`),

		`at character 13 of its value, "260$" is not a subfield`: rule("poLine.publisher", "264$b; else 260$"),
		`"245" is not a subfield`:                                rule("poLine.publisher", "245"),
		`must be parted by "; else "`:                            rule("poLine.publisher", "264$b else 260$b"),
		`positions 11 to 8`:                                      rule("poLine.publicationDate", "008/11-8"),
		`in entry 1 of its subfields, for order.poLine.contributors[].contributor: at character 1`: group("poLine.contributors", "contributor", "100a"),

		`order.poLine has no field "colour"`:           rule("poLine.colour", `"red"`),
		`order.poLine.locations has no field "shelf"`:  group("poLine.locations", "shelf", "949$s"),
		`order.poLine.locations is a list`:             rule("poLine.locations[].locationId", "949$l"),
		`takes no value of its own`:                    rule("poLine.cost", "980$b"),
		`is not a list`:                                group("poLine.cost", "currency", "980$k"),
		`must start with order.po.`:                    {Enabled: "true", Path: "instance.title", Value: "245$a"},
		`booleanFieldAction "MAYBE"`:                   {Enabled: "true", Path: "order.poLine.rush", BooleanAction: "MAYBE"},
		`Quire sets this field itself`:                 rule("poLine.id", "001"),
		`"Paper" cannot be used: it is not one of`:     rule("poLine.orderFormat", `980$z; else "Paper"`),
		`"free" cannot be used: it is not a number`:    rule("poLine.cost.listUnitPrice", `"free"`),
		`"Pending" or "Open"`:                          rule("po.workflowStatus", "980$s"),
		`from "1" to "999"`:                            rule("po.overridePoLinesLimit", `"1000"`),
		`the tag of a data field`:                      rule("lineForEach", `"008"`),
		`workflowStatus must be "Open"`:                rule("piece.barcode", "949$i"),
		`makes no ongoing orders`:                      rule("po.orderType", `"Ongoing"`),
		`ongoing.interval: imported orders are One`:    rule("po.ongoing.interval", `"365"`),
		`renewalNote: imported orders are One-Time`:    rule("poLine.renewalNote", "500$a"),
		`isPackage: an import does not order packages`: {Enabled: "true", Path: "order.poLine.isPackage", BooleanAction: "ALL_TRUE"},
		`packagePoLineId: an import does not order`:    rule("poLine.packagePoLineId", "980$p"),
		`takes no order template`:                      rule("po.template", "980$t"),
	} {
		_, err := mapping.Compile(profile(faulty))
		require.ErrorContains(t, err, want)
		assert.Equal(t, http.StatusUnprocessableEntity, problem.StatusOf(err))
	}
}

func TestWholeProfileIsChecked(t *testing.T) {
	t.Parallel()
	p := profile(rule("po.template", ""), rule("poLine.renewalNote", `""`), group("po.ongoing", "notes", ""))
	_, err := mapping.Compile(p)
	require.NoError(t, err, "a rule without a value sets nothing")

	p.Details.Rules[0].Value = "GOBI"
	_, err = mapping.Compile(p)
	require.ErrorContains(t, err, "No enabled rule gives a value to order.po.vendor")

	p.ExistingRecordType = "INSTANCE"
	_, err = mapping.Compile(p)
	require.ErrorContains(t, err, `to "INSTANCE"`)
}

// FuzzRule checks that any rule is either refused or maps a record to a draft or a refusal.
func FuzzRule(f *testing.F) {
	f.Add("poLine.cost.listUnitPrice", "", `980$b " " 008/8-11; else "1"`, "EUR 1.234,50")
	f.Add("poLine.locations", "tenantId", `980$b ###TODAY###`, "college")
	f.Add("po.notes", "", `980$b LDR/7`, "12/29/2022")
	f.Fuzz(func(t *testing.T, path, field, value, text string) {
		r := record(t, "980 $bx")
		r.Fields[2].Subfields[0].Value = text
		for _, tried := range []mapping.Rule{rule(path, value), group(path, field, value)} {
			rules, err := mapping.Compile(profile(tried))
			if err == nil {
				_, err = rules.Mapper(&library{}, time.Time{}).Map(t.Context(), r)
			}
			require.True(t, err == nil || problem.StatusOf(err) == http.StatusUnprocessableEntity, err)
		}
	})
}
