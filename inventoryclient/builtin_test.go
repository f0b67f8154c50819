package inventoryclient_test

import (
	"fmt"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/quiretest"
	"quire/inventoryclient"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

// TestLargestOrderInTheBuiltInCatalogue needs no lab.
func TestLargestOrderInTheBuiltInCatalogue(t *testing.T) {
	t.Parallel()
	const lines = 999
	ctx, w := t.Context(), quiretest.NewLibrary(t)
	client := inventoryclient.New(okapi.New(okapi.Options{URL: w.Replica.URL()}))
	inv := client.For(okapi.Caller{Tenant: w.Central, Token: w.Admin.Token()})
	typeID, sourceID := must(inv.InstanceTypeID(ctx, "zzz"))(t), must(inv.HoldingsSourceID(ctx, "FOLIO"))(t)
	loanTypeID := must(inv.LoanTypeID(ctx, "Can circulate"))(t)
	assert.Empty(t, must(inv.MissingLocations(ctx, w.Locations[w.Central]))(t))

	var (
		instances                        []inventoryclient.Instance
		holdings                         []inventoryclient.Holding
		items                            []inventoryclient.Item
		isbns                            []inventoryclient.Identifier
		instanceIDs, holdingIDs, lineIDs []string
	)
	for i := range lines {
		instanceIDs, holdingIDs, lineIDs = append(instanceIDs, uuid.NewString()), append(holdingIDs, uuid.NewString()), append(lineIDs, uuid.NewString())
		isbns = append(isbns, isbn(fmt.Sprintf(`978%d "pbk*"`, i)))
		instances = append(instances, inventoryclient.Instance{ID: instanceIDs[i], Source: "FOLIO", Title: "Emma", InstanceTypeID: typeID, Identifiers: isbns[i : i+1]})
		holdings = append(holdings, inventoryclient.Holding{ID: holdingIDs[i], InstanceID: instanceIDs[i], PermanentLocationID: w.Location(w.Central), SourceID: sourceID})
		items = append(items, inventoryclient.Item{
			ID: uuid.NewString(), HoldingID: holdingIDs[i], LineID: lineIDs[i], MaterialTypeID: quiretest.BookMaterialType, LoanTypeID: loanTypeID,
			Status: inventoryclient.Status{Name: "On order"}, CopyNumber: "c.1",
		})
	}
	require.NoError(t, inv.CreateInstances(ctx, instances))
	require.NoError(t, inv.CreateHoldings(ctx, holdings))
	require.NoError(t, inv.CreateItems(ctx, items))
	assert.Len(t, must(inv.InstancesByIdentifiers(ctx, isbns))(t), lines)
	assert.Len(t, must(inv.HoldingsOf(ctx, holdingIDs, instanceIDs))(t), lines)
	assert.Len(t, must(inv.ItemsOfLines(ctx, lineIDs))(t), lines)
	assert.Len(t, must(inv.ItemsNamingLines(ctx, "", 1000))(t), lines)
	assert.Empty(t, must(inv.OpenRequests(ctx, idsOf(items)))(t))

	require.NoError(t, inv.PatchItems(ctx, checkIn(items[:1], 1)))
	require.NoError(t, inv.MoveHoldings(ctx, map[string]string{holdingIDs[0]: instanceIDs[1]}))
	require.NoError(t, inv.DeleteItems(ctx, idsOf(items), "On order"))
	require.NoError(t, inv.DeleteHoldings(ctx, holdingIDs[1:]))
	require.NoError(t, inv.DeleteInstances(ctx, instanceIDs[:1]))
	kept := must(inv.Items(ctx, idsOf(items)))(t)
	require.Equal(t, idsOf(items[:1]), idsOf(kept))
	assert.Empty(t, kept[0].CopyNumber)
}
