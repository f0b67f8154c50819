package console

import (
	"cmp"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
	"quire/orders"
)

const (
	itemsPath        = "/item-storage/items"
	mayListInstances = "inventory-storage.instances.collection.get"
)

func catalogueRoutes() []route {
	const mayReadInstance = "inventory-storage.instances.item.get"
	return []route{
		page("/catalogue", mayListInstances, searchCatalogue),
		page("/catalogue/instances/:id", mayReadInstance, showInstance),
		page("/catalogue/instances/:id/holdings", mayReadInstance, showHoldings),
		page("/catalogue/items/:id", "inventory-storage.items.item.get", showItem),
	}
}

// catalogued is an instance with its HRID.
type catalogued struct {
	inventoryclient.Instance
	HRID string `json:"hrid"`
}

// searchCatalogue lists instances. A barcode leads to its item.
func searchCatalogue(v *request) error {
	l := v.listing(map[string]string{"title": "title", "hrid": "hrid"}, "title")
	l.search("Title, ISBN, HRID or an item's barcode", instancesMatching)
	l.Filters[0].focus()
	found, err := fetch[catalogued](l, v.api, instancesPath, "instances")
	if err != nil {
		return err
	}
	if len(found) == 0 && l.Narrowed() {
		items, err := find[named](v.api, itemsPath, "items", "barcode=="+cql.Quote(v.Query("q")))
		if unlessAbsent(err) != nil {
			return err
		}
		if len(items) > 0 {
			return v.redirect("/catalogue/items/"+items[0].ID, "")
		}
	}
	return v.render("catalogue/search", "Catalogue", listed[catalogued]{l, found})
}

// acquisitions are the lines that one tenant has for an instance or an item.
type acquisitions struct {
	// request is in the lines' scope.
	*request
	Heading string
	Lines   []lineRow
	Faults  []string
}

// acquisitionsOf asks for the active affiliation's lines and, only with central ordering, for the central tenant's.
// One that fails leaves the other in sight.
func (v *request) acquisitionsOf(query string) []*acquisitions {
	if !v.May(mayListLines) {
		return nil
	}
	all := []*acquisitions{{request: v.inScope(""), Heading: "Ordered by " + v.User.Active.Name}}
	if v.User.SeesCentralOrders() {
		all = append(all, &acquisitions{request: v.inScope("central"), Heading: "Ordered centrally by " + v.User.Library(v.User.Consortium.Central)})
	}
	v.together(collect.Map(all, func(a *acquisitions) func() { return func() { a.find(query) } })...)
	return all
}

func (a *acquisitions) find(query string) {
	lines, err := find[*orders.Line](a.scoped().briefly(), linesPath, "poLines", "("+query+") sortby poLineNumber")
	if err == nil {
		a.Lines, err = a.lineRows(lines)
	}
	if err != nil {
		a.doWithout(err)
		_, causes := explain(err)
		a.Faults = a.Messages(causes)
	}
}

func showInstance(v *request) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	var data struct {
		catalogued
		IdentifierTypes names
		Holders         []Library
		Acquisitions    []*acquisitions
	}
	err = v.get(instancesPath+"/"+id, &data.catalogued)
	if okapi.Status(err) == http.StatusNotFound && v.User.SeesCentralOrders() {
		// A member has a shared instance only from its first holding on.
		if err = v.in(v.User.Consortium.Central).get(instancesPath+"/"+id, &data.catalogued); absent(err) {
			return refusal(http.StatusNotFound, "This instance is not in the catalogue of %s. A central order brings it there when it is opened.", v.User.Active.Name)
		}
	}
	if err != nil {
		return err
	}
	v.together(
		func() { data.Acquisitions = v.acquisitionsOf("titles.instanceId==" + id) },
		func() { data.Holders = v.holdersOf(id) },
		func() {
			data.IdentifierTypes = v.names(identifierTypes, collect.Map(data.Identifiers, func(i inventoryclient.Identifier) string { return i.IdentifierTypeID })...)
		},
	)
	return v.render("catalogue/instance", data.Title, data)
}

// holdersOf returns the active affiliation and, in the central tenant, the user's others that hold an instance.
func (v *request) holdersOf(instanceID string) []Library {
	if !v.User.InCentral() {
		return []Library{v.User.Active}
	}
	type holder struct {
		Tenant string `json:"tenantId"`
	}
	holders, _, err := list[holder](v.briefly().with("instanceId", instanceID), "/search/consortium/holdings?limit=1000", "holdings")
	if v.doWithout(err); len(holders) == 0 {
		return []Library{v.User.Active}
	}
	return slices.DeleteFunc(slices.Clone(v.User.Affiliations), func(l Library) bool { return !slices.Contains(holders, holder{l.ID}) })
}

// library returns the API of the affiliation that the address names, or of the active one.
func (v *request) library() (api, error) {
	tenant := cmp.Or(v.Query("library"), v.tenant)
	if !v.User.Affiliated(tenant) {
		return api{}, refusal(http.StatusForbidden, "You do not work in that library.")
	}
	return v.in(tenant), nil
}

// holdingItems is a holding with its items.
type holdingItems struct {
	Location string
	Items    []inventoryclient.Item
}

// showHoldings is one library's part of an instance's page, so that a slow member holds up nothing else.
func showHoldings(v *request) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	library, err := v.library()
	if err != nil {
		return err
	}
	holdings, err := find[inventoryclient.Holding](library, holdingsPath, "holdingsRecords", "instanceId=="+id+" sortby hrid")
	if err != nil {
		return err
	}
	ids := collect.Map(holdings, func(h inventoryclient.Holding) string { return h.ID })
	items, err := findAll[inventoryclient.Item](library, itemsPath, "items", "holdingsRecordId", ids, "")
	if unlessAbsent(err) != nil {
		return err
	}
	byHolding := collect.GroupBy(items, func(item inventoryclient.Item) string { return item.HoldingID })
	places := library.names(locations, collect.Map(holdings, func(h inventoryclient.Holding) string { return h.PermanentLocationID })...)
	return v.renderPart("catalogue/holdings", "Holdings in "+v.User.Library(library.tenant),
		collect.Map(holdings, func(h inventoryclient.Holding) holdingItems {
			return holdingItems{places.Of(h.PermanentLocationID), byHolding[h.ID]}
		}))
}

func showItem(v *request) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	library, err := v.library()
	if err != nil {
		return err
	}
	var data struct {
		inventoryclient.Item
		HRID                               string                  `json:"hrid"`
		Holding                            inventoryclient.Holding `json:"-"`
		Title, Library, Location, Material string                  `json:"-"`
		Acquisitions                       []*acquisitions         `json:"-"`
	}
	if err := library.get(itemsPath+"/"+id, &data); err != nil {
		return err
	}
	if err := library.get(holdingsPath+"/"+data.HoldingID, &data.Holding); unlessAbsent(err) != nil {
		return err
	}
	name := func(of lookup, id string) string { return library.names(of, id).Of(id) }
	data.Library = v.User.Library(library.tenant)
	v.together(
		func() { data.Acquisitions = v.acquisitionsOf("inventoryItemId==" + id) },
		func() { data.Title = cmp.Or(name(instances, data.Holding.InstanceID), unnamed) },
		func() { data.Location = name(locations, data.Holding.PermanentLocationID) },
		func() { data.Material = name(materialTypes, data.MaterialTypeID) },
	)
	return v.render("catalogue/item", "Item "+cmp.Or(data.Barcode, data.HRID), data)
}
