// Package protocol reads and writes the events of FOLIO Data Import, and moves them through their job profile.
// It does no I/O.
package protocol

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"quire/internal/folio/events"
	"quire/internal/formats/marc"
	"quire/internal/problem"
	"quire/internal/wire"
)

// The types of event, each of which has a topic of its name.
const (
	Parsed          = "DI_INCOMING_MARC_BIB_FOR_ORDER_PARSED"
	InstanceMatched = "DI_INVENTORY_INSTANCE_MATCHED"
	OrderCreated    = "DI_ORDER_CREATED"
	PendingCreated  = "DI_PENDING_ORDER_CREATED"
	ReadyToFinish   = "DI_ORDER_CREATED_READY_FOR_POST_PROCESSING"
	Completed       = "DI_COMPLETED"
	Failed          = "DI_ERROR"
	Cancelled       = "DI_JOB_CANCELLED"
)

// Keys of an event's context.
const (
	OrderKey    = "ORDER"
	LineKey     = "PO_LINE"
	SnapshotKey = "JOB_PROFILE_SNAPSHOT_ID"

	recordKey   = "MARC_BIBLIOGRAPHIC"
	instanceKey = "INSTANCE"
	errorKey    = "ERROR"
)

// Names that are both headers and keys of the context.
const (
	recordID    = "recordId"
	chunkID     = "chunkId"
	userID      = "userId"
	permissions = "X-Okapi-Permissions"
	jobHeader   = "jobExecutionId"
)

// Event is one record on its way through a job.
type Event struct {
	Type     string `json:"eventType"`
	JobID    string `json:"jobExecutionId,omitempty"`
	Tenant   string `json:"tenant,omitempty"`
	Token    string `json:"token,omitempty"`
	OkapiURL string `json:"okapiUrl,omitempty"`
	// Node is the step of the job profile that is due, and Path the ids of those that are done.
	Node     *Node             `json:"currentNode,omitempty"`
	Path     []string          `json:"currentNodePath"`
	Chain    []string          `json:"eventsChain"`
	Context  map[string]string `json:"context"`
	Snapshot *Node             `json:"profileSnapshot,omitempty"`

	key string
}

type envelope struct {
	ID       string `json:"id"`
	Type     string `json:"eventType"`
	Payload  string `json:"eventPayload"`
	Metadata struct {
		Tenant      string `json:"tenantId"`
		TTL         int    `json:"eventTTL"`
		PublishedBy string `json:"publishedBy"`
	} `json:"eventMetadata"`
}

// Payload returns the text inside a message's envelope. Its error quotes nothing of the message.
func Payload(message events.Message) (string, error) {
	var wrapped envelope
	if json.Unmarshal(message.Value, &wrapped) != nil || wrapped.Payload == "" {
		return "", errors.New("it is no JSON envelope with an eventPayload")
	}
	return wrapped.Payload, nil
}

// Read returns the event in a message. With an error it still returns what the headers say, for an answer to be made of.
func Read(message events.Message) (*Event, error) {
	event := &Event{}
	payload, err := Payload(message)
	if err == nil && json.Unmarshal([]byte(payload), event) != nil {
		event, err = &Event{}, errors.New("its eventPayload is not the JSON of a Data Import event")
	}
	if event.Context == nil {
		event.Context = map[string]string{}
	}
	header := message.Headers.Get
	event.key, event.JobID = message.Key, cmp.Or(event.JobID, header(jobHeader))
	event.Token, event.OkapiURL = cmp.Or(event.Token, header(events.TokenHeader)), cmp.Or(event.OkapiURL, header(events.URLHeader))
	for key, value := range map[string]string{
		recordID: cmp.Or(event.Context[recordID], header(recordID), event.Context["INCOMING_RECORD_ID"]), chunkID: header(chunkID),
		userID: cmp.Or(header(events.UserHeader), header(userID)), "X-Okapi-User-Id": header(events.UserHeader),
		permissions: header(permissions), "X-Okapi-Request-Id": header(events.RequestHeader),
	} {
		if value != "" {
			event.Context[key] = value
		}
	}
	return event, err
}

