package receiving

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
	"quire/orders/ordering"
)

// Binding asks to bind pieces of one line into a volume.
type Binding struct {
	LineID   string   `json:"poLineId" check:"required,uuid"`
	PieceIDs []string `json:"bindPieceIds" check:"uuid"`
	Volume   Volume   `json:"bindItem" check:"required"`
	// InstanceID is where a package line's new holding goes. The default is the instance of the first piece's title.
	InstanceID string         `json:"instanceId,omitempty" check:"uuid"`
	Requests   RequestsAction `json:"requestsAction,omitempty"`
}

// Volume describes the item that takes the place of the bound pieces' items.
type Volume struct {
	TenantID       string `json:"tenantId,omitempty"`
	HoldingID      string `json:"holdingId,omitempty" check:"uuid"`
	LocationID     string `json:"locationId,omitempty" check:"uuid"`
	Barcode        string `json:"barcode,omitempty" check:"loose"`
	CallNumber     string `json:"callNumber,omitempty" check:"loose"`
	MaterialTypeID string `json:"materialTypeId,omitempty" check:"uuid"`
	LoanTypeID     string `json:"permanentLoanTypeId,omitempty" check:"uuid"`
}

// RequestsAction says what becomes of the patrons' open requests for the pieces' items.
type RequestsAction string

// TransferRequests takes them to the volume. As in FOLIO, the other actions leave them as they are.
const TransferRequests RequestsAction = "Transfer"

// Values lists what a client may send.
func (RequestsAction) Values() []string {
	return []string{string(TransferRequests), "Cancel", "Do Nothing"}
}

// Bound is the result of a Binding.
type Bound struct {
	LineID   string   `json:"poLineId"`
	PieceIDs []string `json:"boundPieceIds"`
	ItemID   string   `json:"itemId"`
}

// Bind makes one item of pieces that have arrived, and makes their own items unavailable.
func (s *Service) Bind(ctx context.Context, request ordering.Request, binding *Binding, options Options,
) (bound *Bound, preview *fanout.Preview, err error) {
	if (binding.Volume.HoldingID == "") == (binding.Volume.LocationID == "") {
		// FOLIO's clients look for the code in this text.
		return nil, nil, problem.Text(http.StatusBadRequest, "bindItemMustIncludeEitherHoldingIdOrLocationId: "+
			"During binding pieces, the bindItem object must have either holdingId or locationId field populated")
	}
	if len(binding.PieceIDs) == 0 {
		return nil, nil, problem.Invalid(problem.Generic, "bindPieceIds must name at least one piece")
	}
	if err := orders.CheckPieceCount(len(binding.PieceIDs)); err != nil {
		return nil, nil, err
	}
	if options.Strict {
		if err := orders.CheckBarcode(binding.Volume.Barcode); err != nil {
			return nil, nil, err
		}
	}
	preview, err = s.Ordering.Do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		b := &bindery{Work: w, Binding: binding, options: options, tenant: cmp.Or(binding.Volume.TenantID, w.Home)}
		if err := b.load(ctx); err != nil {
			return err
		}
		itemID, err := b.makeVolume(ctx)
		if err != nil {
			return err
		}
		for _, piece := range b.pieces {
			piece.Bind(itemID, binding.Volume.TenantID)
		}
		bound = &Bound{LineID: binding.LineID, PieceIDs: orders.IDs(b.pieces), ItemID: itemID}
		return b.retireItems(ctx, itemID)
	})
	return bound, preview, err
}

// Unbind takes a piece out of its volume. Its item, which was left alone meanwhile, joins it in its holding.
func (s *Service) Unbind(ctx context.Context, request ordering.Request, pieceID string) (*fanout.Preview, error) {
	return s.Ordering.Do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		e, err := loadEdit(ctx, w, pieceID, orders.Update)
		if err != nil {
			return err
		}
		e.After.Unbind()
		e.statusOnly = true
		return (&planner{Work: w, edits: []*edit{e}}).plan(ctx)
	})
}

// bindery is one attempt at a Binding.
type bindery struct {
	*ordering.Work
	*Binding
	options Options
	// tenant gets the volume.
	tenant string
	// parents are those of the first piece.
	parents
	pieces []*orders.Piece
}

// load reads the pieces, and refuses any that the user may not bind or that has not arrived.
func (b *bindery) load(ctx context.Context) error {
	if _, _, err := b.Line(ctx, ordering.ByTitle, b.LineID); err != nil {
		return err
	}
	found, err := loadEdits(ctx, b.Work, b.PieceIDs)
	if err != nil {
		return err
	}
	var tenants []string
	taken := map[string]bool{}
	for _, id := range b.PieceIDs {
		e := found[id]
		if err := b.check(ctx, id, e); err != nil {
			return err
		}
		if !taken[id] {
			b.pieces, tenants, taken[id] = append(b.pieces, e.working), append(tenants, e.working.Tenant(b.Home)), true
		}
	}
	b.parents = found[b.PieceIDs[0]].parents
	if err := b.Guard.CheckTenants(ctx, []string{b.tenant}); err != nil {
		return err
	}
	return b.Guard.CheckAffiliation(ctx, collect.Distinct(tenants))
}

