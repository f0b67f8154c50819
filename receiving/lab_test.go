package receiving_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
)

// The lab holds the routes to their module permissions, and a moved item to inventory's closed schema.
func TestReceivingAsAModule(t *testing.T) {
	t.Parallel()
	lab, _ := labtest.StartWithQuire(t, pgtest.DSN(t))
	central, college, school := lab.Tenant(t, "central"), lab.Tenant(t, "college"), lab.Tenant(t, "school")
	lab.Consortium(t, central, college, school)
	client := func(user okapi.Caller) *quiretest.Client {
		return quiretest.NewClient(t, lab.URL, user.Tenant).With("X-Okapi-Token", user.Token)
	}
	admin := client(lab.Admin(t, central, college, school))
	admin.Setting("ALLOW_ORDERING_WITH_AFFILIATED_LOCATIONS", "true")
	w := &quiretest.World{
		Central: central, Admin: admin, Locations: map[string][]string{college: {labtest.MainLibraryID}, school: {labtest.AnnexID}},
		Vendor: admin.Create("/organizations-storage/organizations", quiretest.Doc{"name": "Vendor", "code": "V", "status": "Active", "isVendor": true}).ID(),
	}
	order, line, pieces := w.OnOrder(w.BookLine("Emma", college).Set("paymentStatus", "Payment Not Required"))
	w.EditItemOf(pieces[0], "administrativeNotes", []string{"Signed"})

	clerk := client(lab.User(t, labtest.User{Tenant: central, Permissions: []string{"orders.pieces.all"}, Affiliations: []string{college, school}}))
	clerk.Put(quiretest.PiecePath(pieces[0]), w.SentTo(school, pieces[0]).Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Signed"}, w.ItemOfPiece(pieces[0]).Strs("administrativeNotes"))
	extra := clerk.Create(quiretest.PiecesPath+"?createItem=true", w.SentTo(college, quiretest.AnotherLike(pieces[1])))
	clerk.Delete(quiretest.PiecePath(extra) + "?deleteHolding=true").Is(http.StatusNoContent)
	assert.Len(t, w.ItemsOf(college, line), 1)
	assert.Len(t, w.HoldingsIn(college, ""), 1)

	staff := client(lab.User(t, labtest.User{Tenant: college, Permissions: []string{"orders.check-in.collection.post"}}))
	assert.Equal(t, []string{"pieceNotFound", "success"},
		quiretest.OutcomesOf(staff.Post(quiretest.CheckInPath+"?scope=central", quiretest.CheckInOf(quiretest.Arrival(pieces[0]), quiretest.Arrival(pieces[1], "barcode", "1")))))
	assert.Equal(t, "Closed", admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))
	assert.Equal(t, []string{"Order closed", "In process"}, w.ItemStatusesOf(pieces))

	serial := w.OpenLine(w.BookLine("Monthly", college).Set("checkinItems", true))
	desk := client(lab.User(t, labtest.User{Tenant: college, Permissions: []string{"orders.pieces.item.post", "orders.check-in.collection.post", "orders.receiving.collection.post"}}))
	issue := desk.Create(quiretest.PiecesPath+"?scope=central&receive=true&createItem=true&reuseHolding=true&strict=true", quiretest.Doc{
		"poLineId": serial.ID(), "titleId": w.TitlesOf(serial)[0].ID(), "format": "Physical", "locationId": labtest.MainLibraryID, "barcode": "2", "damaged": true,
	})
	assert.False(t, issue.Has("damaged"), "FOLIO's clients do not know the field")
	assert.Equal(t, []string{"In process", serial.Str("locations.0.holdingId")}, w.ItemOfPiece(issue).Fields("status.name", "holdingsRecordId"))
	desk.Post(undoPath+"?scope=central", undoOf(issue)).Is(http.StatusNoContent)
	assert.Empty(t, w.ItemsOf(college, serial))
}
