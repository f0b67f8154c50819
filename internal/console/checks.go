package console

import (
	"strconv"
	"strings"
	"unicode"

	"quire/internal/db/cql"
	"quire/orders"
	"quire/orders/check"
)

const (
	checksPath    = "/orders/checks"
	mayListChecks = "orders.checks.collection.get"
	mayStartCheck = "orders.checks.item.post"
)

func checkRoutes() []route {
	return []route{
		page("/checks", mayListChecks, listChecks),
		formPage("/checks/new", mayStartCheck, startCheck),
		page("/checks/:id", "orders.checks.item.get", showCheck),
	}
}

func listChecks(v *request) error {
	l := v.listing(nil, "")
	checks, err := fetch[check.Check](l, v.api, checksPath, "checks")
	if err != nil {
		return err
	}
	return v.render("check/list", "Checks", listed[check.Check]{l, checks})
}

func startCheck(v *request) error {
	f, query, repair := v.form(), v.Query("query"), v.Query("repair") == "true"
	f.text("query", "Only these orders", &query).
		hint("Leave it empty to check all. Or give a search in CQL, such as workflowStatus==Open or poNumber==10042.")
	f.check("repair", "Repair what has one safe cure", &repair)
	var started check.Check
	if f.submitted() && f.accept(v.api.with("query", query).with("repair", strconv.FormatBool(repair)).post(checksPath, nil, &started)) {
		return v.redirect("/checks/"+started.ID, "")
	}
	return v.renderForm("check/start", "Start a check", f, nil)
}

// checkPage is a check with a page of its findings.
type checkPage struct {
	check.Check
	Found listed[check.Finding]
	// Repairable counts the findings that a check with repair would mend.
	Repairable int
}

// Running reports whether more is to come.
func (p checkPage) Running() bool { return p.State == check.Running }

// Left counts the findings that are not repaired.
func (p checkPage) Left() int { return p.Findings - p.Repaired }

// Label spells a finding's kind as words: missingItem is "Missing item".
func (checkPage) Label(kind orders.ViolationKind) string {
	var label strings.Builder
	for i, letter := range kind {
		if i == 0 {
			letter = unicode.ToUpper(letter)
		} else if unicode.IsUpper(letter) {
			label.WriteByte(' ')
			letter = unicode.ToLower(letter)
		}
		label.WriteRune(letter)
	}
	return label.String()
}

// Detail returns a finding's message without the line's number, which has a column of its own.
func (checkPage) Detail(finding check.Finding) string {
	detail := []rune(strings.TrimPrefix(finding.Message, "Line "+finding.LineNumber+": "))
	if len(detail) > 0 {
		detail[0] = unicode.ToUpper(detail[0])
	}
	return string(detail)
}

func showCheck(v *request) error {
	stored, err := loadByID[check.Check](v, checksPath)
	if err != nil {
		return err
	}
	l, path := v.listing(nil, ""), stored.path+"/findings"
	switch v.Query("show") {
	case "left":
		l.where("repaired==false")
	case "repaired":
		l.where("repaired==true")
	}
	if member := v.Query("library"); member != "" {
		l.where("tenantId==" + cql.Quote(member))
	}
	findings, err := fetch[check.Finding](l, v.api, path, "findings")
	if err != nil {
		return err
	}
	data := checkPage{Check: *stored.Record, Found: listed[check.Finding]{l, findings}}
	if !data.Running() && !data.Repair && data.Findings > 0 {
		if _, data.Repairable, err = list[check.Finding](v.api.with("query", "repairable==true").with("limit", "0"), path, "findings"); err != nil {
			return err
		}
	}
	return v.renderPart("check/show", "Check of the orders", data)
}
