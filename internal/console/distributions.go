package console

import (
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

const (
	distributionsPath    = "/orders/distributions"
	mayListDistributions = "orders.distributions.collection.get"
	activeFunds          = `fundStatus=="Active"`
)

func distributionRoutes() []route {
	return []route{
		page(distributionsPath, mayListDistributions, listDistributions),
		formPage(distributionsPath+"/new", "orders.distributions.item.post", addDistribution),
		formPage(distributionsPath+"/:id", "orders.distributions.item.put", editDistribution),
		formPage(distributionsPath+"/:id/delete", "orders.distributions.item.delete", deleteDistribution),
	}
}

// distributionRow is a distribution in a list.
type distributionRow struct {
	*orders.Distribution
	Libraries, Funds []string
}

func listDistributions(v *request) error {
	l := v.listing(map[string]string{"name": "name"}, "name")
	l.search("Search by name", func(typed string) string { return "name==" + containing(typed) })
	found, err := fetch[*orders.Distribution](l, v.api, distributionsPath, "distributions")
	if err != nil {
		return err
	}
	fundsOf := func(d *orders.Distribution) []string {
		return collect.DistinctBy(d.Entries, func(e orders.DistributionEntry) string { return e.FundID })
	}
	fundNames := v.names(funds, slices.Concat(collect.Map(found, fundsOf)...)...)
	return v.render("distribution/list", "Distributions", listed[distributionRow]{l, collect.Map(found, func(d *orders.Distribution) distributionRow {
		libraries := collect.DistinctBy(d.Entries, func(e orders.DistributionEntry) string { return v.User.Library(e.TenantID) })
		return distributionRow{d, libraries, collect.Map(fundsOf(d), fundNames.Of)}
	})})
}

// distributionPage is the data of the form's template.
type distributionPage struct {
	*orders.Distribution
	Grid *copyGrid
	Back string
	// FundsLeftOut says that the line's shares are not by copies.
	FundsLeftOut bool
}

// addDistribution starts from the copies of the line that the address names, if any.
func addDistribution(v *request) error {
	f := v.form()
	data := distributionPage{Distribution: &orders.Distribution{ID: f.newID()}, Back: distributionsPath}
	if id := v.Query("line"); wire.IsUUID(id) {
		var line orders.Line
		if err := v.get(linesPath+"/"+id, &line); err != nil {
			return err
		}
		v.withoutHoldings(&line)
		data.Entries, data.Back = line.Spread(), "/lines/"+id
		data.FundsLeftOut = len(line.Shares) > 0 && !data.NamesFunds()
	}
	data.declare(f)
	if f.submitted() && f.accept(v.post(distributionsPath, data.Distribution, nil)) {
		return v.redirect(data.Back, "The distribution "+quoted(data.Name)+" was saved.")
	}
	return v.renderForm("distribution/form", "New distribution", f, data)
}

func editDistribution(v *request) error {
	stored, err := loadByID[orders.Distribution](v, distributionsPath)
	if err != nil {
		return err
	}
	f, data := v.editForm(stored.version()), distributionPage{Distribution: stored.Record, Back: distributionsPath}
	title := "Edit the distribution " + quoted(data.Name)
	data.declare(f)
	if f.submitted() && f.accept(stored.save()) {
		return v.redirect(data.Back, "The distribution "+quoted(data.Name)+" was saved.")
	}
	return v.renderForm("distribution/form", title, f, data)
}

func (p *distributionPage) declare(f *form) {
	f.text("name", "Name", &p.Name).required().blames("distributionNameNotUnique", "invalidDistributionName").Focused = p.Name == ""
	p.Grid = &copyGrid{f: f, Physical: true, funds: f.v.choices(funds, activeFunds)}
	p.Grid.Funded = len(p.Grid.funds) > 0 || p.NamesFunds()
	if p.Grid.Funded {
		fundForAll(f, p.Grid.funds)
	}
	if p.Entries = entriesOfRows(p.Grid.declare(rowsOfEntries(p.Entries))); len(p.Entries) == 0 {
		p.Grid.requireCopies()
	}
	p.Grid.requireAllFunds()
}

// fundForAll declares a select that puts its fund in every row of the grid, and is then empty again.
func fundForAll(f *form, offered []choice) {
	const none = "none"
	var fund string
	field := choose(f, "allFunds", "Fund for every row", &fund, slices.Concat([]choice{{none, "No fund"}}, offered)).blank("Leave the rows as they are").redraws()
	field.Value = ""
	if fund == "" {
		return
	}
	for name := range f.posted {
		if strings.HasPrefix(name, "locations[") && strings.HasSuffix(name, "].fundId") {
			f.enter(name, strings.TrimPrefix(fund, none))
		}
	}
}

func deleteDistribution(v *request) error {
	stored, err := loadByID[orders.Distribution](v, distributionsPath)
	if err != nil {
		return err
	}
	f, name := v.editForm(stored.version()), quoted(stored.Record.Name)
	if f.submitted() && f.accept(stored.delete()) {
		return v.redirect(distributionsPath, "The distribution "+name+" was deleted.")
	}
	return v.confirm(f, confirmation{
		Title: "Delete the distribution " + name + "?", Button: "Delete the distribution", Danger: true, Back: distributionsPath,
		Text: "The lines that were made with it keep their copies.",
	})
}
