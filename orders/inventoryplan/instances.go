package inventoryplan

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// Description is what an instance is found by or made from.
type Description struct {
	Title                    string
	Edition, Publisher, Date *string
	Contributors             []orders.Contributor
	ProductIDs               []orders.ProductID
	Suppressed               bool
	// OfTitle finds an instance even where matching is disabled. As in FOLIO, that setting is about opening orders.
	OfTitle bool
}

// DescribeLine describes the one title of a line that is not a package.
func DescribeLine(line *orders.Line) Description {
	return Description{
		Title: line.TitleOrPackage, Edition: line.Edition, Publisher: line.Publisher, Date: line.PublicationDate,
		Contributors: line.Contributors, ProductIDs: line.ProductIDs(), Suppressed: line.SuppressInstance,
	}
}

// DescribeTitle describes one of a line's titles.
func DescribeTitle(title *orders.Title, line *orders.Line) Description {
	return Description{
		Title: title.Title, Edition: title.Edition, Publisher: title.Publisher, Date: title.PublishedDate, Contributors: title.Contributors,
		ProductIDs: title.ProductIDs, Suppressed: line.SuppressInstance, OfTitle: true,
	}
}

// instance returns the new instance that the description makes, without the tenant's reference ids.
func (d Description) instance() inventoryclient.Instance {
	instance := inventoryclient.Instance{ID: wire.NewID(), Source: "FOLIO", Title: d.Title, DiscoverySuppress: d.Suppressed}
	if edition := wire.Value(d.Edition); edition != "" {
		instance.Editions = []string{edition}
	}
	if publisher, date := wire.Value(d.Publisher), wire.Value(d.Date); publisher != "" || date != "" {
		instance.Publication = []inventoryclient.Publication{{Publisher: publisher, DateOfPublication: date}}
	}
	for _, contributor := range d.Contributors {
		if contributor.Name != "" {
			instance.Contributors = append(instance.Contributors,
				inventoryclient.Contributor{Name: contributor.Name, ContributorNameTypeID: contributor.NameTypeID})
		}
	}
	for _, product := range d.ProductIDs {
		if strings.TrimSpace(product.Value) != "" && product.TypeID != "" {
			instance.Identifiers = append(instance.Identifiers, inventoryclient.Identifier{Value: product.Value, IdentifierTypeID: product.TypeID})
		}
	}
	return instance
}

// FindOrCreateInstances returns an instance id for each description: that of an instance with one of its identifiers,
// however it is spelt, in the ordering tenant or else in the central one. Failing that it plans one in the ordering tenant.
func (p *Planner) FindOrCreateInstances(ctx context.Context, descriptions []Description) ([]string, error) {
	drafts, sought := make([]inventoryclient.Instance, len(descriptions)), make([]inventoryclient.Instance, len(descriptions))
	for i, description := range descriptions {
		drafts[i] = description.instance()
		if p.Settings.MatchInstances || description.OfTitle {
			sought[i] = drafts[i]
		}
	}
	known, err := p.matchInstances(ctx, sought)
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(drafts))
	var created []inventoryclient.Instance
	for i, draft := range drafts {
		if ids[i] = known.find(sought[i]); ids[i] != "" {
			continue
		}
		ids[i], created = draft.ID, append(created, draft)
		known.add(draft)
	}
	return ids, p.planInstances(ctx, created)
}

// instanceIndex finds instances by identifier. An ISBN or ISSN counts before any other, and then the instance that
// was added first.
type instanceIndex struct {
	ids  []string
	rank map[inventoryclient.Identifier]int
}

func (x *instanceIndex) add(instance inventoryclient.Instance) {
	for _, identifier := range instance.Identifiers {
		if _, taken := x.rank[identifier.Normal()]; !taken {
			x.rank[identifier.Normal()] = len(x.ids)
		}
	}
	x.ids = append(x.ids, instance.ID)
}

func (x *instanceIndex) find(draft inventoryclient.Instance) string {
	for _, standard := range []bool{true, false} {
		var ranks []int
		for _, identifier := range draft.Identifiers {
			normal := identifier.Normal()
			if rank, ok := x.rank[normal]; ok && normal.Value != "" && identifier.Product().IsStandard() == standard {
				ranks = append(ranks, rank)
			}
		}
		if len(ranks) > 0 {
			return x.ids[slices.Min(ranks)]
		}
	}
	return ""
}

