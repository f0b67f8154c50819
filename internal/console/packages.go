package console

import (
	"net/http"
	"strconv"

	"quire/orders"
)

func packageRoutes() []route {
	return []route{
		page("/lines/:id/titles", "orders.titles.collection.get", listTitles),
		formPage("/lines/:id/titles/new", "orders.titles.item.post", addTitle),
		formPage("/lines/titles/:id/remove", "orders.titles.item.delete", removeTitle),
	}
}

func (v *request) packagePage() (linePage, error) {
	line, err := v.linePage()
	if err == nil && !line.IsPackage {
		err = refusal(http.StatusNotFound, "Line %s is for one title, and not a package.", line.Number)
	}
	return line, err
}

func listTitles(v *request) error {
	line, err := v.packagePage()
	if err != nil {
		return err
	}
	l := v.listing(map[string]string{"title": "title", "publisher": "publisher", "year": "publishedDate"}, "title")
	l.where("poLineId==" + line.ID)
	l.search("Title or ISBN", func(typed string) string {
		return "title==" + containing(typed) + " or productIds=" + productTerm(typed)
	})
	titles, err := fetch[*orders.Title](l, v.scoped(), titlesPath, "titles")
	if err != nil {
		return err
	}
	return v.render("package/titles", "Titles of package "+line.Number, struct {
		linePage
		Titles listed[*orders.Title]
	}{line, listed[*orders.Title]{l, titles}})
}

func addTitle(v *request) error {
	line, err := v.packagePage()
	if err != nil {
		return err
	}
	f, kinds := v.form(), v.choices(identifierTypes, "")
	title := &orders.Title{ID: f.newID(), LineID: line.ID, NextSequenceNumber: 1, ProductIDs: []orders.ProductID{{TypeID: labelled(kinds, "ISBN")}}}
	f.text("title", "Title", &title.Title).required().focus()
	f.optionalText("publisher", "Publisher", &title.Publisher)
	f.optionalText("publishedDate", "Year", &title.PublishedDate).blames("invalidPublishedDate")
	f.optionalText("edition", "Edition", &title.Edition)
	productFields(f, "productIds", &title.ProductIDs, kinds, false)
	if f.submitted() && f.accept(v.post(titlesPath, title, nil)) {
		return v.redirect(line.path()+"/titles", quoted(title.Title)+" was added.")
	}
	return v.renderForm("package/form", "Add a title to "+quoted(line.TitleOrPackage), f, line)
}

func removeTitle(v *request) error {
	stored, err := loadByID[orders.Title](v, titlesPath)
	if err != nil {
		return err
	}
	f, title, deleteHoldings := v.editForm(stored.version()), stored.Record, false
	back := "/lines/" + title.LineID + "/titles"
	f.check(deleteHoldingsField, "Also delete the holdings that nothing else uses", &deleteHoldings)
	if f.submitted() && f.accept(stored.unchanged().with(deleteHoldingsField, strconv.FormatBool(deleteHoldings)).delete(stored.path)) {
		return v.redirect(back, quoted(title.Title)+" was removed.")
	}
	return v.confirm(f, confirmation{
		Title: "Remove " + quoted(title.Title) + "?", Button: "Remove the title", Danger: true, Back: back,
		Text: "The title leaves the package, with its pieces. Its instance stays in the catalogue.",
	})
}