func (b *bindery) check(ctx context.Context, id string, e *edit) error {
	switch {
	case e == nil:
		return problem.Invalid("pieceNotFound", "There is no piece with the id %s", id).With("pieceId", id)
	case e.line.ID != b.LineID:
		return problem.Invalid("piecePolMismatch", "The piece %s belongs to another line", id).With("pieceId", id)
	}
	if err := b.Guard.Allow(ctx, orders.Update, e.title.UnitIDs); err != nil || e.working.Status.Done() {
		return err
	}
	return problem.Invalid("piecesMustHaveReceivedStatus", "All pieces must have received status in order to be bound").With("pieceId", id)
}

// makeVolume plans the item, in a new holding if only a location is given, and returns its id.
func (b *bindery) makeVolume(ctx context.Context) (string, error) {
	volume, instanceID := b.Volume, b.title.InstanceID
	if b.line.IsPackage {
		instanceID = cmp.Or(b.InstanceID, instanceID)
	}
	query := inventoryplan.Query{}
	needs := query.In(b.tenant)
	if volume.LoanTypeID == "" {
		needs.NewItem()
	}
	switch {
	case volume.HoldingID != "":
		needs.Holding(volume.HoldingID)
	case instanceID == "":
		return "", problem.Invalid("instanceNotFound", "The title has no instance, so the volume cannot get a new holding. Give a holdingId")
	default:
		needs.NewHolding(instanceID, volume.LocationID, b.options.ReuseHolding)
	}
	views, err := b.Inventory.Read(ctx, query)
	if err != nil {
		return "", err
	}
	view := views[b.tenant]
	holding, err := view.Holding(volume.HoldingID)
	if volume.HoldingID == "" {
		holding, err = b.options.holdingAt(view, instanceID, volume.LocationID)
	}
	if err != nil {
		return "", err
	}
	materialTypeID := cmp.Or(volume.MaterialTypeID, wire.Value(b.line.Physical).MaterialType)
	if materialTypeID == "" {
		return "", problem.Invalid("materialTypeRequired", "The bindItem needs a materialTypeId, since the line has none")
	}
	item := view.NewItem(b.LineID, holding.ID, materialTypeID)
	item.Status.Name, item.LoanTypeID = orders.ItemInProcess, cmp.Or(volume.LoanTypeID, item.LoanTypeID)
	item.Barcode, item.CallNumber = volume.Barcode, volume.CallNumber
	return item.ID, nil
}

// retireItems makes the pieces' own items unavailable, and sees to the requests for them.
func (b *bindery) retireItems(ctx context.Context, volumeID string) error {
	type seen struct {
		items    []inventoryclient.Item
		requests []inventoryclient.Request
	}
	itemIDs := itemsByTenant(b.pieces, b.Home)
	tenants := collect.SortedKeys(itemIDs)
	found, err := fanout.Each(ctx, b.Operation, tenants, func(tenant string, inventory *inventoryclient.Inventory) (s seen, err error) {
		if s.items, err = inventory.Items(ctx, itemIDs[tenant]); err == nil {
			s.requests, err = inventory.OpenRequests(ctx, itemIDs[tenant])
		}
		return s, err
	})
	if err != nil {
		return err
	}
	var requests []inventoryclient.Request
	for tenant, there := range found {
		requests = append(requests, there.requests...)
		for _, item := range there.items {
			if slices.Contains(loanStatuses, item.Status.Name) {
				return problem.Invalid("itemIsOnLoan", "The item %s is %q in %s, so it cannot be bound until it is back", item.ID, item.Status.Name, tenant).
					With("tenantId", tenant).With("itemId", item.ID)
			}
			b.In(tenant).ChangeItem(item).Status.Name = orders.ItemUnavailable
		}
	}
	switch {
	case len(requests) == 0:
	case b.Requests == "":
		return problem.Invalid("requestsActionRequired", "There are circulation requests on items and requestsAction should be populated")
	case b.Requests != TransferRequests:
	case !slices.Equal(tenants, []string{b.tenant}):
		return problem.Invalid("piecesHaveDifferentReceivingTenantIds", "All pieces do not have the same receivingTenantId")
	default:
		b.AddFollowUp(b.tenant, &fanout.Transfer{FromItemIDs: itemIDs[b.tenant], ToItemID: volumeID, Seen: requests})
	}
	return nil
}
