package api_test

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
	order, line, pieces := onOrder(w, bookLine(w, "Emma", college).Set("paymentStatus", "Payment Not Required"))
	editItemOf(w, pieces[0], "administrativeNotes", []string{"Signed"})

	clerk := client(lab.User(t, labtest.User{Tenant: central, Permissions: []string{"orders.pieces.all"}, Affiliations: []string{college, school}}))
	clerk.Put(pathOfPiece(pieces[0]), sentTo(w, school, pieces[0]).Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Signed"}, itemOfPiece(w, pieces[0]).Strs("administrativeNotes"))
	extra := clerk.Create(piecesRoute+"?createItem=true", sentTo(w, college, anotherLike(pieces[1])))
	clerk.Delete(pathOfPiece(extra) + "?deleteHolding=true").Is(http.StatusNoContent)
	assert.Len(t, itemsOf(w, college, line), 1)
	assert.Len(t, holdingsIn(w, college, ""), 1)

	staff := client(lab.User(t, labtest.User{Tenant: college, Permissions: []string{"orders.check-in.collection.post"}}))
	assert.Equal(t, []string{"pieceNotFound", "success"},
		outcomesOf(staff.Post(checkInPath+"?scope=central", checkInOf(arrival(pieces[0]), arrival(pieces[1], "barcode", "1")))))
	assert.Equal(t, "Closed", admin.Read(orderPath(order)).Str("workflowStatus"))
	assert.Equal(t, []string{"Order closed", "In process"}, itemStatusesOf(w, pieces))
}
