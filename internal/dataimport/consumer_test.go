package dataimport_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/dataimport/protocol"
	"quire/internal/folio/events"
	"quire/internal/formats/marc"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

// folio plays Data Import's own modules.
type folio struct {
	*quiretest.World
	broker *kafkatest.Broker
}

// job is a job execution, whose profile the platform serves.
type job struct {
	folio
	t        *testing.T
	id       string
	snapshot doc
}

func action(record string, order int, mapping doc) doc {
	return doc{
		"id": wire.NewID(), "contentType": "ACTION_PROFILE", "order": order, "content": doc{"action": "CREATE", "folioRecord": record},
		"childSnapshotWrappers": []doc{{"id": wire.NewID(), "contentType": "MAPPING_PROFILE", "content": mapping.Set("existingRecordType", record)}},
	}
}

func (f folio) start(t *testing.T, total int, steps ...doc) *job {
	j := &job{f, t, wire.NewID(), doc{"id": wire.NewID(), "contentType": "JOB_PROFILE", "childSnapshotWrappers": steps}}
	f.Intercept(quiretest.On("", "GET", "/data-import-profiles/jobProfileSnapshots/"+j.snapshot.ID(), quiretest.Answer(http.StatusOK, j.text(j.snapshot))))
	f.Intercept(quiretest.On("", "GET", "/change-manager/jobExecutions/"+j.id, quiretest.Answer(http.StatusOK, j.text(doc{"progress": doc{"total": total}}))))
	return j
}

func (j *job) text(value any) string {
	text, err := json.Marshal(value)
	require.NoError(j.t, err)
	return string(text)
}

// parsed returns the payload with which a record starts.
func (j *job) parsed(position int, mrk string) doc {
	file, err := marc.NewReader(strings.NewReader(mrk))
	require.NoError(j.t, err)
	content, err := file.Next()
	require.NoError(j.t, err)
	id := wire.NewID()
	return doc{
		"eventType": protocol.Parsed, "jobExecutionId": j.id, "tenant": j.Central, "token": "the-token", "okapiUrl": "http://gateway.invalid",
		"currentNode": j.snapshot.Docs("childSnapshotWrappers")[0], "context": doc{
			"JOB_PROFILE_SNAPSHOT_ID": j.snapshot.ID(), "INCOMING_RECORD_ID": id, "FOREIGN": "kept",
			"MARC_BIBLIOGRAPHIC": j.text(doc{"id": id, "order": position, "parsedRecord": doc{"content": j.text(content)}}),
		},
	}
}

func (j *job) message(payload doc) events.Message {
	eventType := payload.Str("eventType")
	return events.Message{
		Topic: events.Default(eventType), Key: wire.NewID(), Value: []byte(j.text(doc{"id": wire.NewID(), "eventType": eventType, "eventPayload": j.text(payload)})),
		Headers: events.Headers{
			"X-Okapi-Tenant": j.Central, "X-Okapi-User-Id": j.Admin.UserID, "jobExecutionId": j.id, "recordId": payload.Str("context.INCOMING_RECORD_ID"),
		},
	}
}

func (j *job) send(payloads ...doc) {
	messages := make([]events.Message, len(payloads))
	for i, payload := range payloads {
		messages[i] = j.message(payload)
	}
	j.broker.Send(j.Central, messages...)
}

// await returns the payloads of the job's events of a type, by the position of their records, once there are n.
func (j *job) await(eventType string, n int) []doc {
	for wanted := n; ; {
		var payloads []doc
		messages := j.broker.Await(j.Central, events.Default(eventType), wanted)
		for _, message := range messages {
			if message.Headers.Get("jobExecutionId") == j.id {
				payload := quiretest.Parse(j.t, quiretest.Parse(j.t, string(message.Value)).Str("eventPayload"))
				assert.Equal(j.t, payload.Str("context.recordId"), message.Headers["recordId"])
				if gateway := payload.Str("okapiUrl"); gateway != "" {
					assert.Equal(j.t, gateway, message.Headers[events.URLHeader])
				}
				payloads = append(payloads, payload)
			}
		}
		if wanted = len(messages) + 1; len(payloads) >= n {
			slices.SortFunc(payloads, func(a, b doc) int {
				return j.inside(a, "MARC_BIBLIOGRAPHIC").Int("order") - j.inside(b, "MARC_BIBLIOGRAPHIC").Int("order")
			})
			require.Len(j.t, payloads, n)
			return payloads
		}
	}
}

func (j *job) inside(payload doc, key string) doc {
	if !payload.Has("context." + key) {
		return doc{}
	}
	return quiretest.Parse(j.t, payload.Str("context."+key))
}

func (j *job) order(payload doc) doc {
	return j.Admin.Read(ordersPath + "/" + j.inside(payload, "PO_LINE").Str("purchaseOrderId"))
}

