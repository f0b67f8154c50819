package ordering

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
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
		d, line, err := w.Line(ctx, lineID)
		if err != nil {
			return err
		}
		if err := w.Allow(ctx, orders.Update, d.Order.UnitIDs); err != nil {
			return err
		}
		c, err := w.startReconnection(ctx, d, line, change.InstanceID)
		if err != nil {
			return err
		}
		if err := w.CheckAffiliation(ctx, line.TenantsWith(c.pieces, w.Home)); err != nil {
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
		d, line, err := w.Line(ctx, lineID)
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
	if err := w.CheckRevision(d, line.ID); err != nil {
		return nil, err
	}
	if line.IsPackage {
		return nil, line.Blame(problem.Invalid("instanceChangeNotAllowedForPackage",
			"A package line has no instance of its own. Change the instance of one of its titles"))
	}
	if err := w.LoadPieces(ctx, line.ID); err != nil {
		return nil, err
	}
	instance, err := w.readInstance(ctx, instanceID)
	return &reconnection{Work: w, line: line, pieces: d.PiecesByLine()[line.ID], to: connectionTo(instance)}, err
}

// readInstance leases an instance and reads it from the ordering tenant, or else from the central one.
func (w *Work) readInstance(ctx context.Context, id string) (instance inventoryclient.Instance, err error) {
	if err := w.Lease(ctx, fanout.InstanceKey(id)); err != nil {
		return instance, err
	}
	group, err := w.Service.Consortium.Of(ctx, w.Caller)
	if err != nil {
		return instance, err
	}
	found, err := fanout.Each(ctx, w.Operation, collect.Distinct([]string{w.Home, group.Central}),
		func(_ string, inventory *inventoryclient.Inventory) ([]inventoryclient.Instance, error) {
			return inventory.Instances(ctx, []string{id})
		})
	if err != nil {
		return instance, err
	}
	if instances := slices.Concat(found[w.Home], found[group.Central]); len(instances) > 0 {
		return instances[0], nil
	}
	return instance, instanceNotFound(w.Home, id)
}

func connectionTo(instance inventoryclient.Instance) orders.Connection {
	optional := func(text string) *string {
		if text == "" {
			return nil
		}
		return &text
	}
	to := orders.Connection{InstanceID: strings.ToLower(instance.ID), Title: instance.Title}
	if len(instance.Publication) > 0 {
		to.Publisher, to.Date = optional(instance.Publication[0].Publisher), optional(instance.Publication[0].DateOfPublication)
	}
	for _, each := range instance.Contributors {
		to.Contributors = append(to.Contributors, orders.Contributor{Name: each.Name, NameTypeID: strings.ToLower(each.ContributorNameTypeID)})
	}
	for _, each := range instance.Identifiers {
		to.ProductIDs = append(to.ProductIDs, orders.ProductID{Value: each.Value, TypeID: strings.ToLower(each.IdentifierTypeID)})
	}
	return to
}

// changeHoldings plans the inventory's part. A line that creates no holdings moves none, whatever the operation.
func (c *reconnection) changeHoldings(ctx context.Context, change InstanceChange) error {
	if err := c.ShareInstances(ctx, []string{c.to.InstanceID}); err != nil {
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
	shelves, err := c.Look(ctx, surveyOf(named))
	if err != nil {
		return err
	}
	strays := orders.Holdings{}
	var left []string
	for tenant, ids := range named {
		for _, id := range ids {
			if holding, exists := shelves[tenant].holdings[id]; exists && holding.InstanceID != c.to.InstanceID {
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
		return problem.New(http.StatusBadRequest, problem.Generic,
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
	if err := c.CheckAffiliation(ctx, collect.SortedKeys(volumes)); err != nil {
		return nil, err
	}
	found, err := fanout.Each(ctx, c.Operation, collect.SortedKeys(volumes), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Holding, error) {
		items, err := inventory.Items(ctx, volumes[tenant])
		if err != nil {
			return nil, err
		}
		ids := make([]string, len(items))
		for i, item := range items {
			ids[i] = item.HoldingID
		}
		return inventory.Holdings(ctx, ids)
	})
	for tenant, shelved := range found {
		for _, holding := range shelved {
			// A volume that staff have put under another instance since is no longer the line's to move.
			if holding.InstanceID == c.line.InstanceID {
				holdings.Add(tenant, holding.ID)
			}
		}
	}
	return holdings, err
}

// reshelve gives each holding a counterpart under the new instance, and takes the line's own items and pieces there.
func (c *reconnection) reshelve(ctx context.Context, holdings orders.Holdings, reuse bool) error {
	survey := surveyOf(holdings)
	for _, needs := range survey {
		needs.NewHolding(c.to.InstanceID, "", reuse)
	}
	shelves, err := c.Look(ctx, survey)
	if err != nil {
		return err
	}
	var moves []orders.Reshelving
	for _, tenant := range collect.SortedKeys(holdings) {
		for _, id := range holdings[tenant] {
			counterpart, err := shelves[tenant].counterpart(id, c.to.InstanceID, reuse)
			if err != nil {
				return err
			}
			moves = append(moves, orders.Reshelving{FromHoldingID: id, ToHoldingID: counterpart.ID})
		}
	}
	c.line.Reshelve(c.pieces, moves)
	return c.reshelveItems(ctx, holdings, moves)
}

func surveyOf(holdings orders.Holdings) Survey {
	survey := Survey{}
	for tenant, ids := range holdings {
		for _, id := range ids {
			survey.In(tenant).Holding(id)
		}
	}
	return survey
}

// counterpart returns a holding of the instance at the same permanent location as the one given.
func (s *Shelf) counterpart(holdingID, instanceID string, reuse bool) (inventoryclient.Holding, error) {
	holding, err := s.Holding(holdingID)
	switch {
	case err != nil || reuse && holding.InstanceID == instanceID:
		return holding, err
	case reuse:
		return s.FindOrCreateHolding(instanceID, holding.PermanentLocationID)
	}
	return s.CreateHolding(instanceID, holding.PermanentLocationID)
}

// reshelveItems moves the items that name the line or that its pieces name. Others stay where they are.
func (c *reconnection) reshelveItems(ctx context.Context, holdings orders.Holdings, moves []orders.Reshelving) error {
	targets, ofPieces := map[string]string{}, map[string]bool{}
	for _, move := range moves {
		targets[move.FromHoldingID] = move.ToHoldingID
	}
	for _, piece := range c.pieces {
		ofPieces[piece.ItemID] = true
	}
	found, err := fanout.Each(ctx, c.Operation, collect.SortedKeys(holdings), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		return inventory.ItemsInHoldings(ctx, holdings[tenant])
	})
	for tenant, items := range found {
		for _, item := range items {
			if strings.EqualFold(item.LineID, c.line.ID) || ofPieces[item.ID] {
				c.In(tenant).ChangeItem(item).HoldingID = targets[strings.ToLower(item.HoldingID)]
			}
		}
	}
	return err
}
