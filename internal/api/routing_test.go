package api_test

import (
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

const routingPath = "/orders/routingslip-lists"

func routingListOf(line quiretest.Doc, name string, userIDs ...string) quiretest.Doc {
	return quiretest.Doc{"poLineId": line.ID(), "name": name, "userIds": append([]string{}, userIDs...)}
}

func TestRoutingListsFollowTheLinesCopies(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c := w.Admin
	line := pendingOrder(w, bookLine(w, "Journal", w.Central)).Doc("poLines.0")
	other := pendingOrder(w, bookLine(w, "Globe", w.Central).Set("orderFormat", "Other")).Doc("poLines.0")

	list := c.Create(routingPath, routingListOf(line, "Law"))
	c.Post(routingPath, routingListOf(line, "LAW")).Refused(409, "routingListUniqueNameViolation")
	c.Post(routingPath, routingListOf(other, "Maps")).Refused(422, "invalidRoutingListForPoLineFormat")
	c.Post(routingPath, routingListOf(quiretest.Doc{"id": wire.NewID()}, "Lost")).Refused(422, "poLineNotFoundForRoutingList")
	var rivals sync.WaitGroup
	for _, name := range []string{"Art", "Music", "Dance", "Film"} {
		rivals.Go(func() {
			if answer, err := c.Try(http.MethodPost, routingPath, routingListOf(line, name)); assert.NoError(t, err) && answer.Status != 201 {
				assert.Contains(t, answer.Text(), "routingListLimitReachedForPoLine")
			}
		})
	}
	rivals.Wait()
	assert.Len(t, c.List(routingPath, "routingLists", "poLineId=="+line.ID()), 2)

	c.Put(routingPath+"/"+list.ID(), list.Set("notes", "A list does not count against itself")).Is(204)
	c.Put(routingPath+"/"+list.ID(), list).Is(409)
	c.Create("/orders-storage/routing-lists", routingListOf(other, "Unchecked"))
	assert.Equal(t, []string{other.ID()}, quiretest.Pluck(c.List(linesPath, "poLines", "routing_list.name==unchecked"), "id"))
	assert.Len(t, c.List(routingPath, "routingLists", "poLine.titleOrPackage==Globe"), 1)

	c.Delete(routingPath + "/" + list.ID()).Is(204)
	c.Delete(linePath(line)).Is(204)
	assert.Equal(t, []string{"Unchecked"}, quiretest.Pluck(c.List(routingPath, "routingLists", ""), "name"))
}

func TestRoutingListsAreGuardedByTheOrdersUnits(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Law", "protectRead": true})
	w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": w.Admin.UserID, "acquisitionsUnitId": unit.ID()})
	line := w.Admin.Create(ordersPath, orderOf(w, bookLine(w, "Reports", w.Central)).Set("acqUnitIds", []string{unit.ID()})).Doc("poLines.0")
	open := pendingOrder(w, bookLine(w, "Open", w.Central)).Doc("poLines.0")
	path := routingPath + "/" + w.Admin.Create(routingPath, routingListOf(line, "Judges")).ID()

	outsider := w.User(w.Central, []string{"orders.all"})
	assert.Empty(t, outsider.List(routingPath, "routingLists", ""))
	for _, answer := range []*quiretest.Response{
		outsider.Get(path), outsider.Get(path + "/template"), outsider.Delete(path),
		outsider.Put(path, routingListOf(open, "Taken")), outsider.Post(routingPath, routingListOf(line, "Mine")),
	} {
		answer.Refused(403, "userNotAMemberOfTheAcq")
	}
}

func TestRoutingListPrints(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	line := pendingOrder(w, bookLine(w, "Tom & <Jerry>", w.Central)).Doc("poLines.0")
	reader := w.Admin.Create("/users", quiretest.Doc{"username": "ada" + w.Central, "personal": quiretest.Doc{"firstName": "Ada", "lastName": "King"}})
	second, office := wire.NewID(), wire.NewID()
	path := routingPath + "/" + w.Admin.Create(routingPath, routingListOf(line, "Staff", reader.ID(), second)).ID() + "/template"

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
