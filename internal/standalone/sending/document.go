package sending

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/formats/edifact"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/orders/vendors"
	"quire/tenant"
)

// Why a delivery has nothing left to say.
const (
	orderNotOpen   = "The order was unopened, closed, cancelled or given to another vendor before it was sent."
	nothingMissing = "The pieces are no longer claimed."
)

var (
	errNothingToSend = errors.New("the delivery has nothing left to say")
	errChanged       = errors.New("the delivery has changed since its document was written")
)

// document is a delivery's file, as the order is now.
type document struct {
	vendors.File
	name, subject, letter string
	lines                 []Line
}

// write makes a delivery's document, or returns errNothingToSend.
func (s *Service) write(ctx context.Context, conn tenant.Conn, d *Delivery, settings *Settings) (*document, error) {
	found, err := store.Dossiers(ctx, conn, []string{d.OrderID})
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		found = []*orders.Dossier{{Records: orders.Records{Order: &orders.Order{Number: d.OrderNumber, DateOrdered: d.Created}}}}
	}
	dossier, purpose, lines := found[0], edifact.Cancellation, cancelledLines(found[0], d)
	switch d.Kind {
	case Order:
		purpose, lines, err = orderedLines(ctx, conn, dossier, d)
	case Claim:
		purpose = edifact.Claim
		lines, err = claimedLines(ctx, conn, dossier, d)
	}
	if err != nil {
		return nil, err
	}
	if len(lines) == 0 {
		return nil, errNothingToSend
	}
	order := *dossier.Order
	order.Vendor = d.VendorID
	composed, err := s.vendors.Compose(ctx, system(conn.Tenant), purpose, &order, lines, dossier.Lines)
	if err != nil {
		return nil, err
	}
	file, err := composed.File(settings.Format)
	// The id keeps apart the files of libraries that share a folder, whose orders may have the same numbers.
	name := fmt.Sprintf("%s-%s-%.8s.%s", strings.ToLower(string(d.Kind)), order.Number, d.ID, cmp.Or(settings.FileEnding, settings.Format.Ending()))
	return &document{file, name, composed.Heading() + " from " + composed.Library, composed.Letter(), linesOf(conn.Tenant, lines)}, err
}

// orderedLines also says whether the order goes for the first time, as a copy, or changed.
func orderedLines(ctx context.Context, conn tenant.Conn, dossier *orders.Dossier, d *Delivery) (edifact.Purpose, []*orders.Line, error) {
	if dossier.Status() != orders.Open || dossier.Order.Vendor != d.VendorID {
		return edifact.Original, nil, nil
	}
	all, err := readDeliveries(ctx, conn, `order_id = $1 AND id <> $2`, "", d.OrderID, d.ID)
	lines := vendors.Wanted(dossier.Lines)
	switch has, hadOrder := held(all, d.VendorID); {
	case !hadOrder:
		return edifact.Original, lines, err
	case orders.Same(has, linesOf(conn.Tenant, lines)):
		return edifact.Copy, lines, err
	}
	return edifact.Replacement, lines, err
}

func claimedLines(ctx context.Context, conn tenant.Conn, dossier *orders.Dossier, d *Delivery) ([]*orders.Line, error) {
	if len(dossier.Lines) == 0 {
		return nil, nil
	}
	err := store.LoadPieces(ctx, conn, []*orders.Dossier{dossier}, lineIDs(d.Lines))
	claimed := collect.Set(d.PieceIDs)
	return vendors.Missing(dossier, slices.DeleteFunc(dossier.Pieces, func(piece *orders.Piece) bool {
		return !claimed[piece.ID] || piece.Status != orders.ClaimSent
	})), err
}

// cancelledLines makes a line that has been deleted from what the delivery remembers of it.
func cancelledLines(dossier *orders.Dossier, d *Delivery) []*orders.Line {
	stored := orders.ByID(dossier.Lines)
	return collect.Map(d.Lines, func(line Line) *orders.Line {
		return cmp.Or(stored[line.ID], &orders.Line{
			ID: line.ID, Number: line.Number, TitleOrPackage: line.Title, Cost: orders.Cost{QuantityPhysical: &line.Quantity},
		})
	})
}

// handOver keeps the document with its delivery, and notes that the vendor may have it from now on. It returns
// errChanged unless the delivery is still as it was read, which also keeps two workers from both going on.
func handOver(ctx context.Context, conn tenant.Conn, read *Delivery, doc *document, settings *Settings, then func(*Delivery)) error {
	return update(ctx, conn, []string{read.ID}, func(tx tenant.Conn, d *Delivery) error {
		if d.Version != read.Version {
			return errChanged
		}
		d.HandedOver, d.Lines, d.Dispatch = wire.Now(), doc.lines, Dispatch{settings.Method, settings.destination(), doc.name, doc.MediaType}
		then(d)
		if _, err := tx.Exec(ctx, `UPDATE {tenant}.delivery SET content = $2 WHERE id = $1`, d.ID, doc.Content); err != nil {
			return fmt.Errorf("keep a delivery's file: %w", err)
		}
		return nil
	})
}
