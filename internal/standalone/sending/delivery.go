package sending

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// Kind is what a delivery tells the vendor.
type Kind string

// The kinds.
const (
	Order        Kind = "Order"
	Claim        Kind = "Claim"
	Cancellation Kind = "Cancellation"
)

// Status says how far a delivery has come.
type Status string

// The statuses.
const (
	// Unsent waits for staff, and Queued for Quire.
	Unsent Status = "Unsent"
	Queued Status = "Queued"
	// Failed has an alert. Quire keeps trying if it has a NextTry.
	Failed Status = "Failed"
	// Unconfirmed may or may not have arrived, so only staff send it again. It has an alert.
	Unconfirmed Status = "Unconfirmed"
	Sent        Status = "Sent"
	// Simulated is the demo's Sent.
	Simulated Status = "Simulated"
	Withdrawn Status = "Withdrawn"
)

// alertAfter is the number of failed tries from which staff are told, though Quire goes on.
const alertAfter = 3

// Delivery is one document for a vendor, with its result.
type Delivery struct {
	ID          string   `json:"id"`
	Kind        Kind     `json:"kind"`
	Status      Status   `json:"status"`
	OrderID     string   `json:"purchaseOrderId"`
	OrderNumber string   `json:"poNumber"`
	VendorID    string   `json:"vendorId"`
	UnitIDs     []string `json:"acqUnitIds"`
	Lines       []Line   `json:"lines"`
	PieceIDs    []string `json:"pieceIds,omitempty"`
	// Result says in words why it has its status.
	Result string `json:"result,omitempty"`
	// Asked says that it was to go when it was last waiting: by the vendor's settings, or at a person's request.
	Asked bool `json:"asked,omitempty"`
	// KnownBefore says that the vendor may have had the order without Quire sending it.
	KnownBefore bool `json:"knownBefore,omitempty"`
	// RequestID is the id of the request that queued it while it was already waiting.
	RequestID string `json:"requestId,omitempty"`
	// UserID made the change that it tells of, or last asked for it.
	UserID   string    `json:"userId,omitempty"`
	Created  wire.Time `json:"createdDate"`
	Attempts int       `json:"attempts"`
	NextTry  wire.Time `json:"nextTry,omitzero"`
	// HandedOver is set just before the one step that gives the vendor the document. From then on the vendor may have it.
	HandedOver wire.Time `json:"sentDate,omitzero"`
	Dispatch
	AlertedLineIDs []string `json:"alertedLineIds,omitempty"`
	// Version counts its saves.
	Version int `json:"_version"`
}

// Dispatch is how a document was handed over.
type Dispatch struct {
	Method      Method `json:"method,omitempty"`
	Destination string `json:"destination,omitempty"`
	FileName    string `json:"fileName,omitempty"`
	MediaType   string `json:"mediaType,omitempty"`
}

// Line is an order line as a delivery has it.
type Line struct {
	ID       string `json:"poLineId"`
	Number   string `json:"poLineNumber"`
	Title    string `json:"title"`
	Quantity int    `json:"quantity"`
	// Copies are by tenant.
	Copies map[string]int `json:"copies,omitempty"`
	// Terms are its product ids and unit prices, so that correcting one counts as a change.
	Terms string `json:"terms,omitempty"`
}

func linesOf(home string, lines []*orders.Line) []Line {
	return collect.Map(lines, func(line *orders.Line) Line {
		copies := map[string]int{}
		for _, at := range line.Locations {
			copies[at.Tenant(home)] += at.Copies(orders.PiecePhysical) + at.Copies(orders.PieceElectronic)
		}
		terms := append(collect.Map(line.ProductIDs(), func(id orders.ProductID) string { return id.Normal().Value }),
			line.Cost.UnitPrice.OrZero().String(), line.Cost.UnitPriceElectronic.OrZero().String(), line.Cost.Currency)
		return Line{line.ID, line.Number, line.TitleOrPackage, line.Cost.Total(), copies, strings.Join(terms, " ")}
	})
}

func lineIDs(lines []Line) []string {
	return collect.Map(lines, func(line Line) string { return line.ID })
}

func newDelivery(kind Kind, order *orders.Order, userID string, lines []Line) *Delivery {
	return &Delivery{
		ID: wire.NewID(), Kind: kind, Status: Unsent, OrderID: order.ID, OrderNumber: order.Number, VendorID: order.Vendor,
		UnitIDs: order.UnitIDs, Lines: lines, UserID: userID, Created: wire.Now(),
	}
}

// Key returns the delivery's id.
func (d Delivery) Key() string { return d.ID }

// out reports that the vendor has it, or may have.
func (d *Delivery) out() bool { return !d.HandedOver.IsZero() }

// Waiting reports that it is still to be sent.
func (d *Delivery) Waiting() bool {
	return d.Status == Unsent || d.Status == Queued || d.Status == Failed
}

// editable reports that the vendor has nothing of it yet, so that it can follow its order.
func (d *Delivery) editable() bool { return d.Waiting() && !d.out() }

func (d *Delivery) queue() {
	d.Status, d.Result, d.Asked, d.Attempts, d.NextTry = Queued, "", true, 0, wire.Now()
}

// stopAs gives it a status in which Quire does not try to send it.
func (d *Delivery) stopAs(status Status, result string) {
	d.Status, d.Result, d.NextTry = status, result, wire.Time{}
}

// fail notes a failed try, and the time of the next unless the failure is final.
func (d *Delivery) fail(cause string, final bool, firstWait time.Duration) {
	const doublings = 8
	if d.Attempts++; final {
		d.stopAs(Failed, cause)
		return
	}
	d.Result, d.NextTry = cause, wire.Time{Time: wire.Now().Add(firstWait << min(d.Attempts-1, doublings))}
	if d.Attempts >= alertAfter {
		d.Status = Failed
	}
}

