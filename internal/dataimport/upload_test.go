package dataimport_test

import (
	"bufio"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

func TestProfiles(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	assert.ElementsMatch(t, []string{"GOBI", "Spreadsheet"}, quiretest.Pluck(w.Admin.List(profilesPath, "importProfiles", ""), "name"))

	saved := w.Admin.Create(profilesPath, profileOf(w))
	path := profilesPath + "/" + saved.ID()
	w.Admin.Post(profilesPath, profileOf(w).Set("name", "gobi")).Is(http.StatusUnprocessableEntity)
	w.Admin.Put(path, profileOf(w, rule("poLine.renewalNote", `"x"`))).Refused(http.StatusUnprocessableEntity, "invalidProfile")
	w.Admin.Put(path, saved.Set("name", "Approvals")).Is(http.StatusNoContent)
	assert.Equal(t, "Approvals", w.Admin.Read(path).Str("name"))
	w.Admin.Delete(path).Is(http.StatusNoContent)
	upload(w.Admin, saved.ID(), book(w, "Late")).Is(http.StatusNotFound)
}

func TestUpload(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewLibrary(t)
	plain := saveProfile(w)
	addVendor(w, "OTHER", "Active")

	t.Run("lines are grouped by vendor and limit, and bad records take no place", func(t *testing.T) {
		done, results := importFile(t, w.Admin, saveProfile(w, limit(2), listRule("po.notes", "", "500$a")), book(w, "Mixed 1", "500$aFirst")+
			book(w, "Mixed 2", "980$vother")+book(w, "Mixed 3", "980$b1,234")+record("Mixed 4")+"=LDR  00000nam\n=2\n\n"+
			book(w, "Mixed 6", "500$aSecond", "980$b22,50")+book(w, "Mixed 7")+record("Mixed 8", "949$q0$l"+w.Location(w.Central)))
		assert.Equal(t, []int{8, 8, 5, 3, 5, 3}, figures(done, "total", "processed", "created", "failed", "lines", "orders"))
		assert.Equal(t, [][]string{{"Mixed 1", "Mixed 4"}, {"Mixed 2"}, {"Mixed 6", "Mixed 7"}}, titlesByOrder(w, "Mixed"))
		assert.Equal(t, []string{"", "", "recordNotMapped", "", "damagedRecord", "", "", "zeroCostQtyPhysical"}, quiretest.Pluck(results, "errors.0.code"))
		order := orderOf(w, results[5])
		assert.Equal(t, []string{"Pending", "One-Time", "MARC", "22.5", w.Admin.UserID, results[5].Str("poLines.0.poLineNumber")}, []string{
			order.Str("workflowStatus"), order.Str("orderType"), order.Str("poLines.0.source"), order.Str("poLines.0.cost.listUnitPrice"),
			order.Str("metadata.createdByUserId"), order.Str("poLines.0.poLineNumber"),
		})
		assert.Equal(t, []string{"Second"}, order.Strs("notes"))
		assert.Equal(t, []string{"3", "5", "8"}, quiretest.Pluck(w.Admin.List(importsPath+"/"+done.ID()+"/records", "records", "status==failed"), "position"))
	})

	t.Run("a record gives all its lines or none", func(t *testing.T) {
		here := "949$l" + w.Location(w.Central)
		done, results := importFile(t, w.Admin, saveProfile(w, limit(2), rule("lineForEach", `"949"`)),
			record("Many 1", here)+record("Many 2", here, here, here+"$q0")+record("Many 3", here, here))
		assert.Equal(t, []int{2, 1, 3}, figures(done, "created", "failed", "lines"))
		assert.Len(t, results[2].Docs("poLines"), 2)
		assert.Equal(t, [][]string{{"Many 1", "Many 3"}, {"Many 3"}}, titlesByOrder(w, "Many"))
	})

	t.Run("mapped numbers and prefixes are checked", func(t *testing.T) {
		w.Admin.Create("/orders/configuration/prefixes", doc{"name": "APP"})
		_, results := importFile(t, w.Admin, saveProfile(w, limit(1), rule("po.poNumber", "980$n"), rule("po.poNumberPrefix", "980$p")),
			book(w, "Own 1", "980$nX1")+book(w, "Own 2", "980$nx1")+book(w, "Own 3", "980$pAPP")+book(w, "Own 4", "980$pNONE"))
		assert.Equal(t, []string{"", "poNumberNotUnique", "", "prefixNotFound"}, quiretest.Pluck(results, "errors.0.code"))
		assert.Regexp(t, `^APP\d+-1$`, results[2].Str("poLines.0.poLineNumber"))
	})

	t.Run("a record that only the database refuses holds back no other", func(t *testing.T) {
		_, err := w.Conn(w.Central).Exec(t.Context(), `CREATE INDEX ON {tenant}.po_line ((doc->>'titleOrPackage'))`)
		require.NoError(t, err)
		var long strings.Builder
		for range 300 {
			long.WriteString(rand.Text())
		}
		_, results := importFile(t, w.Admin, plain, books(w, "Stored", 2)+book(w, long.String())+books(w, "Stored too", 2))
		assert.Equal(t, []string{"", "", "recordNotStored", "", ""}, quiretest.Pluck(results, "errors.0.code"))
		assert.Len(t, titlesByOrder(w, "Stored"), 1)
	})

	t.Run("a dry run creates nothing, and a file is imported once", func(t *testing.T) {
		file := book(w, "Twice", "980$b{dollar}5.00") + book(w, "Twice", "980$bfree")
		done, results := importFile(t, w.Admin, plain+"&dryRun=true", file)
		assert.Equal(t, []int{2, 0, 1}, figures(done, "total", "created", "failed"))
		assert.Equal(t, []string{"valid", "failed"}, quiretest.Pluck(results, "status"))
		assert.Equal(t, "5", results[0].Str("preview.0.poLine.cost.poLineEstimatedPrice"))
		assert.Empty(t, titlesByOrder(w, "Twice"))

		first, _ := importFile(t, w.Admin, plain+"&fileName=twice.mrk", file)
		refusal := upload(w.Admin, plain, file).Refused(http.StatusConflict, "fileAlreadyImported")
		assert.Equal(t, first.ID(), refusal.Doc().Str("errors.0.parameters.0.value"))
		importFile(t, w.Admin, plain+"&force=true", file)
		assert.Len(t, titlesByOrder(w, "Twice"), 2)
		assert.Equal(t, "twice.mrk", w.Admin.List(importsPath, "imports", "")[1].Str("fileName"), "the latest come first")
	})

	t.Run("bad requests store nothing", func(t *testing.T) {
		upload(w.Admin, plain, "title,price\nUbik,5\n").Refused(http.StatusUnprocessableEntity, "notMarc")
		upload(w.Admin, plain, "").Refused(http.StatusUnprocessableEntity, "notMarc")
		upload(w.Admin, "GOBI", book(w, "Bad")).Is(http.StatusBadRequest)
		upload(w.Admin.With("Content-Type", "multipart/form-data; boundary=x"), plain, book(w, "Bad")).Is(http.StatusUnsupportedMediaType)
		w.Admin.Get(importsPath + "/" + wire.NewID() + "/records").Is(http.StatusNotFound)
		assert.Equal(t, http.StatusRequestEntityTooLarge, sendPart(t, w, plain, 1<<30+1, books(w, "Bad", 100)))
		assert.Equal(t, http.StatusBadRequest, sendPart(t, w, plain, 1<<29, books(w, "Bad", 30_000)))
		assert.Empty(t, titlesByOrder(w, "Bad"))
	})

	assert.Zero(t, count(t, w, "import_batch"))
	assert.Zero(t, count(t, w, emptyOrders))
}

// sendPart announces a file of some size, sends only a part and hangs up. It returns the answer's status.
func sendPart(t *testing.T, w *quiretest.World, profileID string, size int, part string) int {
	conn, err := net.Dial("tcp", strings.TrimPrefix(w.Replica.URL(), "http://"))
	require.NoError(t, err)
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "POST %s?profileId=%s HTTP/1.1\r\nHost: quire\r\nX-Okapi-Tenant: %s\r\nX-Okapi-Token: %s\r\nContent-Length: %d\r\n\r\n%s",
		importsPath, profileID, w.Central, w.Admin.Token(), size, part)
	require.NoError(t, err)
	require.NoError(t, conn.(*net.TCPConn).CloseWrite())
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(t, err)
	return response.StatusCode
}

