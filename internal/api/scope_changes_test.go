package api_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
)

func TestAMembersPartFollowsEveryWrite(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	const storedPieces = "/orders-storage/pieces"
	packageLine := func(title string) quiretest.Doc {
		return w.BookLine(title, school).Set("isPackage", true).Set("checkinItems", true)
	}
	order := w.PendingOrder(packageLine("first"), packageLine("second"))
	line, other := order.Doc("poLines.0"), order.Doc("poLines.1")
	title := w.Admin.Create(quiretest.TitleListing.Path, quiretest.Doc{"poLineId": line.ID(), "title": "One"})
	otherTitle := w.Admin.Create(quiretest.TitleListing.Path, quiretest.Doc{"poLineId": other.ID(), "title": "Two"})
	collegeSees := func(after string, lines, titles []string) {
		t.Helper()
		assert.Len(t, quiretest.OrderListing.Labels(t, w.Admin.In(college), "central", ""), len(lines), after)
		assert.ElementsMatch(t, lines, quiretest.LineListing.Labels(t, w.Admin.In(college), "central", ""), after)
		assert.ElementsMatch(t, titles, quiretest.TitleListing.Labels(t, w.Admin.In(college), "central", ""), after)
	}
	locate := func(tenant string) {
		w.Admin.Put(quiretest.LinePath(line), w.Admin.Read(quiretest.LinePath(line)).Set("locations", w.BookLine("", tenant)["locations"])).Is(http.StatusNoContent)
	}
	addPiece := func() quiretest.Doc {
		return w.Admin.Create(storedPieces, w.SentTo(college, quiretest.Doc{
			"poLineId": line.ID(), "titleId": title.ID(), "format": "Physical", "receivingStatus": "Expected",
		}))
	}
	editPiece := func(piece quiretest.Doc) { w.Admin.Put(storedPieces+"/"+piece.ID(), piece).Is(http.StatusNoContent) }

	collegeSees("nothing", nil, nil)
	locate(college)
	collegeSees("a location", []string{"first"}, []string{"One"})
	piece := addPiece()
	locate(school)
	collegeSees("a piece in place of the location", []string{"first"}, []string{"One"})
	editPiece(piece.Set("poLineId", other.ID()).Set("titleId", otherTitle.ID()))
	collegeSees("the piece's move to another line", []string{"second"}, []string{"Two"})
	editPiece(piece.Set("receivingTenantId", school))
	collegeSees("the piece's move to another member", nil, nil)

	w.Admin.Delete(storedPieces + "/" + addPiece().ID()).Is(http.StatusNoContent)
	collegeSees("a deleted piece", nil, nil)
	addPiece()
	collegeSees("another piece", []string{"first"}, []string{"One"})
	w.Admin.Delete(quiretest.TitleListing.Path + "/" + title.ID()).Is(http.StatusNoContent)
	collegeSees("a deleted title with its piece", nil, nil)
}