func TestDataImport(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Start(t)
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: broker.Configure, FreshDatabase: true})
	quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: broker.Configure, Beside: replica})
	w := quiretest.NewLibrary(t, quiretest.OnReplica(replica))
	f, chain := folio{w, broker}, []string{protocol.Parsed, protocol.OrderCreated}

	t.Run("pending orders, from records that come in any order and again", func(t *testing.T) {
		j := f.start(t, 7, action("ORDER", 0, profileOf(w, limit(3))), action("INSTANCE", 1, doc{}))
		var records []doc
		for position := range 7 {
			records = append(records, j.parsed(position, book(w, fmt.Sprint("Pending ", position), "980$vHARBOR")))
		}
		garbage := j.message(j.parsed(7, book(w, "Garbage")))
		garbage.Value, garbage.Headers["x-okapi-token"] = []byte("not JSON"), "the-header's"
		broker.Send(w.Central, garbage, events.Message{Topic: garbage.Topic})
		j.send(records[6], records[4], records[4], records[0].Set("currentNode", nil), j.parsed(8, book(w, "Bad", "980$bfree")))
		broker.AwaitHandled("import")
		j.send(records...)
		broker.AwaitHandled("import")

		done := j.await(protocol.Completed, 7)
		assert.Equal(t, chain, done[1].Strs("eventsChain"))
		assert.Equal(t, []string{"kept", "the-token"}, []string{done[1].Str("context.FOREIGN"), done[1].Str("token")})
		assert.ElementsMatch(t, []string{"Pending 3", "Pending 4", "Pending 5"}, quiretest.Pluck(j.order(done[3]).Docs("poLines"), "titleOrPackage"))
		assert.Equal(t, w.Admin.UserID, j.order(done[3]).Str("metadata.createdByUserId"))
		for _, line := range j.order(done[3]).Docs("poLines") {
			assert.Contains(t, line.Str("alerts.0.context"), `"HARBOR"`, "a record's warning is an alert")
		}
		assert.Equal(t, []int{3, 7}, []int{count(t, w, "purchase_order"), count(t, w, "po_line")})
		failed := j.await(protocol.Failed, 2)
		assert.Contains(t, failed[0].Str("context.ERROR"), "unreadableEvent")
		assert.Equal(t, "the-header's", failed[0].Str("token"), "Data Import needs a token to file the answer")
		assert.Contains(t, failed[1].Str("context.ERROR"), `org.folio.rest.core.exceptions.HttpException: {"errors":[`)
		assert.Equal(t, chain, failed[1].Strs("eventsChain"))
	})

	t.Run("open orders, whose last action is the order", func(t *testing.T) {
		addVendor(w, "GONE", "Inactive")
		j := f.start(t, 5, action("ORDER", 0, profileOf(w, limit(2), opened())))
		j.send(j.parsed(0, book(w, "Open 0")), j.parsed(2, book(w, "Open 2", "980$vGONE")), j.parsed(3, book(w, "Open 3", "980$vGONE")), j.parsed(4, book(w, "Open 4")))
		done, failed := j.await(protocol.Completed, 3), j.await(protocol.Failed, 1)
		assert.Equal(t, chain, done[0].Strs("eventsChain"))
		assert.Equal(t, "Pending", j.order(done[0]).Str("workflowStatus"), "it waits for its other record")
		assert.Contains(t, failed[0].Str("context.ERROR"), "vendorIsInactive")
		assert.Equal(t, "Pending", j.order(failed[0]).Str("workflowStatus"))
		last := j.order(done[2])
		assert.Equal(t, []string{"Open", "None"}, []string{last.Str("workflowStatus"), last.Str("poLines.0.physical.createInventory")})

		j.send(j.parsed(1, record("Open 1", "949$q0$l"+w.Location(w.Central))))
		broker.AwaitHandled("import")
		assert.Equal(t, "Open", j.order(done[0]).Str("workflowStatus"), "a refused record is counted too")
		assert.False(t, j.inside(j.await(protocol.Failed, 2)[0], "PO_LINE").Has("purchaseOrderId"))
	})

	t.Run("open orders, whose inventory the job makes", func(t *testing.T) {
		instance := action("INSTANCE", 1, doc{})
		j := f.start(t, 2, action("ORDER", 0, profileOf(w, limit(2), opened())), instance)
		j.send(j.parsed(0, book(w, "Catalogued 0")), j.parsed(1, book(w, "Catalogued 1")))
		broker.AwaitHandled("import")
		pending := j.await(protocol.PendingCreated, 2)
		assert.Equal(t, instance.ID(), pending[0].Str("currentNode.id"))
		assert.Equal(t, "Instance", j.inside(pending[0], "PO_LINE").Str("physical.createInventory"))

		made := w.Admin.Create("/instance-storage/instances", doc{"title": "Catalogued", "source": "MARC", "instanceTypeId": quiretest.TextInstanceType})
		back := pending[0].Set("eventType", protocol.ReadyToFinish).Set("currentNode", instance.Docs("childSnapshotWrappers")[0]).Set("context.INSTANCE", j.text(made))
		for range 2 {
			j.send(back, back)
			broker.AwaitHandled("import-finish")
		}
		assert.Equal(t, "Pending", j.order(back).Str("workflowStatus"), "a redelivery is not counted twice")
		j.send(pending[1].Set("eventType", protocol.Failed))
		broker.AwaitHandled("import-errors")
		order := j.order(j.await(protocol.Completed, 1)[0])
		assert.Equal(t, "Open", order.Str("workflowStatus"), "a record that fails in inventory does not hold up its order")
		assert.Contains(t, quiretest.Pluck(order.Docs("poLines"), "instanceId"), made.ID())
	})

	t.Run("records that are lost on their way do not hold up their orders", func(t *testing.T) {
		j := f.start(t, 4, action("ORDER", 0, profileOf(w, limit(2), opened())))
		garbage := j.message(j.parsed(1, book(w, "Garbage")))
		garbage.Value = []byte("not JSON")
		broker.Send(w.Central, garbage, j.message(j.parsed(0, book(w, "Survivor 0"))), j.message(j.parsed(2, book(w, "Survivor 2"))))
		done := j.await(protocol.Completed, 2)
		broker.AwaitHandled("import")
		assert.Equal(t, "Pending", j.order(done[1]).Str("workflowStatus"), "one record is still to come")

		unparsed := j.parsed(3, book(w, "Unparsed")).Set("eventType", protocol.Failed).Set("currentNode", nil)
		j.send(unparsed, unparsed)
		broker.AwaitHandled("import-errors")
		assert.Equal(t, []string{"Open", "Open"}, []string{j.order(done[0]).Str("workflowStatus"), j.order(done[1]).Str("workflowStatus")})
	})

	t.Run("a matched instance, and others' events", func(t *testing.T) {
		create := action("ORDER", 0, profileOf(w, opened())).Set("reactTo", "MATCH")
		j, instanceID := f.start(t, 2, doc{"id": wire.NewID(), "contentType": "MATCH_PROFILE", "childSnapshotWrappers": []doc{create}}), wire.NewID()
		matched := func(title string, node doc) doc {
			return j.parsed(0, book(w, title)).Set("eventType", protocol.InstanceMatched).Set("currentNode", node).Set("context.INSTANCE", j.text(doc{"id": instanceID}))
		}
		j.send(matched("Matched too", action("HOLDINGS", 0, doc{})), matched("Matched", create))
		broker.AwaitHandled("import")
		order := j.order(j.await(protocol.Completed, 1)[0])
		assert.Equal(t, []string{"Pending", instanceID}, []string{order.Str("workflowStatus"), order.Str("poLines.0.instanceId")})
		assert.Equal(t, [][]string{{"Matched"}}, titlesByOrder(w, "Matched"))
	})

	t.Run("a missing or faulty profile is an error, and a cancelled or finished job is dropped", func(t *testing.T) {
		j := f.start(t, 3, action("ORDER", 0, profileOf(w, rule("poLine.isPackage", `"true"`))))
		j.send(j.parsed(0, book(w, "Never")), j.parsed(1, book(w, "Never")).Set("context.JOB_PROFILE_SNAPSHOT_ID", wire.NewID()))
		assert.Contains(t, j.await(protocol.Failed, 2)[0].Str("context.ERROR"), "invalidProfile")
		broker.AwaitHandled("import")

		j = f.start(t, 1, action("ORDER", 0, profileOf(w)))
		broker.Send(w.Central, events.Message{Topic: events.Default(protocol.Cancelled), Value: []byte(j.text(doc{"eventPayload": j.id}))})
		broker.AwaitHandled("import-cancel")
		j.send(j.parsed(0, book(w, "Never")))
		broker.AwaitHandled("import")

		j = f.start(t, 1, action("ORDER", 0, profileOf(w)))
		w.Intercept(quiretest.On("", "GET", "/change-manager/jobExecutions/"+j.id, quiretest.Answer(http.StatusOK, `{"status": "COMMITTED"}`)))
		old := j.message(j.parsed(0, book(w, "Never")))
		old.Sent = time.Now().Add(-time.Hour)
		broker.Send(w.Central, old)
		broker.AwaitHandled("import")
		assert.Empty(t, titlesByOrder(w, "Never"))
	})

	t.Run("an order is not opened for a user who cannot approve it", func(t *testing.T) {
		w.Admin.Setting("approvals", `{"isApprovalRequired": true}`)
		for permissions, want := range map[string]string{`[]`: "Pending false", `["orders.item.approve"]`: "Open true"} {
			j := f.start(t, 1, action("ORDER", 0, profileOf(w, opened(), rule("po.approved", `"true"`))))
			message := j.message(j.parsed(0, book(w, "Approval")))
			message.Headers["x-okapi-permissions"] = permissions
			broker.Send(w.Central, message)
			order := j.order(j.await(protocol.Completed, 1)[0])
			assert.Equal(t, want, order.Str("workflowStatus")+" "+order.Str("approved"))
		}
	})

	t.Run("an independent client", f.withKcat)
	assert.Zero(t, count(t, w, emptyOrders))
}