func TestUploadSurvivesACrash(t *testing.T) {
	t.Parallel()
	first := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})
	w := quiretest.NewLibrary(t, quiretest.OnReplica(first))
	w.Fund("LATE", 100)
	// Funds are first looked up for the second batch.
	pause := quiretest.Pause(t)
	w.Intercept(quiretest.On("", "GET", "/finance-storage/funds", quiretest.Times(1, pause.Fault())))
	id := upload(w.Admin, saveProfile(w, limit(600)), books(w, "Early", 1000)+books(w, "Late", 300, "981$bLATE")).Is(http.StatusAccepted).Doc().ID()
	pause.Reached()
	assert.Less(t, len(w.Calls()), 15, "no call is made for each record")
	assert.Equal(t, 1000, w.Admin.Read(importsPath+"/"+id).Int("created"))
	first.Crash()
	pause.Resume()

	w.Replica = quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: first})
	admin := w.Admin.Via(w.Replica)
	assert.Equal(t, []int{1300, 0, 3}, figures(awaitImport(t, admin, id, ended), "created", "failed", "orders"))
	assert.Equal(t, 1300, count(t, w, "po_line"))
	late := admin.List("/orders/order-lines", "poLines", `titleOrPackage=="Late 1"`)
	assert.Equal(t, []string{"10001-401"}, quiretest.Pluck(late, "poLineNumber"))
}

func TestUploadWaitsOutAnOutageAndFailsOnARefusal(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	profile, file := saveProfile(w), book(w, "Patient")
	mend := w.Intercept(quiretest.On("", "GET", "/material-types", quiretest.Answer(http.StatusForbidden, "Access denied")))
	failed := awaitImport(t, w.Admin, upload(w.Admin, profile, file).Is(http.StatusAccepted).Doc().ID(), ended)
	assert.Equal(t, "failed", failed.Str("state"))
	assert.Contains(t, failed.Str("error"), "Access denied")
	mend()

	mend = w.Intercept(quiretest.On("", "GET", "/finance-storage/funds", quiretest.Answer(http.StatusInternalServerError, "Down")))
	w.Fund("BOOKS", 100)
	held := upload(w.Admin, profile, book(w, "Held", "981$bbooks")).Is(http.StatusAccepted).Doc().ID()
	assert.Equal(t, "running", awaitImport(t, w.Admin, held, func(i doc) bool { return i.Has("error") }).Str("state"))
	repeat := upload(w.Admin, profile, book(w, "Held", "981$bbooks")).Refused(http.StatusConflict, "fileAlreadyImported")
	assert.Contains(t, repeat.Doc().Str("errors.0.message"), "still running")
	other, _ := importFile(t, w.Admin, profile, file)
	assert.Equal(t, 1, other.Int("created"), "a file whose import failed may be sent again, and is not held up by another")
	mend()
	done := awaitImport(t, w.Admin, held, ended)
	assert.Equal(t, 1, done.Int("created"))
	assert.False(t, done.Has("error"))
}
