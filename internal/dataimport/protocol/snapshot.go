package protocol

import (
	"encoding/json"
	"slices"

	"quire/orders"
)

// Node is a job profile, or one of its matches, actions or mappings, with what follows from it.
type Node struct {
	ID        string          `json:"id,omitempty"`
	ProfileID string          `json:"profileId,omitempty"`
	WrapperID string          `json:"profileWrapperId,omitempty"`
	Kind      string          `json:"contentType,omitempty"`
	ReactTo   string          `json:"reactTo,omitempty"`
	Order     int             `json:"order"`
	Content   json.RawMessage `json:"content,omitempty"`
	Children  []Node          `json:"childSnapshotWrappers,omitzero"`
}

const (
	jobNode     = "JOB_PROFILE"
	actionNode  = "ACTION_PROFILE"
	mappingNode = "MAPPING_PROFILE"
)

// summary is what steers an event, of a node's content.
type summary struct{ Action, FolioRecord, ExistingRecordType string }

func (n *Node) summary() (s summary) {
	if json.Unmarshal(n.Content, &s) != nil {
		return summary{}
	}
	return s
}

// AtStart reports whether the event has not entered its job profile yet.
func (e *Event) AtStart() bool { return e.Node == nil || e.Node.Kind == jobNode }

// Enter puts an event that is at the start on the job's first step.
func (e *Event) Enter(job *Node) {
	if e.AtStart() && len(job.Children) > 0 {
		e.Node, e.Path = &job.Children[0], []string{job.ID}
	}
}

// CreatesOrder reports whether the step that is due is the action of creating an order.
func (e *Event) CreatesOrder() bool {
	if e.Node == nil || e.Node.Kind != actionNode {
		return false
	}
	s := e.Node.summary()
	return s.Action == "CREATE" && s.FolioRecord == "ORDER"
}

// Finishes reports whether the event comes from a mapping after which an order may be opened.
func (e *Event) Finishes() bool {
	return e.Node != nil && e.Node.Kind == mappingNode &&
		slices.Contains([]string{"ORDER", "INSTANCE", "HOLDINGS", "ITEM"}, e.Node.summary().ExistingRecordType)
}

// Advance moves the event from a mapping to the job's next step. If there is none, it becomes DI_COMPLETED.
func (e *Event) Advance(job *Node) {
	e.Path = append(e.Path, e.Node.ID)
	if next := job.after(e.Node); next != nil {
		e.Node = next
	} else {
		e.Become(Completed)
	}
}

// after returns the next sibling of the mapping's action or, if that has none, of its nearest ancestor with one.
func (n *Node) after(mapping *Node) *Node {
	trail := n.trailTo(mapping)
	for i := len(trail) - 2; i > 0; i-- {
		done, siblings := trail[i], trail[i-1].Children
		var next *Node
		for j := range siblings {
			if s := &siblings[j]; s.ReactTo == done.ReactTo && s.Order > done.Order && (next == nil || s.Order < next.Order) {
				next = s
			}
		}
		if next != nil {
			return next
		}
	}
	return nil
}

// trailTo returns the nodes from n down to the one sought, or nil.
func (n *Node) trailTo(sought *Node) []*Node {
	if n.ID == sought.ID && n.Kind == sought.Kind {
		return []*Node{n}
	}
	for i := range n.Children {
		if trail := n.Children[i].trailTo(sought); trail != nil {
			return append([]*Node{n}, trail...)
		}
	}
	return nil
}

// AfterCreating returns what becomes of a record whose order is to be opened, once the mapping has made its line:
// ReadyToFinish if the job ends with that, PendingCreated if it goes on, and Completed if it ends under a match.
func (n *Node) AfterCreating(mapping *Node) string {
	actions := n.actions()
	switch {
	case len(actions) > 0 && len(actions[len(actions)-1].trailTo(mapping)) == 2:
		return ReadyToFinish
	case n.after(mapping) != nil:
		return PendingCreated
	}
	return Completed
}

// Creates returns the inventory that a job's own actions make for a line.
func (n *Node) Creates() orders.Inventory {
	acts := func(record string) bool {
		return slices.ContainsFunc(n.actions(), func(action Node) bool { return action.summary().FolioRecord == record })
	}
	switch {
	case !acts("INSTANCE"):
		return orders.CreateNothing
	case !acts("HOLDINGS"):
		return orders.CreateInstance
	case !acts("ITEM"):
		return orders.CreateHolding
	}
	return orders.CreateItem
}

func (n *Node) actions() []Node {
	return slices.DeleteFunc(slices.Clone(n.Children), func(child Node) bool { return child.Kind != actionNode })
}
