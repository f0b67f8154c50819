package routingslip_test

import (
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

const routingPath = "/orders/routing-lists"

func TestRoutingListsFollowTheLinesCopies(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c := w.Admin
	line := w.PendingOrder(w.BookLine("Journal", w.Central)).Doc("poLines.0")
	other := w.PendingOrder(w.BookLine("Globe", w.Central).Set("orderFormat", "Other")).Doc("poLines.0")

	list := c.Post(routingPath, quiretest.RoutingListOf(line, "Law")).Is(200).Doc()
	c.Post(routingPath, quiretest.RoutingListOf(line, "LAW")).Refused(409, "routingListUniqueNameViolation")
	c.Post(routingPath, quiretest.RoutingListOf(other, "Maps")).Refused(422, "invalidRoutingListForPoLineFormat")
	c.Post(routingPath, quiretest.RoutingListOf(quiretest.Doc{"id": wire.NewID()}, "Lost")).Refused(422, "poLineNotFoundForRoutingList")
	var rivals sync.WaitGroup
	for _, name := range []string{"Art", "Music", "Dance", "Film"} {
		rivals.Go(func() {
			if answer, err := c.Try(http.MethodPost, routingPath, quiretest.RoutingListOf(line, name)); assert.NoError(t, err) && answer.Status != 200 {
				assert.Contains(t, answer.Text(), "routingListLimitReachedForPoLine")
			}
		})
	}
	rivals.Wait()
	assert.Len(t, c.List(routingPath, "routingLists", "poLineId=="+line.ID()), 2)

	c.Put(routingPath+"/"+list.ID(), list.Set("notes", "A list does not count against itself")).Is(204)
	c.Put(routingPath+"/"+list.ID(), list).Is(409)
	c.Create("/orders-storage/routing-lists", quiretest.RoutingListOf(other, "Unchecked"))
	assert.Equal(t, []string{other.ID()}, quiretest.Pluck(c.List(quiretest.LinesPath, "poLines", "routing_list.name==unchecked"), "id"))
	assert.Len(t, c.List(routingPath, "routingLists", "poLine.titleOrPackage==Globe"), 1)

	c.Delete(routingPath + "/" + list.ID()).Is(204)
	c.Delete(quiretest.LinePath(line)).Is(204)
	assert.Equal(t, []string{"Unchecked"}, quiretest.Pluck(c.List(routingPath, "routingLists", ""), "name"))
}

func TestRoutingListsAreGuardedByTheOrdersUnits(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Law", "protectRead": true})
	w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": w.Admin.UserID, "acquisitionsUnitId": unit.ID()})
	line := w.Admin.Create(quiretest.OrdersPath, w.OrderOf(w.BookLine("Reports", w.Central)).Set("acqUnitIds", []string{unit.ID()})).Doc("poLines.0")
	open := w.PendingOrder(w.BookLine("Open", w.Central)).Doc("poLines.0")
	path := routingPath + "/" + w.Admin.Post(routingPath, quiretest.RoutingListOf(line, "Judges")).Is(200).Doc().ID()

	outsider := w.User(w.Central, []string{"orders.all"})
	assert.Empty(t, outsider.List(routingPath, "routingLists", ""))
	for _, answer := range []*quiretest.Response{
		outsider.Get(path), outsider.Get(path + "/template"), outsider.Delete(path),
		outsider.Put(path, quiretest.RoutingListOf(open, "Taken")), outsider.Post(routingPath, quiretest.RoutingListOf(line, "Mine")),
	} {
		answer.Refused(403, "userNotAMemberOfTheAcq")
	}
}

func TestRoutingListPrints(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	line := w.PendingOrder(w.BookLine("Tom & <Jerry>", w.Central)).Doc("poLines.0")
	reader := w.Admin.Create("/users", quiretest.Doc{"username": "ada" + w.Central, "personal": quiretest.Doc{"firstName": "Ada", "lastName": "King"}})
	second, office := wire.NewID(), wire.NewID()
	path := routingPath + "/" + w.Admin.Post(routingPath, quiretest.RoutingListOf(line, "Staff", reader.ID(), second)).Is(200).Doc().ID() + "/template"

	assert.Equal(t, "<h1>Staff</h1><p>Tom &amp; &lt;Jerry&gt;</p><ol><li>Ada King</li></ol>", w.Admin.Read(path).Str("map.result.body"))

	w.Admin.Setting("ROUTING_USER_ADDRESS_TYPE_ID", office)
	w.Intercept(quiretest.On("", "GET", "/users", quiretest.Answer(200, `{"totalRecords": 2, "users": [
		{"id": "`+second+`", "personal": {"lastName": "Second"}},
		{"id": "`+reader.ID()+`", "personal": {"lastName": "First", "addresses": [
			{"addressTypeId": "home", "addressLine1": "Private"}, {"addressTypeId": "`+office+`", "addressLine1": "Room 1"}]}}]}`)))
	w.Intercept(quiretest.On("", "POST", "/template-request", quiretest.Answer(200, `{"result": {"body": "filled"}, "meta": {"size": 6}}`)))
	w.ResetCalls()
	slip := w.Admin.Read(path)
	assert.Equal(t, []string{"filled", "6"}, []string{slip.Str("map.result.body"), slip.Str("map.meta.size")})
	calls := w.Calls()
	readers := quiretest.Parse(t, string(calls[len(calls)-1].Body)).Docs("context.users")
	assert.Equal(t, []string{"First", "Second"}, quiretest.Pluck(readers, "lastName"))
	assert.Equal(t, []string{"Room 1", ""}, quiretest.Pluck(readers, "routingAddress"))
}
