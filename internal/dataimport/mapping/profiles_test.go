package mapping_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/dataimport/mapping"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

func shared(t *testing.T, name string) string {
	t.Helper()
	return string(testenv.ReadShared(t, name))
}

func mapFile(t *testing.T, p *mapping.Profile, file string) (all []mapping.Draft) {
	t.Helper()
	m := mapper(t, p, &library{})
	for _, r := range records(t, file) {
		drafts, err := m.Map(t.Context(), r)
		require.NoError(t, err)
		all = append(all, drafts...)
	}
	return all
}

func gobi(t require.TestingT) *mapping.Profile {
	p, err := mapping.GOBI()
	require.NoError(t, err)
	return p
}

func TestApprovalProfileGivesTheWorkedLines(t *testing.T) {
	t.Parallel()
	var p mapping.Profile
	require.NoError(t, wire.Decode([]byte(shared(t, "folio/data-import/order-mapping-profile-approval.json")), &p))
	var want struct {
		Order, EveryLine map[string]any
		Lines            []any
	}
	require.NoError(t, json.Unmarshal([]byte(shared(t, "marc/expected-lines.json")), &want))
	rules, err := mapping.Compile(&p)
	require.NoError(t, err)
	assert.EqualValues(t, want.Order["workflowStatus"], rules.Status)
	// Opening the order, and the inventory that a Data Import job allows, come after mapping.
	delete(want.Order, "workflowStatus")
	delete(want.EveryLine, "physical")

	drafts := mapFile(t, &p, shared(t, "marc/vendor-amalivre-marc8.mrc"))
	require.Len(t, drafts, len(want.Lines))
	for i, draft := range drafts {
		requireHolds(t, map[string]any{"po": want.Order, "poLine": want.EveryLine}, document(t, draft), "")
		requireHolds(t, map[string]any{"poLine": want.Lines[i]}, document(t, draft), "")
	}
}

func TestTemplateProfile(t *testing.T) {
	t.Parallel()
	filled := strings.NewReplacer("#(orderStatusWithQuotes)", `\"Pending\"`, "#(overridePoLinesLimit)", `\"3\"`,
		"#(createInventory)", `\"Instance, Holding\"`).Replace(shared(t, "folio/data-import/order-mapping-profile-template.json"))
	var body struct{ Profile json.RawMessage }
	require.NoError(t, json.Unmarshal([]byte(filled), &body))
	var p mapping.Profile
	require.NoError(t, wire.Decode(body.Profile, &p))
	drafts := mapFile(t, &p, shared(t, "marc/vendor-gobi-2.mrc"))
	require.Len(t, drafts, 2)
	requireField(t, drafts[1], "poLine", `{"titleOrPackage": "Item", "orderFormat": "P/E Mix", "acquisitionMethod": "86d12634-b848-4968-adf0-5a95ce41c41b",
		"physical": {"materialType": "<book>", "createInventory": "Instance, Holding"}, "eresource": {"materialType": "<book>"}}`)
	assert.Empty(t, drafts[1].Line.Check())
}

func TestGOBIReadsGOBIFiles(t *testing.T) {
	t.Parallel()
	for file, first := range map[string]string{
		"vendor-gobi-7.mrc": `{"orderFormat": "Physical Resource", "publisher": "PEGASUS BOOKS", "publicationDate": "2023", "selector": "AAH",
			"contributors": [{"contributor": "DENNISON, MATTHEW"}], "details": {"productIds": [{"productId": "9781639363322"}]},
			"cost": {"listUnitPrice": 27.95, "quantityPhysical": 1, "quantityElectronic": null, "currency": "USD"}, "eresource": null,
			"fundDistribution": [{"code": "GIFTS-ONE-TIME", "value": 100}], "locations": [{"locationId": "<Main Library (KU/CC/DI/M)>"}],
			"vendorDetail": {"vendorAccount": "137009", "referenceNumbers": [{"refNumber": "99992466210"}]}}`,
		"vendor-gobi-2.mrc": `{"cost": {"listUnitPrice": 22}}`,
		"vendor-gobi-ebooks.mrc": `{"orderFormat": "Electronic Resource", "fundDistribution": [{"code": "521"}], "physical": null,
			"cost": {"listUnitPriceElectronic": 12.32, "quantityElectronic": 1, "listUnitPrice": null},
			"eresource": {"accessProvider": "<ProQuest (PROQUEST)>"}}`,
	} {
		drafts := mapFile(t, gobi(t), shared(t, "marc/"+file))
		requireField(t, drafts[0], "poLine", first)
		for _, draft := range drafts {
			assert.Empty(t, draft.Line.Check(), file)
		}
	}
}

func BenchmarkMap(b *testing.B) {
	m := mapper(b, gobi(b), &library{})
	r := record(b, "020 $a9780000000002|049 $aKU/CC/DI/M$tcollege|100 $aAuthor|245 $aTitle|260 $bPress$c2026|980 $b27.95$f1$g1|981 $bHIST$eAB$hfalse")
	b.ReportAllocs()
	for b.Loop() {
		if _, err := m.Map(b.Context(), r); err != nil {
			b.Fatal(err)
		}
	}
}

// sampleLibrary also has the locations and the fund that the sample file names.
type sampleLibrary struct{ library }

func (l *sampleLibrary) List(ctx context.Context, kind mapping.Kind, member string) ([]mapping.Entry, error) {
	own := map[string][]string{
		"location of university": {"UNIVERSITY/MAIN", "Science Library"}, "location of college": {"COLLEGE/STACKS"},
		"location of school": {"SCHOOL/SCHOOL", "SCHOOL/CLASSROOM"}, "fund of ": {"BOOKS"},
	}
	entries, err := l.library.List(ctx, kind, member)
	for _, code := range own[string(kind)+" of "+member] {
		entries = append(entries, mapping.Entry{ID: id(code), Code: code})
	}
	return entries, err
}

func TestSampleFileOrdersForThreeLibraries(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile("../../../examples/gobi-orders.mrk")
	require.NoError(t, err)
	m := mapper(t, gobi(t), &sampleLibrary{})
	var lines []string
	for _, r := range records(t, string(file)) {
		drafts, err := m.Map(t.Context(), r)
		require.NoError(t, err)
		line := drafts[0].Line
		assert.Empty(t, line.Check())
		lines = append(lines, fmt.Sprint(line.Cost.Price(), line.Tenants("central")))
	}
	assert.Equal(t, []string{"130 [college school university]", "48 [university]", "119.88 [school]"}, lines)
}