// alerts returns what staff must be told of it. An order has one alert, on its first line.
func (d *Delivery) alerts() []orders.Finding {
	what := "The " + map[Kind]string{Order: "order", Claim: "claim", Cancellation: "cancellation"}[d.Kind]
	var text string
	switch {
	case d.Status == Unconfirmed:
		text = what + " may not have reached the vendor. " + d.Result
	case d.Status != Failed:
		return nil
	case d.NextTry.IsZero():
		text = what + " has not reached the vendor. " + d.Result + " Once that is mended, send it again."
	default:
		text = what + " has not reached the vendor yet. " + d.Result + " Quire keeps trying."
	}
	lines := d.Lines
	if d.Kind == Order {
		lines = lines[:min(1, len(lines))]
	}
	return collect.Map(lines, func(line Line) orders.Finding { return orders.Finding{LineID: line.ID, Cause: d.ID, Context: text} })
}

var deliveries = jsontable.Table{Kind: "delivery", Table: cql.Table{
	Name: "{tenant}.delivery", Keys: map[string]string{"purchaseOrderId": "order_id", "vendorId": "vendor_id"},
	Exact: []string{"status", "kind", "createdDate"}, DefaultOrder: "position",
}}

// readDeliveries returns the deliveries that meet an SQL condition, oldest first. More may follow the ORDER BY.
func readDeliveries(ctx context.Context, conn tenant.Conn, condition, more string, args ...any) ([]*Delivery, error) {
	found, err := jsontable.Select[*Delivery](ctx, conn, `SELECT doc FROM {tenant}.delivery WHERE `+condition+` ORDER BY position `+more, args...)
	if err != nil {
		return nil, fmt.Errorf("read deliveries: %w", err)
	}
	return found, nil
}

func lockDeliveries(ctx context.Context, tx tenant.Conn, condition string, args ...any) ([]*Delivery, error) {
	return readDeliveries(ctx, tx, condition, "FOR UPDATE", args...)
}

// save writes deliveries that tx has locked or made, and raises and resolves their alerts.
func save(ctx context.Context, tx tenant.Conn, changed ...*Delivery) error {
	if len(changed) == 0 {
		return nil
	}
	var raised, gone []orders.Finding
	for _, d := range changed {
		alerts, earlier := d.alerts(), d.AlertedLineIDs
		d.Version, d.AlertedLineIDs = d.Version+1, collect.Map(alerts, func(f orders.Finding) string { return f.LineID })
		raised = append(raised, alerts...)
		for _, id := range earlier {
			if !slices.Contains(d.AlertedLineIDs, id) {
				gone = append(gone, orders.Finding{LineID: id, Cause: d.ID})
			}
		}
	}
	docs, err := wire.Marshal(changed)
	if err == nil {
		_, err = tx.Exec(ctx, `
			INSERT INTO {tenant}.delivery (id, doc) SELECT (doc->>'id')::uuid, doc FROM jsonb_array_elements($1::jsonb) AS doc
			ON CONFLICT (id) DO UPDATE SET doc = excluded.doc`, string(docs))
	}
	if err != nil {
		return fmt.Errorf("save deliveries: %w", err)
	}
	if err := store.ResolveAlerts(ctx, tx, orders.AlertNotDelivered, gone); err != nil {
		return err
	}
	return store.RaiseAlerts(ctx, tx, orders.AlertNotDelivered, raised)
}

// saveAndWake is save with a job for each vendor that has something to be sent.
func (s *Service) saveAndWake(ctx context.Context, tx tenant.Conn, changed ...*Delivery) error {
	if err := save(ctx, tx, changed...); err != nil {
		return err
	}
	due := slices.DeleteFunc(slices.Clone(changed), func(d *Delivery) bool { return d.NextTry.IsZero() })
	return s.wake(ctx, tx, collect.DistinctBy(due, func(d *Delivery) string { return d.VendorID })...)
}

// update edits the latest state of deliveries in one transaction.
func update(ctx context.Context, conn tenant.Conn, ids []string, edit func(tenant.Conn, *Delivery) error) error {
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		found, err := lockDeliveries(ctx, tx, `id = ANY($1)`, pq.Array(ids))
		if err != nil {
			return err
		}
		if len(found) == 0 {
			return problem.NotFound(deliveries.Kind, ids[0])
		}
		for _, d := range found {
			if err := edit(tx, d); err != nil {
				return err
			}
		}
		return save(ctx, tx, found...)
	})
}

// held returns the lines that a vendor has been sent and not been asked to cancel, and whether it has had the order at all.
func held(all []*Delivery, vendorID string) (lines []Line, hadOrder bool) {
	var latest *Delivery
	for _, d := range all {
		if d.Kind == Order && d.VendorID == vendorID && d.out() {
			latest = d
		}
	}
	if latest == nil {
		return nil, false
	}
	lines = slices.Clone(latest.Lines)
	for _, d := range all {
		if d.Kind == Cancellation && d.VendorID == vendorID && (d.editable() || d.HandedOver.After(latest.HandedOver.Time)) {
			lines = without(lines, collect.Set(lineIDs(d.Lines)))
		}
	}
	return lines, true
}

func without(lines []Line, ids map[string]bool) []Line {
	return slices.DeleteFunc(slices.Clone(lines), func(line Line) bool { return ids[line.ID] })
}

func among(lines []Line, ids map[string]bool) []Line {
	return slices.DeleteFunc(slices.Clone(lines), func(line Line) bool { return !ids[line.ID] })
}
