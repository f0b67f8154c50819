package console

import (
	"net/http"
	"net/url"
	"strconv"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/web/spreadsheet"
	"quire/orders/funding"
	"quire/orders/membercost"
	"quire/tenant"
)

const memberCostsPath = "/orders/member-costs"

func statementRoutes() []route {
	return []route{
		page("/funds/members", mayListLines, listMemberCosts),
		page("/funds/members/:tenant", mayListLines, showStatement),
		page("/funds/members/:tenant/export", mayListLines, exportStatement),
	}
}

func listMemberCosts(v *request) error {
	l := v.listing(nil, "")
	year, err := l.chooseYear()
	if err != nil || year.ID == "" {
		return v.withoutYear(err)
	}
	data := struct {
		*listing
		membercost.Summary
		YearID string
		Sum    membercost.Cost
	}{listing: l, YearID: year.ID}
	if err := v.with("fiscalYearId", year.ID).get(memberCostsPath, &data.Summary); err != nil {
		return err
	}
	for _, member := range data.Members {
		data.Sum.Add(member.Cost)
	}
	return v.render("funds/members", "What each library costs", &data)
}

// statement reads all of the statement that the address names.
func (v *request) statement() (statement membercost.Statement, err error) {
	member := v.c.Params("tenant")
	if tenant.CheckID(member) != nil {
		return statement, refusal(http.StatusNotFound, "There is no such page.")
	}
	all := v.scoped().with("fiscalYearId", v.Query("year")).with("limit", strconv.Itoa(okapi.NoLimit))
	err = all.get(memberCostsPath+"/"+url.PathEscape(member)+"/lines", &statement)
	return statement, err
}

func showStatement(v *request) error {
	statement, err := v.statement()
	if err != nil {
		return err
	}
	l := v.listing(nil, "")
	l.yearFilter(statement.Year.YearID, collect.Map(statement.Years, func(y funding.Year) choice { return choice{y.YearID, y.Name} }))
	return v.render("funds/statement", "Statement for "+v.User.Library(statement.TenantID)+", "+statement.Year.Name, &struct {
		*listing
		membercost.Statement
	}{l, statement})
}

func exportStatement(v *request) error {
	statement, err := v.statement()
	if err != nil {
		return err
	}
	file := spreadsheet.New("Library", "Fiscal year", "Line", "Title", "Copies", "Encumbered", "Spent", "Currency")
	for _, line := range statement.Lines {
		file.Add(
			v.User.Library(statement.TenantID), statement.Year.Name, line.Number, line.Title, strconv.Itoa(line.Copies),
			plainAmount(&line.Encumbered, ""), plainAmount(&line.Expended, ""), statement.Currency,
		)
	}
	return file.Send(v.c, "statement-"+statement.TenantID+".csv")
}