// matchInstances leases the drafts' identifiers, so that two orders cannot both find nothing, and then searches.
func (p *Planner) matchInstances(ctx context.Context, drafts []inventoryclient.Instance) (*instanceIndex, error) {
	known := &instanceIndex{rank: map[inventoryclient.Identifier]int{}}
	var identifiers []inventoryclient.Identifier
	for _, draft := range drafts {
		identifiers = append(identifiers, draft.Identifiers...)
	}
	if len(identifiers) == 0 {
		return known, nil
	}
	group, err := p.Consortium.Of(ctx, p.Caller)
	if err != nil {
		return nil, err
	}
	central := cmp.Or(group.Central, p.Home)
	keys := make([]string, len(identifiers))
	for i, identifier := range identifiers {
		keys[i] = fanout.IdentifierKey(central, identifier.Normal())
	}
	if err := p.Lease(ctx, keys...); err != nil {
		return nil, err
	}
	found, err := fanout.Each(ctx, p.Operation, collect.Distinct([]string{p.Home, central}),
		func(_ string, inventory *inventoryclient.Inventory) ([]inventoryclient.Instance, error) {
			return inventory.InstancesByIdentifiers(ctx, identifiers)
		})
	for _, instances := range [][]inventoryclient.Instance{found[p.Home], found[central], p.In(p.Home).NewInstances} {
		for _, instance := range instances {
			known.add(instance)
		}
	}
	return known, err
}

func (p *Planner) planInstances(ctx context.Context, instances []inventoryclient.Instance) error {
	if len(instances) == 0 {
		return nil
	}
	inventory, err := p.Inventory(ctx, p.Home)
	if err != nil {
		return err
	}
	typeID, err := inventory.InstanceTypeID(ctx, p.Settings.InstanceTypeCode)
	if err != nil {
		return err
	}
	statusID, err := inventory.InstanceStatusID(ctx, p.Settings.InstanceStatusCode)
	if err != nil {
		return err
	}
	var nameTypes []string
	for i := range instances {
		instances[i].InstanceTypeID, instances[i].StatusID = typeID, statusID
		for _, contributor := range instances[i].Contributors {
			nameTypes = append(nameTypes, contributor.ContributorNameTypeID)
		}
	}
	missing, err := inventory.MissingContributorNameTypes(ctx, collect.Distinct(nameTypes))
	if len(missing) > 0 {
		list := strings.Join(missing, ", ")
		return problem.New(http.StatusInternalServerError, "missingContributorNameType",
			"The inventory of %s has no contributor name type %s", p.Home, list).With("missingEntry", list)
	}
	home := p.In(p.Home)
	home.NewInstances = append(home.NewInstances, instances...)
	return err
}

// ShareInstances plans shadows, in an ordering tenant that is a member, of those instances that only the central
// tenant has. Ids that name no instance are passed over, as FOLIO does not check them.
func (p *Planner) ShareInstances(ctx context.Context, ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	group, err := p.Consortium.Of(ctx, p.Caller)
	if err != nil || group.Central == "" || group.Central == p.Home {
		return err
	}
	views, err := p.Read(ctx, Query{p.Home: {instanceIDs: slices.Clone(ids)}})
	if err != nil {
		return err
	}
	home := views[p.Home]
	for _, id := range ids {
		if !home.instances[id] && home.shareable[id] {
			home.plan.AddShadow(id)
		}
	}
	return nil
}

// ReadInstance leases an instance and reads it from the ordering tenant, or else from the central one.
func (p *Planner) ReadInstance(ctx context.Context, id string) (instance inventoryclient.Instance, err error) {
	if err := p.Lease(ctx, fanout.InstanceKey(id)); err != nil {
		return instance, err
	}
	group, err := p.Consortium.Of(ctx, p.Caller)
	if err != nil {
		return instance, err
	}
	found, err := fanout.Each(ctx, p.Operation, collect.Distinct([]string{p.Home, group.Central}),
		func(_ string, inventory *inventoryclient.Inventory) ([]inventoryclient.Instance, error) {
			return inventory.Instances(ctx, []string{id})
		})
	if err != nil {
		return instance, err
	}
	if instances := slices.Concat(found[p.Home], found[group.Central]); len(instances) > 0 {
		return instances[0], nil
	}
	return instance, instanceNotFound(p.Home, id)
}

// KeysOf returns the leases that opening a line takes, as far as the line tells. Central is the consortium's central
// tenant, or the ordering one if it is in none.
func KeysOf(line *orders.Line, central string) []string {
	keys := []string{fanout.InstanceKey(line.InstanceID)}
	for _, identifier := range DescribeLine(line).instance().Identifiers {
		keys = append(keys, fanout.IdentifierKey(central, identifier.Normal()))
	}
	for _, at := range line.Locations {
		keys = append(keys, fanout.HoldingKey(at.HoldingID))
	}
	return keys
}
