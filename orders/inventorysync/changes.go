package inventorysync

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/events"
	"quire/internal/wire"
	"quire/inventoryclient"
)

// changes say which records of one tenant's inventory to look at again. They do not say what those have become, since
// an event may be out of date.
type changes struct {
	Tenant string `json:"tenant"`
	// UserID is who made the edits, if that is known.
	UserID   string  `json:"userId,omitempty"`
	Items    notices `json:"items"`
	Holdings notices `json:"holdings"`
}

func newChanges(tenant, userID string) changes {
	return changes{Tenant: tenant, UserID: userID, Items: notices{}, Holdings: notices{}}
}

func (n changes) empty() bool { return len(n.Items)+len(n.Holdings) == 0 }

// ids names the records in the changes.
func (n changes) ids() []string {
	return slices.Concat(collect.SortedKeys(n.Items), collect.SortedKeys(n.Holdings))
}

// about returns the changes to some of the records.
func (n changes) about(ids []string) changes {
	part := newChanges(n.Tenant, n.UserID)
	for _, id := range ids {
		part.Items.add(id, n.Items[id])
		part.Holdings.add(id, n.Holdings[id])
	}
	return part
}

// notices are by the record's id.
type notices map[string]notice

type notice struct {
	Changed aspects `json:"changed"`
	// LineID is the line that an item named.
	LineID string `json:"lineId,omitempty"`
	// LocationID is where a holding was.
	LocationID string `json:"locationId,omitempty"`
}

func (n notices) add(id string, next notice) {
	if id = strings.ToLower(id); next.Changed != 0 {
		known := n[id]
		n[id] = notice{known.Changed | next.Changed, cmp.Or(next.LineID, known.LineID), cmp.Or(next.LocationID, known.LocationID)}
	}
}

// aspects is a set of the things about a record that orders care for. Jobs store it, so it only gains values.
type aspects uint

const (
	created aspects = 1 << iota
	deleted
	// parent is an item's holding, or a holding's instance.
	parent
	location
	lineNamed
	barcode
	accessionNumber
	callNumber
	// inheritedCallNumber is that of an item's holding, while the item has none of its own.
	inheritedCallNumber
)

func (a aspects) has(aspect aspects) bool { return a&aspect != 0 }

func (a aspects) when(changed bool) aspects {
	if changed {
		return a
	}
	return 0
}

// read adds what an event of inventory's tells.
func (n changes) read(message events.Message) error {
	if message.Topic == events.Holdings {
		return readEvent(message, n.Holdings, func(h inventoryclient.Holding) string { return h.ID }, holdingNotice)
	}
	return readEvent(message, n.Items, func(i inventoryclient.ShelvedItem) string { return i.ID }, itemNotice)
}

func readEvent[T any](message events.Message, into notices, idOf func(T) string, compare func(before, after T) notice) error {
	var event struct {
		Type     string
		Old, New T
	}
	if err := json.Unmarshal(message.Value, &event); err != nil {
		return fmt.Errorf("%w: %w", events.ErrUnreadable, err)
	}
	id, found := idOf(event.New), compare(event.Old, event.New)
	switch event.Type {
	case "UPDATE":
	case "CREATE":
		found.Changed = created
	case "DELETE":
		id, found.Changed = idOf(event.Old), deleted
	default:
		// Such as DELETE_ALL, which names no record, and REINDEX.
		return nil
	}
	if !wire.IsUUID(id) {
		return fmt.Errorf("%w: its record has no id", events.ErrUnreadable)
	}
	into.add(id, found)
	return nil
}

func holdingNotice(before, after inventoryclient.Holding) notice {
	return notice{
		Changed:    parent.when(before.InstanceID != after.InstanceID) | location.when(before.PermanentLocationID != after.PermanentLocationID),
		LocationID: idOrNone(cmp.Or(after.PermanentLocationID, before.PermanentLocationID)),
	}
}

func itemNotice(before, after inventoryclient.ShelvedItem) notice {
	moved, renumbered := before.HoldingID != after.HoldingID, before.CallNumber != after.CallNumber
	return notice{
		Changed: parent.when(moved) | lineNamed.when(before.LineID != after.LineID) | barcode.when(before.Barcode != after.Barcode) |
			accessionNumber.when(before.AccessionNumber != after.AccessionNumber) | callNumber.when(renumbered) |
			inheritedCallNumber.when(before.Effective != after.Effective && !moved && !renumbered),
		LineID: idOrNone(after.LineID),
	}
}

// idOrNone returns text as an id, or "" if it is free text.
func idOrNone(text string) string {
	if !wire.IsUUID(text) {
		return ""
	}
	return strings.ToLower(text)
}
