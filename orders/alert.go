package orders

import (
	"cmp"

	"quire/internal/problem"
	"quire/internal/wire"
)

// The ids of the alert types that every tenant has, and whose alerts Quire raises and resolves itself.
const (
	AlertFailedToOpen   = "a1e47000-0000-4000-8000-000000000001"
	AlertInvalidISBN    = "a1e47000-0000-4000-8000-000000000002"
	AlertDuplicate      = "a1e47000-0000-4000-8000-000000000003"
	AlertNeedsAttention = "a1e47000-0000-4000-8000-000000000004"
	AlertLatePiece      = "a1e47000-0000-4000-8000-000000000005"
	AlertVendorResponse = "a1e47000-0000-4000-8000-000000000006"
	AlertDamagedCopy    = "a1e47000-0000-4000-8000-000000000007"
	AlertNotDelivered   = "a1e47000-0000-4000-8000-000000000008"
)

// Alert asks a person to look at a line.
type Alert struct {
	ID           string    `json:"id" check:"uuid"`
	TypeID       string    `json:"alertTypeId" check:"required,uuid"`
	Context      string    `json:"context" check:"required"`
	ResolvedDate wire.Time `json:"resolvedDate,omitzero" check:"readonly"`
	// ResolvedByUserID is empty if the alert resolved itself.
	ResolvedByUserID string         `json:"resolvedByUserId,omitempty" check:"readonly"`
	Metadata         *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// LineAlert is an alert with its place.
type LineAlert struct {
	Alert  Alert  `json:"alert"`
	LineID string `json:"poLineId"`
	// Automatic says that Quire raised it, and Deleted that a person has since deleted it.
	Automatic bool `json:"automatic,omitempty"`
	Deleted   bool `json:"deleted,omitempty"`
}

// editable reports whether a save of the line may change or remove the alert. The line that a client sends may have
// been read before Quire raised an alert, or before one was resolved, so those are beyond its reach.
func (a *LineAlert) editable() bool { return !a.Automatic && a.Alert.ResolvedDate.IsZero() }

// TakeAlerts moves the alerts that a client sent out of a line, as they are stored apart from it.
func (d *Dossier) TakeAlerts(line *Line) {
	if line.Alerts == nil {
		return
	}
	if d.SentAlerts == nil {
		d.SentAlerts = map[string][]Alert{}
	}
	d.SentAlerts[line.ID], line.Alerts = line.Alerts, nil
}

// AddAlert plans a new alert on a line and returns it.
func (c *Changes) AddAlert(lineID string, alert Alert) *LineAlert {
	added := &LineAlert{LineID: lineID, Alert: Alert{
		ID: cmp.Or(alert.ID, wire.NewID()), TypeID: alert.TypeID, Context: alert.Context,
		Metadata: (*wire.Metadata)(nil).Stamp(c.UserID, c.At),
	}}
	c.Alerts = append(c.Alerts, Change[LineAlert]{After: added})
	return added
}

// DeleteAlert plans the deletion of an alert.
func (c *Changes) DeleteAlert(stored *LineAlert) {
	c.Alerts = append(c.Alerts, Change[LineAlert]{Before: stored})
}

// ResolveAlert plans to mark an alert as resolved, unless it is already.
func (c *Changes) ResolveAlert(stored *LineAlert) {
	if stored.Alert.ResolvedDate.IsZero() {
		c.editAlert(stored, func(alert *Alert) { alert.ResolvedDate, alert.ResolvedByUserID = c.At, c.UserID })
	}
}

func (c *Changes) editAlert(stored *LineAlert, edit func(*Alert)) {
	edited := *stored
	if edit(&edited.Alert); edited != *stored {
		edited.Alert.Metadata = stored.Alert.Metadata.Stamp(c.UserID, c.At)
		c.Alerts = append(c.Alerts, Change[LineAlert]{Before: stored, After: &edited})
	}
}

// SetAlerts plans what makes the alerts that a client sent, by line id, those lines' own. Stored must hold the
// alerts of those lines, and any other that has the id of one that was sent.
func (c *Changes) SetAlerts(sent map[string][]Alert, stored []*LineAlert) error {
	known := map[string]*LineAlert{}
	for _, alert := range stored {
		known[alert.Alert.ID] = alert
	}
	kept := map[*LineAlert]bool{}
	for lineID, alerts := range sent {
		for _, alert := range alerts {
			switch same := known[alert.ID]; {
			case same == nil:
				added := c.AddAlert(lineID, alert)
				known[added.Alert.ID], kept[added] = added, true
			case !same.editable():
			case same.LineID != lineID:
				// The line is a copy of another.
				c.AddAlert(lineID, Alert{TypeID: alert.TypeID, Context: alert.Context})
			case kept[same]:
				return AlertIDTaken(alert.ID)
			default:
				kept[same] = true
				c.editAlert(same, func(own *Alert) { own.TypeID, own.Context = alert.TypeID, alert.Context })
			}
		}
	}
	for _, alert := range stored {
		if _, replaced := sent[alert.LineID]; replaced && alert.editable() && !kept[alert] {
			c.DeleteAlert(alert)
		}
	}
	return nil
}

// AlertIDTaken is the refusal of a second alert with an id.
func AlertIDTaken(id string) error {
	return problem.Invalid("duplicateAlertId", "Another alert already has the id %s", id).With("id", id)
}
