package dataimport_test

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestSpreadsheets(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	fund := w.Fund("BOOKS", 1000)
	east, west := w.Members[0], w.Members[1]
	// No profile stands for the profile Spreadsheet.
	usual := "&fund=BOOKS&vendor=" + w.Vendor

	t.Run("the template is filled in, tried, imported and opened", func(t *testing.T) {
		book, err := excelize.OpenReader(bytes.NewReader(w.Admin.Get("/orders/import-template").Is(http.StatusOK).Body))
		require.NoError(t, err)
		rows, err := book.GetRows("Sheet1")
		require.NoError(t, err)
		header := rows[0]
		row := slices.Repeat([]any{1}, len(header))
		copy(row, []any{"Emma", "Austen, Jane", 9780141439587, "", "", "", 12.5, "", "", ""})
		require.NoError(t, book.SetSheetRow("Sheet1", "A2", &row))
		file, err := book.WriteToBuffer()
		require.NoError(t, err)
		places := len(w.Locations[w.Central]) + len(w.Locations[east]) + len(w.Locations[west])

		tried, results := importFile(t, w.Admin, usual+"&dryRun=true", file.String())
		assert.Equal(t, []string{"xlsx", "Spreadsheet", "valid", "2", ""},
			append(tried.Fields("format", "profileName"), results[0].Fields("status", "row", "warnings.0.message")...), results)
		assert.Zero(t, count(t, w, "purchase_order"))

		_, results = importFile(t, w.Admin, usual, file.String())
		line := w.Admin.SetStatus(orderOf(w, results[0]), "Open").Doc("poLines.0")
		assert.Equal(t, []string{"9780141439587", "12.5", "USD", fund}, line.Fields("details.productIds.0.productId", "cost.listUnitPrice", "cost.currency", "fundDistribution.0.fundId"))
		assert.Len(t, line.Docs("locations"), places)
		assert.Len(t, w.ItemsOf(west, line), len(w.Locations[west]))

		asCSV := strings.Join(header, ";") + "\nEmma;Austen, Jane;9780141439587;;;;12,50;;;" + strings.Repeat(";1", places) + "\n"
		upload(w.Admin, usual, asCSV).Refused(http.StatusConflict, "fileAlreadyImported")
	})

	t.Run("a member's template has only its own locations", func(t *testing.T) {
		header := w.Admin.In(east).Get("/orders/import-template?format=csv").Is(http.StatusOK).Text()
		assert.Equal(t, 9+len(w.Locations[east]), strings.Count(header, ","), header)
	})

	t.Run("a retry orders only what has not been", func(t *testing.T) {
		list := "Title,Price,Remarks," + east + ":Main\nRetry 1,5,fine,1\nRetry 2,dear,,1\nRetry, 3,7,,\n"
		first, results := importFile(t, w.Admin, usual, list)
		assert.Equal(t, []string{"", "recordNotMapped", "damagedRecord"}, quiretest.Pluck(results, "errors.0.code"))
		assert.Equal(t, `The column "Remarks" was not used`, first.Str("warnings.0.message"))
		mended := strings.Replace(list, "dear", "6", 1)
		second, results := importFile(t, w.Admin, "&retryOf="+first.ID(), mended)
		assert.Equal(t, fund, orderOf(w, results[1]).Str("poLines.0.fundDistribution.0.fundId"), "it keeps the earlier choices")
		assert.Equal(t, []string{"skipped", "created", "failed"}, quiretest.Pluck(results, "status"))
		for _, earlier := range []doc{first, second} {
			again, _ := importFile(t, w.Admin, usual+"&retryOf="+earlier.ID(), mended)
			assert.Equal(t, []int{0, 2}, figures(again, "created", "skipped"))
		}
		assert.Equal(t, [][]string{{"Retry 1"}, {"Retry 2"}}, titlesByOrder(w, "Retry"))
		upload(w.Admin, usual+"&retryOf="+wire.NewID(), mended).Refused(http.StatusUnprocessableEntity, "importNotRetried")
		assert.Zero(t, count(t, w, "import_batch"))
	})

	t.Run("a profile names a distribution", func(t *testing.T) {
		spread := w.Admin.Create("/orders/distributions", doc{"name": "Usual", "entries": []doc{
			{"tenantId": east, "locationId": w.Location(east), "quantity": 2, "fundId": fund},
			{"tenantId": west, "locationId": w.Location(west), "quantity": 1, "fundId": fund},
		}})
		w.Admin.Post(profilesPath, profileOf(w).Set("distributionId", wire.NewID())).Refused(http.StatusUnprocessableEntity, "distributionNotFound")
		named := w.Admin.Create(profilesPath, profileOf(w, opened()).Set("distributionId", spread.ID())).ID()
		for options, file := range map[string]string{
			named: record("Spread"), named + "&force=false": "Title,Price\nSpread too,10\n",
			"&vendor=" + w.Vendor + "&distributionId=" + spread.ID(): "Title,Price\nSpread thrice,10\n",
		} {
			done, results := importFile(t, w.Admin, options, file)
			require.Equal(t, []int{1, 0}, figures(done, "created", "notOpened"), results)
			assert.Equal(t, []string{"3", east, "2", "BOOKS"}, orderOf(w, results[0]).Doc("poLines.0").
				Fields("cost.quantityPhysical", "locations.0.tenantId", "locations.0.quantity", "fundDistribution.0.code"))
		}
		w.Admin.Delete("/orders/distributions/"+spread.ID()).Refused(http.StatusBadRequest, "distributionIsUsed")
	})

	t.Run("a file that cannot be used is refused with the cause", func(t *testing.T) {
		for file, cause := range map[string]string{
			record("Emma"): "This is a MARC file", "Emma,5\n": "Start from the template", "PK\x03\x04cut": "damaged or cut short",
			"%PDF-1.4": "a PDF document", "Title,Price,Main\nEmma,5,1\n": `no column "Vendor"`,
		} {
			assert.Contains(t, upload(w.Admin, "", file).Refused(http.StatusUnprocessableEntity, "invalidSpreadsheet").Doc().Str("errors.0.message"), cause)
		}
	})
}
