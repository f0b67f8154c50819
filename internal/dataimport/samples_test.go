package dataimport_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// summary gives a dry run's record as its title, price, date, copies and shares, followed by its errors and warnings.
func summary(w *quiretest.World, result doc) string {
	line := result.Doc("preview.0.poLine")
	parts := []string{line.Str("titleOrPackage"), line.Str("cost.listUnitPrice"), fmt.Sprintf("%.10s", line.Str("physical.expectedReceiptDate"))}
	for _, at := range line.Docs("locations") {
		parts = append(parts, strings.TrimPrefix(at.Str("tenantId"), w.TenantID(""))+"x"+at.Str("quantity"))
	}
	for _, share := range line.Docs("fundDistribution") {
		parts = append(parts, share.Str("code")+"="+share.Str("value"))
	}
	for _, cause := range append(result.Docs("errors"), result.Docs("warnings")...) {
		parts = append(parts, "["+cause.Str("message")+"]")
	}
	return strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
}

func TestFilesThatAreEasyToMisread(t *testing.T) {
	t.Parallel()
	testenv.ReadShared(t, "marc/faults/README.md")
	w := quiretest.NewConsortium(t, 2)
	sample := func(name string) string {
		return strings.NewReplacer("university", w.Members[0], "college", w.Members[1]).Replace(string(testenv.ReadShared(t, "marc/faults/"+name)))
	}
	for member, locations := range [][]string{{"Main Library=UNIVERSITY/MAIN", "Science Library=SCI", "Law Library=UNIVERSITY/LAW"}, {"Stacks=COLLEGE/STACKS"}} {
		for _, location := range locations {
			name, code, _ := strings.Cut(location, "=")
			w.Admin.In(w.Members[member]).Create("/locations", doc{"name": name, "code": code})
		}
	}
	addVendor(w, "GOBI", "Active")
	w.Fund("BOOKS", 1000)
	w.Fund("SERIALS", 1000)
	profiles := map[string]string{"GOBI": w.Admin.List(profilesPath, "importProfiles", "name==GOBI")[0].ID()}
	for _, name := range []string{"one-library", "members", "branch-codes", "silent-rules"} {
		profiles[name] = w.Admin.Create(profilesPath, sample("profile-"+name+".json")).ID()
	}

	const one = " 10 member0x1"
	for _, c := range []struct {
		file, profile string
		// want has a regular expression for each record.
		want []string
	}{
		{"copies-same-location", "one-library", []string{"Three copies 10 member0x1 member0x1 member0x1"}},
		{"copies-quantity-shifts", "one-library", []string{"Eight copies 10 member0x1 member0x5 member0x2"}},
		{"copies-without-location", "members", []string{`No copies at all 10 \[Field 949 number 1 has no 949\$l.*`}},
		{"funds-by-branch", "members", []string{"Two funds 10 member0x3 member1x1 BOOKS=75 SERIALS=25"}},
		{"vendor-misspelt", "one-library", []string{"Meant for Harbour" + one + ` \[.*"HARBOR".*`}},
		{"title-is-a-date", "one-library", []string{"11/22/1963" + one}},
		{"dates-day-first", "one-library", []string{"Third of April 10 2027-04-03 member0x1", "Thirteenth of April 10 2027-04-13 member0x1"}},
		{"typed-dollar", "one-library", []string{`The \$100 garden` + one + ` .*\{dollar\}.*`, `A typed price 1234.5 member0x1 .*\{dollar\}.*`}},
		{"marc8-bytes", "one-library", []string{"Géométrie des marées" + one}},
		{"stray-byte", "one-library", []string{"Bücher by Zoë" + one}},
		{"plain", "silent-rules", []string{".*poLine.description does nothing.*workflowStatus does nothing.*fundDistribution.. does nothing.*"}},
		{"branch-codes-only", "branch-codes", []string{"Branch codes 10 member0x2 member1x1"}},
		{"copies-gobi-two-libraries", "GOBI", []string{"Two libraries 10 member0x1 member1x1"}},
		{"copies-counted-in-location", "one-library", []string{"Four copies 10 member0x3 member0x1"}},
		{"prices-catalogued", "one-library", []string{"Price with a binding 24 member0x1", "Price with a full stop 12.5 member0x1"}},
		{"dates-other-spellings", "one-library", append(slices.Repeat([]string{`Date \d 10 2027-03-14 member0x1`}, 4), "Date 5"+one)},
		{"missing-fields", "GOBI", []string{`.*The record has no 049\$a.*`, `.*The record has no 980\$m or 980\$b.*`}},
	} {
		_, results := importFile(t, w.Admin, profiles[c.profile]+"&dryRun=true", sample(c.file+".mrk"))
		if assert.Len(t, results, len(c.want), c.file) {
			for i, result := range results {
				assert.Regexp(t, "^"+c.want[i]+"$", summary(w, result), c.file)
			}
		}
	}

	plain := profiles["one-library"]
	assert.Contains(t, upload(w.Admin, plain, sample("no-leader.mrk")).Refused(422, "notMarc").Doc().Str("errors.0.message"), "=LDR is missing")
	assert.Contains(t, string(w.Admin.Post(profilesPath, sample("profile-utf16.json")).Is(http.StatusBadRequest).Body), "UTF-16")
	importFile(t, w.Admin, plain, sample("plain.mrk"))
	upload(w.Admin, plain, sample("plain-crlf.mrk")).Refused(http.StatusConflict, "fileAlreadyImported")
	again, _ := importFile(t, w.Admin, plain+"&dryRun=true", sample("plain-crlf.mrk"))
	assert.Equal(t, "fileAlreadyImported", again.Str("warnings.0.code"))
}

func TestADryRunFindsWhatWouldStopTheOpening(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	w.Fund("RICH", 100)
	w.Fund("POOR", 15)
	addVendor(w, "GONE", "Inactive")
	file := book(w, "Fine", "981$bRICH") + books(w, "Dear", 2, "981$bPOOR") + book(w, "Nobody sells it", "980$vGONE")
	_, results := importFile(t, w.Admin, saveProfile(w)+"&dryRun=true", file)
	assert.Equal(t, []string{"", "fundCannotBePaid", "fundCannotBePaid", "vendorIsInactive"}, quiretest.Pluck(results, "warnings.0.code"))
	assert.Empty(t, w.InstancesIn(w.Central, ""))
	assert.Zero(t, count(t, w, "purchase_order"))
}

func TestABarcodeStaysWithItsOwnLibrary(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	file := record("Shelf-ready", "949$lMain$t"+w.Members[0], "949$lMain$t"+w.Members[1]+"$i31002")
	done, results := importFile(t, w.Admin, saveProfile(w, opened(), rule("piece.barcode", "949$i")), file)
	assert.Equal(t, []int{1, 0}, figures(done, "received", "notReceived"))
	line := results[0].Doc("poLines.0")
	assert.Equal(t, []string{"On order", "In process"}, w.ItemStatuses(line))
	assert.Equal(t, "31002", w.ItemsOf(w.Members[1], line)[0].Str("barcode"))
	assert.Len(t, w.Admin.List(ordersPath, "purchaseOrders", "manualPo==true"), 1)
	assert.Empty(t, w.Admin.List("/sending/deliveries", "deliveries", ""), "books that have arrived are not ordered again")
}
