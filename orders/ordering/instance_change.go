package ordering

import (
	"context"
	"errors"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
)

// HoldingsOperation says what becomes of a line's holdings when it changes its instance.
type HoldingsOperation string

// The values of HoldingsOperation.
const (
	MoveHoldings         HoldingsOperation = "Move"
	FindOrCreateHoldings HoldingsOperation = "Find or Create"
	CreateHoldings       HoldingsOperation = "Create"
	NoHoldingsOperation  HoldingsOperation = "None"
)

// Values lists what a client may send: FOLIO's spellings, and those of its design.
func (HoldingsOperation) Values() []string {
	return []string{"Move", "Find or Create", "Create", "None", "MOVE", "FIND_OR_CREATE", "CREATE", "NONE"}
}

func (o HoldingsOperation) is(other HoldingsOperation) bool {
	return strings.EqualFold(strings.ReplaceAll(string(o), "_", " "), string(other))
}

// InstanceChange asks to connect a line to another instance.
type InstanceChange struct {
	InstanceID      string            `json:"newInstanceId" check:"required,uuid"`
	Holdings        HoldingsOperation `json:"holdingsOperation" default:"None"`
	DeleteAbandoned bool              `json:"deleteAbandonedHoldings"`
}

// StoredInstanceChange is an InstanceChange whose part in inventory the client has seen to.
type StoredInstanceChange struct {
	InstanceID string              `json:"newInstanceId" check:"required,uuid"`
	Holdings   []orders.Reshelving `json:"holdings"`
}

// ChangeInstance connects a line to another instance, and takes its holdings, items and pieces along in every tenant.
func (s *Service) ChangeInstance(ctx context.Context, request Request, lineID string, change InstanceChange) (*fanout.Preview, error) {
	var last *Work
	preview, err := s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		last = w
		d, line, err := w.Line(ctx, orders.Update, lineID)
		if err != nil {
			return err
		}
		c, err := w.startReconnection(ctx, d, line, change.InstanceID)
		if err != nil {
			return err
		}
		if err := w.Guard.CheckAffiliation(ctx, line.TenantsWith(c.pieces, w.Home)); err != nil {
			return err
		}
		if line.InstanceID == change.InstanceID {
			return c.fetchStrays(ctx, change)
		}
		if err := c.changeHoldings(ctx, change); err != nil {
			return err
		}
		d.ConnectLine(line, c.to)
		return nil
	})
	if refusal, ok := errors.AsType[*problem.Error](err); ok && refusal.Code() == "itemUpdateFailed" {
		// As FOLIO does, name the items that did not move.
		for _, id := range collect.SortedKeys(last.In(refusal.Parameter("tenantId")).ChangedItems) {
			refusal = refusal.With("itemId", id)
		}
		return nil, refusal
	}
	return preview, err
}

// ChangeStoredInstance connects a line to another instance and repoints its locations and pieces. Inventory is only read.
func (s *Service) ChangeStoredInstance(ctx context.Context, request Request, lineID string, change StoredInstanceChange) (*fanout.Preview, error) {
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, line, err := w.Line(ctx, Unguarded, lineID)
		if err != nil {
			return err
		}
		c, err := w.startReconnection(ctx, d, line, change.InstanceID)
		if err != nil {
			return err
		}
		line.Reshelve(c.pieces, change.Holdings)
		if line.InstanceID != change.InstanceID {
			d.ConnectLine(line, c.to)
		}
		return nil
	})
}

// reconnection is one line on its way to another instance.
type reconnection struct {
	*Work
	line   *orders.Line
	pieces []*orders.Piece
	to     orders.Connection
}

func (w *Work) startReconnection(ctx context.Context, d *orders.Dossier, line *orders.Line, instanceID string) (*reconnection, error) {
	if line.IsPackage {
		return nil, line.Blame(problem.Invalid("instanceChangeNotAllowedForPackage",
			"A package line has no instance of its own. Change the instance of one of its titles"))
	}
	if err := w.LoadPieces(ctx, line.ID); err != nil {
		return nil, err
	}
	instance, err := w.Inventory.ReadInstance(ctx, instanceID)
	return &reconnection{Work: w, line: line, pieces: d.PiecesByLine()[line.ID], to: instance.Connection()}, err
}

