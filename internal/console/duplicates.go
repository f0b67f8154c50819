package console

import (
	"net/url"
	"slices"

	"quire/orders"
)

// duplicates are the lines and holdings in the consortium that already cover a title.
type duplicates struct {
	Lines    []duplicateLine    `json:"orderLines"`
	Holdings []duplicateHolding `json:"holdings"`
	// Unchecked says that the search failed.
	Unchecked bool `json:"-"`
}

type duplicateLine struct {
	orders.Line
	Tenant string `json:"tenantId"`
}

type duplicateHolding struct {
	ID         string `json:"id"`
	InstanceID string `json:"instanceId"`
	Tenant     string `json:"tenantId"`
}

// Holders counts the holdings by tenant.
func (d *duplicates) Holders() map[string]int {
	counts := map[string]int{}
	for _, holding := range d.Holdings {
		counts[holding.Tenant]++
	}
	return counts
}

func duplicateQuery(line *orders.Line) string {
	query := url.Values{"title": {line.TitleOrPackage}, "instanceId": {line.InstanceID}}
	for _, product := range line.ProductIDs() {
		query.Add("productId", product.Value)
	}
	return query.Encode()
}

// unseenDuplicates returns what the user should see before a line is saved: nil if there is nothing, or if the form
// that was sent has shown it. A search that fails is a warning too, and blocks nothing. A stored line is no duplicate of
// itself, nor are the holdings of its stored locations and of its pieces.
func (v *request) unseenDuplicates(f *form, line *orders.Line, stored []orders.Location) *duplicates {
	query := duplicateQuery(line)
	if f.confirmed(query) {
		return nil
	}
	found := &duplicates{}
	err := v.briefly().get("/orders/duplicates?"+query, found)
	v.doWithout(err)
	found.Unchecked = unlessAbsent(err) != nil
	found.Lines = slices.DeleteFunc(found.Lines, func(other duplicateLine) bool { return other.ID == line.ID })
	if line.Metadata != nil && len(found.Holdings) > 0 {
		pieces, err := find[*orders.Piece](v.briefly(), piecesPath, "pieces", "poLineId=="+line.ID)
		v.doWithout(err)
		own := orders.HoldingsAt(stored, pieces, v.tenant)
		found.Holdings = slices.DeleteFunc(found.Holdings, func(h duplicateHolding) bool { return slices.Contains(own[h.Tenant], h.ID) })
	}
	if len(found.Lines)+len(found.Holdings) == 0 && !found.Unchecked {
		return nil
	}
	return found
}
