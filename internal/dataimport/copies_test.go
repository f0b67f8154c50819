package dataimport_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/collect"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

const copiesPath = "/orders/copies"

// copiesIn returns the title, status and barcode of each copy in a library's CSV file.
func copiesIn(t *testing.T, c *quiretest.Client, options string) []string {
	rows, err := csv.NewReader(strings.NewReader(c.For(t).Get(copiesPath + "?format=csv" + options).Is(http.StatusOK).Text())).ReadAll()
	require.NoError(t, err)
	return collect.Map(rows[1:], func(row []string) string { return strings.TrimSpace(row[0] + " " + row[17] + " " + row[13]) })
}

// TestCopiesForAMembersOwnSystem is here since the import has to read the files back.
func TestCopiesForAMembersOwnSystem(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	east, west := w.Members[0], w.Members[1]
	clerk := w.User(east, []string{gateway.Staff})
	const odd = "=Zoë's $5 中文"
	shared := w.OpenLine(quiretest.WithISBN(w.BookLine(odd, east, west, w.Central), "9780141439587"))
	w.Admin.CheckIn(quiretest.Arrival(w.FirstPieceIn(east, shared), "barcode", "E1", "enumeration", "3"), quiretest.Arrival(w.FirstPieceIn(west, shared), "barcode", "W1"))
	w.OpenLocalOrder(east, "L1", "Local")
	w.OpenLocalOrder(west, "L2", "Theirs")
	w.PendingOrder(w.BookLine("Pending", east))
	w.OpenLine(w.BookLine("Independent", east, west).Set("checkinItems", true))
	w.Admin.EditLine(w.OpenLine(w.BookLine("Cancelled", east)), doc{"receiptStatus": "Cancelled"}).Is(http.StatusNoContent)
	w.Admin.Create(ordersPath, w.OrderOf(w.BookLine("Secret", east)).Set("workflowStatus", "Open").Set("acqUnitIds", []string{w.Admin.SecretUnit("Secret")}))
	tomorrow, yesterday := time.Now().UTC().AddDate(0, 0, 1).Format(time.DateOnly), time.Now().UTC().AddDate(0, 0, -1).Format(time.DateOnly)

	t.Run("a library gets its own copies, local and central", func(t *testing.T) {
		received := []string{"'" + odd + " Received E1"}
		central := append([]string{"'" + odd + " Expected", "Independent Expected", "Independent Expected"}, received...)
		local := []string{"Local Expected", "Local Expected"}
		for options, want := range map[string][]string{
			"": received, "&since=" + yesterday: received, "&since=" + tomorrow: nil, "&status=ordered&since=" + tomorrow: nil,
			"&status=ordered&since=" + yesterday: append(local, central...), "&status=ordered&scope=local": local, "&status=ordered&scope=central": central,
		} {
			assert.ElementsMatch(t, want, copiesIn(t, clerk, options), options)
		}
		assert.Equal(t, []string{"'" + odd + " Expected", "'" + odd + " Expected"}, copiesIn(t, w.Admin, "&status=ordered"))
		for _, options := range []string{"?since=soon", "?status=lost", "?format=pdf"} {
			clerk.Get(copiesPath + options).Is(http.StatusBadRequest)
		}
	})

	t.Run("the import reads both formats back", func(t *testing.T) {
		profile, err := os.ReadFile("../../examples/copies-profile.json")
		require.NoError(t, err)
		for format, profileID := range map[string]string{"marc": w.Admin.Create(profilesPath, string(profile)).ID(), "csv": ""} {
			_, results := importFile(t, w.Admin, profileID+"&dryRun=true", clerk.Get(copiesPath+"?format="+format).Is(http.StatusOK).Text())
			require.Equal(t, []string{"valid"}, quiretest.Pluck(results, "status"), results)
			line := results[0].Doc("preview.0.poLine")
			assert.Equal(t, []string{odd, "9780141439587", shared.Str("cost.listUnitPrice"), "1", east, w.Location(east)},
				line.Fields("titleOrPackage", "details.productIds.0.productId", "cost.listUnitPrice", "cost.quantityPhysical", "locations.0.tenantId", "locations.0.locationId"), format)
		}
	})

	t.Run("yaz-marcdump reads many titles, and more copies than a record holds", func(t *testing.T) {
		yaz, err := exec.LookPath("yaz-marcdump")
		if err != nil && os.Getenv("CI") != "true" {
			t.Skip("needs yaz-marcdump")
		}
		const titles, copies = 260, 1500
		lines := []doc{w.ManyCopies(copies, west).Set("titleOrPackage", strings.Repeat("é", 6000))}
		for i := range titles {
			lines = append(lines, w.BookLine(fmt.Sprint("Many ", i), west))
		}
		for _, line := range lines {
			line.Set("physical.createInventory", "None").Set("checkinItems", true)
		}
		w.OpenOrder(lines...)
		member := w.Admin.In(west)
		file := filepath.Join(t.TempDir(), "copies.mrc")
		require.NoError(t, os.WriteFile(file, member.Get(copiesPath+"?status=ordered").Is(http.StatusOK).Body, 0o600))
		dump, err := exec.CommandContext(t.Context(), "yaz-marcdump", file).CombinedOutput()
		require.NoError(t, err, yaz)
		assert.NotRegexp(t, `(?m)^(\(|<!--)`, string(dump), "it has complaints")
		assert.Equal(t, titles, strings.Count(string(dump), "245 00 $a Many "))
		assert.Equal(t, len(copiesIn(t, member, "&status=ordered")), strings.Count(string(dump), "\n949 "))
		assert.Greater(t, strings.Count(string(dump), "\n949 "), copies+2*titles)
		assert.Contains(t, string(dump), "245 00 $a "+odd)
	})
}