// Message returns the event for its type's topic. It repeats the job's gateway: under Eureka Quire's own OKAPI_URL is its
// sidecar, which other modules cannot use.
func (e *Event) Message(tenant string) (events.Message, error) {
	sent := *e
	sent.Tenant, sent.Path, sent.Chain = cmp.Or(e.Tenant, tenant), append([]string{}, e.Path...), append([]string{}, e.Chain...)
	payload, err := json.Marshal(sent)
	if err != nil {
		return events.Message{}, fmt.Errorf("encode a Data Import event: %w", err)
	}
	wrapped := envelope{ID: wire.NewID(), Type: e.Type, Payload: string(payload)}
	wrapped.Metadata.Tenant, wrapped.Metadata.TTL, wrapped.Metadata.PublishedBy = tenant, 1, "mod-quire"
	message := events.Message{Topic: events.Default(e.Type), Key: cmp.Or(e.key, e.RecordID()), Headers: events.Headers{
		events.URLHeader: e.OkapiURL, events.TokenHeader: e.Token, jobHeader: e.JobID, events.RequestHeader: e.Context["X-Okapi-Request-Id"],
	}}
	for _, name := range []string{recordID, chunkID, userID, permissions} {
		message.Headers[name] = e.Context[name]
	}
	message.Value, err = json.Marshal(wrapped)
	return message, err
}

// RecordID returns the id by which a redelivery is known, or "".
func (e *Event) RecordID() string { return e.Context[recordID] }

// User returns who has started the job, and which of the permissions that Data Import asks about they hold.
func (e *Event) User() (id string, held []string) {
	if json.Unmarshal([]byte(e.Context[permissions]), &held) != nil {
		held = nil
	}
	return e.Context[userID], held
}

// InstanceID returns the id of the instance that inventory has matched or made for the record, or "".
func (e *Event) InstanceID() string {
	var instance struct{ ID string }
	if json.Unmarshal([]byte(e.Context[instanceKey]), &instance) != nil || !wire.IsUUID(instance.ID) {
		return ""
	}
	return instance.ID
}

// Record returns the MARC record and its position in the file, from 0. The position is -1 if it is not known.
func (e *Event) Record() (record marc.Record, position int, fault *problem.Error) {
	var source struct {
		Order  *int
		Parsed struct{ Content json.RawMessage } `json:"parsedRecord"`
	}
	if json.Unmarshal([]byte(e.Context[recordKey]), &source) != nil {
		return record, -1, problem.Invalid("damagedRecord", "The event's context has no readable %s", recordKey)
	}
	if source.Order == nil || *source.Order < 0 || *source.Order > 1<<30 {
		return record, -1, problem.Invalid("damagedRecord", "The record has no order, which is its position in the file")
	}
	// The MARC-in-JSON is there as text, or as it is.
	content := source.Parsed.Content
	var text string
	if json.Unmarshal(content, &text) == nil {
		content = []byte(text)
	}
	if err := record.UnmarshalJSON(content); err != nil {
		fault = problem.Invalid("damagedRecord", "The record's parsedRecord cannot be read: %v", err)
	}
	return record, *source.Order, fault
}

// Become moves the event's type into its chain, and gives it another.
func (e *Event) Become(eventType string) {
	if e.Type != "" {
		e.Chain = append(e.Chain, e.Type)
	}
	e.Type = eventType
}

// Fail makes the event a DI_ERROR. Data Import's log shows the text as it is, and FOLIO's clients expect its prefix.
func (e *Event) Fail(fault *problem.Error) error {
	body, err := wire.Marshal(fault.Body())
	e.Become(Failed)
	e.Context[errorKey] = "org.folio.rest.core.exceptions.HttpException: " + string(body)
	return err
}

// Clone returns a copy that can be moved on without changing the event.
func (e *Event) Clone() *Event {
	clone := *e
	clone.Path, clone.Chain, clone.Context = slices.Clone(e.Path), slices.Clone(e.Chain), maps.Clone(e.Context)
	return &clone
}
