package fanout

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"quire/inventoryclient"
	"quire/orders/store"
)

// localProperties are those of an item that name its tenant's own records, or that inventory derives.
var localProperties = []string{
	"permanentLocationId", "temporaryLocationId", "effectiveLocationId", "temporaryLoanTypeId", "inTransitDestinationServicePointId",
	"lastCheckIn", "order", "effectiveShelvingOrder", "effectiveCallNumberComponents", "metadata",
}

// Adopt plans an item that comes from another tenant with its id and data, and returns it as NewItem does.
// Whole is its record there, which the use case must plan to delete.
func (c *Catalogue) Adopt(item inventoryclient.Item, whole inventoryclient.Raw) (*inventoryclient.Item, error) {
	known, err := propertiesOf(item)
	if err != nil {
		return nil, err
	}
	foreign := maps.Clone(whole)
	maps.DeleteFunc(foreign, func(name string, _ json.RawMessage) bool {
		return known[name] != nil || slices.Contains(localProperties, name)
	})
	if c.Adopted == nil {
		c.Adopted = map[string]inventoryclient.Raw{}
	}
	item.Version = 0
	c.Adopted[item.ID], c.NewItems = foreign, append(c.NewItems, item)
	return &c.NewItems[len(c.NewItems)-1], nil
}

// createItems makes the new and the adopted items in one batch.
func (s site) createItems(ctx context.Context) error {
	if len(s.Adopted) == 0 {
		return s.inventory.CreateItems(ctx, s.NewItems)
	}
	records := make([]inventoryclient.Raw, len(s.NewItems))
	for i, item := range s.NewItems {
		known, err := propertiesOf(item)
		if err != nil {
			return err
		}
		records[i] = inventoryclient.Raw{}
		maps.Copy(records[i], s.Adopted[item.ID])
		maps.Copy(records[i], known)
	}
	return s.inventory.CreateRawItems(ctx, records)
}

// unusedItems returns the new items that an undo deletes. An adopted one is named by its piece all along, so it is in
// use only if a later plan has brought that piece here.
func (op *Operation) unusedItems(ctx context.Context, s site, used map[string]bool) ([]inventoryclient.Item, error) {
	arrived, err := store.ItemsReceivedIn(ctx, op.Conn(), s.tenant, slices.Collect(maps.Keys(s.Adopted)))
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(s.NewItems), func(item inventoryclient.Item) bool {
		if _, adopted := s.Adopted[item.ID]; adopted {
			return slices.Contains(arrived, item.ID)
		}
		return used[item.ID]
	}), nil
}
