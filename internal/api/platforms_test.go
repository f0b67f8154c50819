package api_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/consortium"
	"quire/internal/config"
	"quire/internal/folio/events"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
	"quire/tenant"
)

// sidecar stands in for Eureka's. It lets every call of the module through, to any tenant.
type sidecar struct {
	mu sync.Mutex
	// tokens holds, by tenant, the token of each write, and "" for one that had none.
	tokens map[string][]string
	logins int
}

func (s *sidecar) serve(t *testing.T, w *quiretest.World) string {
	platform, err := url.Parse(w.Replica.URL())
	require.NoError(t, err)
	server := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if r.In.URL.Path == "/authn/login-with-expiry" {
			s.logins++
		} else if in := r.In.Header.Get(tenant.Header); r.In.URL.Query().Has("upsert") {
			s.tokens[in] = append(s.tokens[in], r.In.Header.Get(web.TokenHeader))
		}
		r.SetURL(platform)
		r.Out.Header.Set(web.TokenHeader, w.Admin.Token())
	}})
	t.Cleanup(server.Close)
	return server.URL
}

func TestUnderEurekaQuireSendsNoSystemTokenAndChecksAffiliationsItself(t *testing.T) {
	t.Parallel()
	platform := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(platform))
	own, other := w.Members[0], w.Members[1]
	proxy := &sidecar{tokens: map[string][]string{}}
	address := proxy.serve(t, w)
	user := w.User(w.Central, []string{gateway.Staff}, own)
	through := func(system config.SystemUser) *quiretest.Client {
		module := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: platform, Configure: func(settings *config.Config) {
			settings.OkapiURL, settings.SystemUser = address, system
		}})
		return user.Via(module).With(web.UserIDHeader, user.UserID).With(web.PermissionsHeader, `["orders.item.unopen"]`)
	}
	client := through(config.SystemUser{Enabled: false})

	order := w.OpenOrder(w.BookLine("Emma", own, other))
	line := order.Doc("poLines.0")
	theirs := w.Admin.List(quiretest.PiecesPath, "pieces", "receivingTenantId=="+other)[0]
	ours := client.List(quiretest.PiecesPath, "pieces", "")
	assert.Equal(t, []string{own, own}, quiretest.Pluck(ours, "receivingTenantId"))
	before := quiretest.StateOf(t, w.Admin, w.Members)
	for name, answer := range map[string]*quiretest.Response{
		"order":        client.Post(quiretest.OrdersPath, w.OrderOf(w.BookLine("Persuasion", other))),
		"unopen":       client.TryStatus(order, "Pending"),
		"send a piece": client.Put(quiretest.PiecePath(ours[0]), w.SentTo(other, ours[0])),
		"edit a piece": client.Put(quiretest.PiecePath(theirs), w.Admin.Read(quiretest.PiecePath(theirs)).Set("barcode", "1")),
		"drop a piece": client.Delete(quiretest.PiecePath(theirs)),
		"change of instance": client.Patch(quiretest.LinePath(line), quiretest.Doc{"operation": "Replace Instance Ref",
			"replaceInstanceRef": quiretest.Doc{"newInstanceId": line.Str("instanceId"), "holdingsOperation": "Move"}}),
	} {
		assert.Contains(t, answer.Text(), "locationUpdateWithoutAffiliation", name)
	}
	assert.NotEqual(t, quiretest.Successes(1), client.CheckIn(quiretest.Arrival(theirs)))
	assert.Equal(t, before, quiretest.StateOf(t, w.Admin, w.Members))

	// Closing reaches the other member too, which takes the system user.
	closed := client.Read(quiretest.OrderPath(order)).Set("workflowStatus", "Closed").Set("closeReason.reason", "Cancelled")
	unset := through(config.SystemUser{Enabled: true, Name: "quire"})
	assert.Contains(t, unset.Put(quiretest.OrderPath(order), closed).Text(), "SYSTEM_USER_PASSWORD")
	client.Put(quiretest.OrderPath(order), closed).Is(http.StatusNoContent)
	proxy.mu.Lock()
	defer proxy.mu.Unlock()
	assert.Equal(t, map[string][]string{own: {user.Token()}, other: {""}}, proxy.tokens)
	assert.Zero(t, proxy.logins)
}

func TestUnderOkapiTheSystemUserLogsInToEachTenant(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Start(t)
	var kafka config.Config
	broker.Configure(&kafka)
	// Topics that appear later take up to ten seconds to be noticed.
	broker.Send("ALL", events.Message{Topic: events.Items}, events.Message{Topic: events.Holdings})
	lab, _ := labtest.StartWithQuire(t, pgtest.FreshDSN(t), "KAFKA_HOST="+kafka.Kafka.Host, "KAFKA_PORT="+strconv.Itoa(kafka.Kafka.Port))
	central, members := lab.Tenant(t, "central"), []string{lab.Tenant(t, "north"), lab.Tenant(t, "south")}
	lab.Consortium(t, central, members...)
	admin := quiretest.NewClient(t, lab.URL, central).With(web.TokenHeader, lab.Admin(t, central, members...).Token)
	admin.Setting(consortium.CentralOrderingKey, "true")
	w := &quiretest.World{Admin: admin, Locations: map[string][]string{members[0]: {labtest.MainLibraryID}, members[1]: {labtest.MainLibraryID}}}
	w.Vendor = admin.Create("/organizations-storage/organizations", quiretest.Doc{"name": "V", "code": "V", "status": "Active", "isVendor": true}).ID()
	line := w.OpenOrder(w.BookLine("Emma", members...)).Doc("poLines.0")
	piece := admin.List(quiretest.PiecesPath, "pieces", "receivingTenantId=="+members[0])[0]

	// One member's staff give an item a barcode, and move its holding to another instance of the consortium.
	instance := admin.Create("/instance-storage/instances", quiretest.Doc{"title": "Emma, revised", "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType})
	staff := admin.In(members[0])
	edit := func(topic events.Topic, path, field, value string) {
		old := staff.Read(path)
		staff.Amend(path, field, value).Is(http.StatusNoContent)
		event, err := json.Marshal(quiretest.Doc{"type": "UPDATE", "tenant": members[0], "old": old, "new": staff.Read(path)})
		require.NoError(t, err)
		broker.Send("ALL", events.Message{Topic: topic, Key: old.ID(), Value: event, Headers: events.Headers{events.TenantHeader: members[0]}})
	}
	edit(events.Items, quiretest.PieceItemPath(piece), "barcode", "3900")
	edit(events.Holdings, quiretest.HoldingsPath+"/"+piece.Str("holdingId"), "instanceId", instance.ID())
	broker.AwaitHandled("inventory")

	assert.Equal(t, "3900", admin.Read(quiretest.PiecePath(piece)).Str("barcode"))
	assert.Equal(t, "Emma, revised", admin.Read(quiretest.LinePath(line)).Str("titleOrPackage"))
	assert.Len(t, w.HoldingsIn(members[1], "instanceId=="+instance.ID()), 1)
	logins := map[string]int{}
	for _, call := range lab.Calls(t) {
		if call.Path == "/authn/login-with-expiry" {
			logins[call.Tenant]++
		}
	}
	assert.Equal(t, map[string]int{central: 1, members[0]: 1, members[1]: 1}, logins)
	for _, message := range broker.Await(central, events.LineChanged, 3) {
		assert.Equal(t, lab.URL, message.Headers[events.URLHeader])
		assert.NotEmpty(t, quiretest.Parse(t, string(message.Value)).Str("userId"), "mod-audit needs a user, also for Quire's own work")
	}
}