// changeHoldings plans the inventory's part. A line that creates no holdings moves none, whatever the operation.
func (c *reconnection) changeHoldings(ctx context.Context, change InstanceChange) error {
	if err := c.Inventory.ShareInstances(ctx, []string{c.to.InstanceID}); err != nil {
		return err
	}
	if !c.line.Creates(orders.Inventory.Holding) {
		if change.DeleteAbandoned {
			return c.releaseHoldings(ctx, []*orders.Line{c.line})
		}
		return nil
	}
	holdings, err := c.holdings(ctx)
	if err != nil {
		return err
	}
	return c.takeAlong(ctx, holdings, change)
}

// fetchStrays sees to a line that has the instance already. An edit of the line or its title sets the instance
// without its holdings, so those that are still under another one come now.
func (c *reconnection) fetchStrays(ctx context.Context, change InstanceChange) error {
	if !c.line.Creates(orders.Inventory.Holding) || change.Holdings.is(NoHoldingsOperation) {
		return nil
	}
	named := orders.HoldingsAt(c.line.Locations, c.pieces, c.Home)
	views, err := c.Inventory.Read(ctx, inventoryplan.ForHoldings(named))
	if err != nil {
		return err
	}
	strays := orders.Holdings{}
	var left []string
	for tenant, ids := range named {
		for _, id := range ids {
			if holding, exists := views[tenant].Find(id); exists && holding.InstanceID != c.to.InstanceID {
				strays.Add(tenant, id)
				left = append(left, holding.InstanceID)
			}
		}
	}
	if err := c.leaseAll(ctx, fanout.InstanceKey, left...); err != nil {
		return err
	}
	return c.takeAlong(ctx, strays, change)
}

// takeAlong moves or replaces the holdings, as the change asks.
func (c *reconnection) takeAlong(ctx context.Context, holdings orders.Holdings, change InstanceChange) error {
	switch {
	case len(holdings) == 0:
		return nil
	case change.Holdings.is(MoveHoldings):
		return c.move(ctx, holdings)
	case change.Holdings.is(NoHoldingsOperation):
		return problem.BadRequest(problem.Generic,
			"ReplaceInstanceRef or Holdings is not present: the line has holdings, so holdingsOperation must be Move, Find or Create, or Create")
	}
	if err := c.reshelve(ctx, holdings, change.Holdings.is(FindOrCreateHoldings)); err != nil || !change.DeleteAbandoned {
		return err
	}
	_, err := c.DeleteAbandoned(ctx, holdings, nil)
	return err
}

// holdings returns those that the line and its pieces name, and those of the volumes that its pieces are bound into.
func (c *reconnection) holdings(ctx context.Context) (orders.Holdings, error) {
	holdings := orders.HoldingsAt(c.line.Locations, c.pieces, c.Home)
	volumes := map[string][]string{}
	for _, piece := range c.pieces {
		if piece.BindItemID != "" {
			volumes[piece.BindTenant(c.Home)] = append(volumes[piece.BindTenant(c.Home)], piece.BindItemID)
		}
	}
	if err := c.Guard.CheckAffiliation(ctx, collect.SortedKeys(volumes)); err != nil {
		return nil, err
	}
	found, err := fanout.Each(ctx, c.Operation, collect.SortedKeys(volumes), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Holding, error) {
		items, err := inventory.Items(ctx, volumes[tenant])
		if err != nil {
			return nil, err
		}
		return inventory.Holdings(ctx, collect.Map(items, func(item inventoryclient.Item) string { return item.HoldingID }))
	})
	for tenant, ofVolumes := range found {
		for _, holding := range ofVolumes {
			// A volume that staff have put under another instance since is no longer the line's to move.
			if holding.InstanceID == c.line.InstanceID {
				holdings.Add(tenant, holding.ID)
			}
		}
	}
	return holdings, err
}
