package sending_test

import (
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"net/mail"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
	"quire/orders"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

const deliveriesPath, mailServerPath, patience = "/sending/deliveries", "/sending/mail-server", time.Minute

// desk is one subtest's view of the shared world, with a vendor of its own.
type desk struct {
	*quiretest.Client
	t      *testing.T
	w      *quiretest.World
	vendor string
}

func newDesk(t *testing.T, w *quiretest.World, settings doc) desk {
	d := desk{Client: w.Admin.For(t), t: t, w: w, vendor: wire.NewID()}
	d.Create("/organizations/organizations", doc{
		"id": d.vendor, "name": "Tome", "code": d.vendor[:8], "status": "Active", "isVendor": true, "sanCode": d.vendor[:7], "edi": doc{"libEdiCode": "6666666"},
	})
	if settings != nil {
		d.set(settings)
	}
	return d
}

func (s *server) settings(method string) doc {
	return doc{"method": method, "when": "On opening", "host": "127.0.0.1", "port": s.port, "username": "library", "password": password, "hostKey": s.hostKey}
}

func (s *server) asMailServer(security string) doc {
	return doc{"from": "Acquisitions <acq@library.test>", "host": "127.0.0.1", "port": s.port, "username": "library", "password": password, "security": security}
}

func byMail(address string) doc {
	return doc{"method": "E-mail", "when": "On opening", "email": address}
}

func (d desk) settingsPath() string { return "/sending/vendors/" + d.vendor }

func (d desk) set(settings doc) { d.Put(d.settingsPath(), settings).Is(http.StatusNoContent) }

func (d desk) line(title string) doc {
	return d.w.BookLine(title, d.w.Members...).Set("physical.createInventory", "None")
}

func (d desk) draft(lines ...doc) doc {
	if len(lines) == 0 {
		lines = []doc{d.line("Emma")}
	}
	return d.w.OrderOf(lines...).Set("vendor", d.vendor)
}

func (d desk) open(lines ...doc) doc {
	return d.Create(quiretest.OrdersPath, d.draft(lines...).Set("workflowStatus", "Open"))
}

func (d desk) cancel(order doc) {
	path := quiretest.OrderPath(order)
	d.Put(path, d.Read(path).Set("workflowStatus", "Closed").Set("closeReason.reason", "Cancelled")).Is(http.StatusNoContent)
}

func (d desk) deliveries(order doc) []doc {
	return d.List(deliveriesPath, "deliveries", "purchaseOrderId=="+order.ID())
}

// await waits until the order's deliveries have these kinds and statuses, and returns the last.
func (d desk) await(order doc, want ...string) (last doc) {
	d.t.Helper()
	for deadline := time.Now().Add(patience); ; <-time.After(200 * time.Millisecond) {
		var got []string
		found := d.deliveries(order)
		for _, last = range found {
			got = append(got, strings.Join(last.Fields("kind", "status"), " "))
		}
		if slices.Equal(got, want) {
			return last
		}
		moving := slices.ContainsFunc(found, func(each doc) bool { return each.Has("nextTry") })
		require.True(d.t, moving && time.Now().Before(deadline), "want %q, got %q: %s", want, got, last.Str("result"))
	}
}

func (d desk) act(delivery doc, action string) *quiretest.Response {
	return d.Post(deliveriesPath+"/"+delivery.ID()+"/"+action, nil)
}

func (d desk) alerts(order doc) string {
	return strings.Join(quiretest.Pluck(d.AlertsOn(order.Doc("poLines.0"), orders.AlertNotDelivered), "context"), "|")
}

// console is the administrator's browser.
func (d desk) console() *quiretest.Client {
	return d.Anonymous().With("Cookie", fmt.Sprintf("quire_access=%s; quire_csrf=x; quire_home=%s; quire_active=%[2]s", d.Token(), d.w.Central))
}

func fileOf(order doc, kind string) string { return kind + "-" + order.Str("poNumber") + "-*" }

func TestSending(t *testing.T) {
	testenv.SkipIfShort(t, "starts SFTP, FTP and SMTP servers")
	certificate := trustedCertificate(t)
	w := quiretest.NewConsortium(t, 1, quiretest.OnReplica(quiretest.RecoveringReplica(t)))
	smtp := pythonServer(t, "smtp")
	w.Admin.Put(mailServerPath, smtp.asMailServer("None")).Is(http.StatusNoContent)

	t.Run("side by side", func(t *testing.T) {
		for name, test := range map[string]func(*testing.T, *quiretest.World){
			"SFTP through faults": func(t *testing.T, w *quiretest.World) { throughFaults(t, w, "SFTP", sftpServer(t)) },
			"FTP through faults":  func(t *testing.T, w *quiretest.World) { throughFaults(t, w, "FTP", pythonServer(t, "ftp")) },
			"e-mail":              func(t *testing.T, w *quiretest.World) { email(t, w, smtp) },
			"an order's life":     orderLife, "orders that are not sent unasked": unasked, "claims": claims,
			"corrections": corrections, "settings": settings, "units": units, "fetching": fetching,
		} {
			t.Run(name, func(t *testing.T) { t.Parallel(); test(t, w) })
		}
	})
	t.Run("stalled vendors", func(t *testing.T) { stalled(t, w) })
	t.Run("TLS", func(t *testing.T) { encrypted(t, w, certificate) })
	t.Run("a crash", func(t *testing.T) { crash(t, w) })
}

func throughFaults(t *testing.T, w *quiretest.World, method string, s *server) {
	d := newDesk(t, w, s.settings(method))
	for _, fault := range []*cut{{at: ".part", delivered: true}, {at: ".edi"}, {at: ".edi", delivered: true}} {
		s.cut.Store(fault)
		order := d.open()
		sent := d.await(order, "Order Sent")
		assert.Equal(t, 2, sent.Int("attempts"), fault)
		assert.Equal(t, []string{d.Get(deliveriesPath + "/" + sent.ID() + "/file").Is(http.StatusOK).Text()}, s.files(t, fileOf(order, "order")))
	}
	assert.Empty(t, s.files(t, ".*"))

	// The vendor collects the file before Quire can look.
	s.cut.Store(&cut{at: ".edi", delivered: true, then: func() {
		paths, _ := filepath.Glob(filepath.Join(s.folder, "*.edi"))
		for _, path := range paths {
			assert.NoError(t, os.Remove(path))
		}
	}})
	order := d.open()
	unsure := d.await(order, "Order Unconfirmed")
	assert.Empty(t, s.files(t, "*"))
	assert.Contains(t, d.alerts(order), "may not have reached")
	d.act(unsure, "mark-sent").Is(http.StatusNoContent)
	assert.Empty(t, d.alerts(order))

	s.down.Store(true)
	order, dropped := d.open(), d.open()
	d.await(order, "Order Failed")
	assert.Contains(t, d.alerts(order), "keeps trying")
	d.cancel(dropped)
	s.down.Store(false)
	d.await(order, "Order Sent")
	d.await(dropped, "Order Withdrawn")
	assert.Empty(t, d.alerts(order)+d.alerts(dropped))
	if files := s.files(t, "*"); assert.Len(t, files, 1) {
		assert.Regexp(t, `^UNA.*BGM\+220\+`+order.Str("poNumber")+`\+9'.*UNZ\+1\+\d+'$`, files[0])
	}
}

func email(t *testing.T, w *quiretest.World, s *server) {
	d := newDesk(t, w, byMail("orders@vendor.test"))
	order := d.open(d.line("Été\r\n.\r\nBcc: x@elsewhere.test"))
	sent := d.await(order, "Order Sent")
	mails := s.files(t, "orders@*")
	require.Len(t, mails, 1)
	message, err := mail.ReadMessage(strings.NewReader(mails[0]))
	require.NoError(t, err)
	assert.Contains(t, message.Header.Get("Subject"), "Purchase order "+order.Str("poNumber"))
	assert.Equal(t, []string{"<" + sent.ID() + "@library.test>", ""}, []string{message.Header.Get("Message-ID"), message.Header.Get("Bcc")})
	assert.Contains(t, mails[0], `filename="`+sent.Str("fileName"))

	s.cut.Store(&cut{at: "DATA", delivered: true})
	d.await(d.open(), "Order Sent")
	assert.Len(t, s.files(t, "orders@*"), 2)

	s.cut.Store(&cut{at: "\r\n.\r\n", delivered: true})
	order = d.open()
	unsure := d.await(order, "Order Unconfirmed")
	assert.Len(t, s.files(t, "orders@*"), 3)
	d.act(unsure, "send").Is(http.StatusNoContent)
	again := d.await(order, "Order Withdrawn", "Order Sent")
	assert.Contains(t, d.Get(deliveriesPath+"/"+again.ID()+"/file").Text(), "do not supply it twice")
	assert.Empty(t, d.alerts(order))

	d.set(byMail("nobody@vendor.test"))
	order = d.open()
	refused := d.await(order, "Order Failed")
	assert.False(t, refused.Has("nextTry"))
	assert.Contains(t, d.alerts(order), "No such user. Your password is ****")
	d.set(byMail("sales@vendor.test"))
	d.await(order, "Order Sent")
	assert.Len(t, s.files(t, "sales@*"), 1)
}

func orderLife(t *testing.T, w *quiretest.World) {
	s := sftpServer(t)
	d := newDesk(t, w, s.settings("SFTP").Set("when", "On request"))
	order := d.open(d.line("Emma"), d.line("Ubik"), d.line("Kim"))
	lines, request := order.Docs("poLines"), doc{"purchaseOrderId": order.ID()}
	cancelled := doc{"receiptStatus": "Cancelled", "paymentStatus": "Cancelled"}
	latest := func(delivery doc) string { return strings.Join(s.files(t, delivery.Str("fileName")), "") }

	d.EditLine(lines[2], cancelled).Is(http.StatusNoContent)
	d.await(order, "Order Unsent")
	d.Create(deliveriesPath, request)
	assert.Equal(t, 2, strings.Count(latest(d.await(order, "Order Sent")), "RFF+LI"))
	d.Post(deliveriesPath, request).Refused(http.StatusConflict, "orderAlreadySent")

	d.set(s.settings("SFTP"))
	d.SetStatus(order, "Pending")
	d.Post(deliveriesPath, request).Refused(http.StatusUnprocessableEntity, "nothingToSend")
	d.SetStatus(order, "Open")
	d.await(order, "Order Sent")

	request.Set("again", true).Set("id", wire.NewID())
	d.Create(deliveriesPath, request)
	assert.Contains(t, latest(d.await(order, "Order Sent", "Order Sent")), "+"+order.Str("poNumber")+"+7'")
	d.Create(deliveriesPath, request)

	d.EditLine(lines[1], cancelled).Is(http.StatusNoContent)
	notice := latest(d.await(order, "Order Sent", "Order Sent", "Cancellation Sent"))
	assert.Regexp(t, `ORDCHG:D:96A.*BGM\+230.*LIN\+1\+2'.*RFF\+LI:`+lines[1].Str("poLineNumber")+`'UNS`, notice)
	d.cancel(order)
	past := []string{"Order Sent", "Order Sent", "Cancellation Sent", "Cancellation Sent"}
	assert.Equal(t, []string{lines[0].ID()}, quiretest.Pluck(d.await(order, past...).Docs("lines"), "poLineId"))

	d.SetStatus(order, "Open")
	d.act(d.await(order, append(past, "Order Unsent")...), "send").Is(http.StatusNoContent)
	past = append(past, "Order Sent")
	assert.Contains(t, latest(d.await(order, past...)), "+"+order.Str("poNumber")+"+5'")

	d.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
	d.act(d.await(order, append(past, "Cancellation Unsent")...), "send").Is(http.StatusNoContent)
	assert.Contains(t, latest(d.await(order, append(past, "Cancellation Sent")...)), ":::Ubik'")
}

func corrections(t *testing.T, w *quiretest.World) {
	s := sftpServer(t)
	d := newDesk(t, w, s.settings("SFTP"))
	order := d.open()
	d.await(order, "Order Sent")
	d.SetStatus(order, "Pending")
	d.EditLine(order.Doc("poLines.0"), doc{"cost.listUnitPrice": 77}).Is(http.StatusNoContent)
	d.SetStatus(order, "Open")
	d.await(order, "Order Sent", "Order Unsent")
	for range 2 {
		d.Create(deliveriesPath, doc{"id": order.ID(), "purchaseOrderId": order.ID(), "again": true})
		assert.Contains(t, s.files(t, d.await(order, "Order Sent", "Order Sent").Str("fileName"))[0], "+"+order.Str("poNumber")+"+5'")
	}

	// An unconfirmed order does not go to a vendor that no longer has it.
	s.cut.Store(&cut{at: ".edi", delivered: true, then: func() {
		paths, _ := filepath.Glob(filepath.Join(s.folder, "*.edi"))
		for _, path := range paths {
			assert.NoError(t, os.Remove(path))
		}
	}})
	order = d.open()
	unsure, path := d.await(order, "Order Unconfirmed"), quiretest.OrderPath(order)
	d.SetStatus(order, "Pending")
	d.Put(path, d.Read(path).Set("vendor", w.Vendor).Set("workflowStatus", "Open")).Is(http.StatusNoContent)
	other := d.deliveries(order)[2]
	d.act(other, "mark-sent").Is(http.StatusNoContent)
	d.act(unsure, "send").Is(http.StatusNoContent)
	d.await(order, "Order Withdrawn", "Cancellation Unsent", "Order Sent", "Order Withdrawn")
	assert.Empty(t, s.files(t, "*"))
}

func unasked(t *testing.T, w *quiretest.World) {
	s := sftpServer(t)
	d := newDesk(t, w, nil)
	old, earlier := d.open(), d.open()
	// An earlier release opened orders without a delivery.
	_, err := w.Conn(w.Central).Exec(t.Context(), `DELETE FROM {tenant}.delivery WHERE order_id = $1`, old.ID())
	require.NoError(t, err)
	d.Post(deliveriesPath, doc{"purchaseOrderId": earlier.ID()}).Refused(http.StatusUnprocessableEntity, "vendorIsServedByHand")
	d.set(s.settings("SFTP"))

	for range 2 {
		d.SetStatus(old, "Pending")
		d.SetStatus(old, "Open")
	}
	assert.Contains(t, d.await(old, "Order Withdrawn", "Order Unsent").Str("result"), "open before")
	d.cancel(old)
	d.await(old, "Order Withdrawn", "Order Withdrawn", "Cancellation Unsent")
	d.await(earlier, "Order Unsent")
	assert.Equal(t, []string{"Sent", "By hand"}, d.Create(deliveriesPath, doc{"purchaseOrderId": earlier.ID(), "byHand": true}).Fields("status", "method"))

	d.await(d.Create(quiretest.OrdersPath, d.draft().Set("workflowStatus", "Open").Set("manualPo", true)))
	loaded := d.Create("/orders-storage/purchase-orders", doc{"vendor": d.vendor, "orderType": "One-Time", "workflowStatus": "Open", "dateOrdered": "2020-01-01"})
	d.await(loaded)
	placed := d.open(d.line("Emma").Set("acquisitionMethod", "306489dd-0053-49ee-a068-c316444a8f55"))
	d.cancel(placed)
	d.act(d.await(placed, "Cancellation Unsent"), "withdraw").Is(http.StatusNoContent)

	pending := d.Create(quiretest.OrdersPath, d.draft())
	d.Put(quiretest.OrderPath(pending)+"?dryRun=true", pending.Set("workflowStatus", "Open")).Is(http.StatusOK)
	d.cancel(pending)
	d.await(pending)

	sent := d.open()
	d.await(sent, "Order Sent")
	d.SetStatus(sent, "Pending")
	d.Put(quiretest.OrderPath(sent), d.Read(quiretest.OrderPath(sent)).Set("workflowStatus", "Closed").Set("closeReason.reason", "Error")).Is(http.StatusNoContent)
	d.Delete(quiretest.OrderPath(sent)).Is(http.StatusNoContent)
	d.await(sent, "Order Sent")
	assert.Len(t, s.files(t, "*"), 1)
}

func claims(t *testing.T, w *quiretest.World) {
	s := sftpServer(t)
	d := newDesk(t, w, s.settings("SFTP").Set("when", "On request"))
	order := d.open()
	pieces, member := w.PiecesOf(order.Doc("poLines.0")), w.User(w.Members[0], []string{gateway.Staff}).For(t)
	setStatus := func(piece doc, status string) {
		member.Put(quiretest.PiecesPath+"-batch/status?scope=central",
			doc{"pieceIds": []string{piece.ID()}, "receivingStatus": status, "claimingInterval": 7}).Is(http.StatusNoContent)
	}
	setStatus(pieces[0], "Late")
	member.Create("/pieces/claim?scope=central", doc{"claimingPieceIds": []string{pieces[0].ID()}, "claimingInterval": 7, "externalNote": "Where is it?"})
	d.await(order, "Order Unsent", "Claim Sent")
	if files := s.files(t, "*"); assert.Len(t, files, 1) {
		assert.Regexp(t, `OSTENQ:D:96A.*:::Where is it\?\?'STS.*QTY\+21:1'RFF\+LI:`+order.Str("poNumber")+`-1'.*LOC\+7\+Main::92'QTY\+11:1'`, files[0])
	}
	setStatus(pieces[1], "Claim sent")
	d.await(order, "Order Unsent", "Claim Sent", "Claim Sent")

	d.set(doc{"method": "By hand"})
	setStatus(pieces[0], "Late")
	setStatus(pieces[0], "Claim sent")
	waiting := d.await(order, "Order Unsent", "Claim Sent", "Claim Sent", "Claim Unsent")
	assert.Contains(t, d.Get(deliveriesPath+"/"+waiting.ID()+"/file").Is(http.StatusOK).Text(), "<h1>Claim on order")
	require.Equal(t, quiretest.Successes(1), d.CheckIn(quiretest.Arrival(pieces[0])))
	d.await(order, "Order Unsent", "Claim Sent", "Claim Sent", "Claim Withdrawn")
}

func settings(t *testing.T, w *quiretest.World) {
	s, other := sftpServer(t), sftpServer(t)
	d := newDesk(t, w, s.settings("SFTP").Set("hostKey", ""))
	staff, test := w.User(w.Central, []string{gateway.Staff}).For(t), d.settingsPath()+"/test"
	staff.Put(d.settingsPath(), s.settings("SFTP")).Is(http.StatusForbidden)
	staff.Put(mailServerPath, s.asMailServer("None")).Is(http.StatusForbidden)
	staff.Post(test, nil).Is(http.StatusForbidden)
	for field, value := range map[string]any{"host": "sftp://127.0.0.1/in", "port": 70000, "hostKey": "abc", "orderFolder": "in\r\nDELE x", "password": password + "\n"} {
		assert.NotContains(t, d.Put(d.settingsPath(), s.settings("SFTP").Set(field, value)).Is(http.StatusUnprocessableEntity).Text(), "s3cret")
	}
	d.Put(d.settingsPath(), byMail("a@vendor.test\r\nBcc: b@vendor.test")).Refused(http.StatusUnprocessableEntity, "invalidEmail")
	d.Put("/sending/vendors/"+wire.NewID(), s.settings("SFTP")).Is(http.StatusNotFound)

	order := d.open()
	assert.Contains(t, d.await(order, "Order Failed").Str("result"), "no host key is pinned")
	shown := d.Post(test, nil).Is(http.StatusOK).Doc().Str("hostKey")
	assert.Contains(t, shown, "SHA256:")
	page := d.console().Post("/ui/settings/vendors/"+d.vendor+"/sending?test=true", "_csrf=x&_tenant="+w.Central).Is(http.StatusOK).Text()
	assert.Contains(t, html.UnescapeString(page), `<button name="hostKey" value="`+shown)
	d.set(s.settings("SFTP").Set("hostKey", other.hostKey))
	assert.Contains(t, d.await(order, "Order Failed").Str("result"), "not the pinned one")
	assert.Zero(t, s.passwords.Load())
	d.set(s.settings("SFTP").Set("password", "s3cret too"))
	assert.Contains(t, d.await(order, "Order Failed").Str("result"), "does not accept")
	assert.EqualValues(t, 1, s.passwords.Load())

	d.Put(d.settingsPath(), other.settings("SFTP").Set("password", nil)).Refused(http.StatusUnprocessableEntity, "invalidPassword")
	d.set(other.settings("SFTP"))
	d.await(order, "Order Sent")
	d.set(d.Read(d.settingsPath()))
	assert.True(t, d.Post(test, nil).Is(http.StatusOK).Doc().Bool("ok"), "the password stays")
	assert.Equal(t, []int{0, 1}, []int{len(s.files(t, "*")), len(other.files(t, "*"))})

	for _, path := range []string{
		d.settingsPath(), "/sending/vendors", mailServerPath, deliveriesPath + "?limit=1000", "/organizations/organizations/" + d.vendor,
		quiretest.OrderPath(order) + "/history", quiretest.AlertsPath(order.Doc("poLines.0")),
	} {
		assert.NotContains(t, d.Get(path).Is(http.StatusOK).Text(), "s3cret", path)
	}
}

func units(t *testing.T, w *quiretest.World) {
	d := newDesk(t, w, nil)
	order, staff := d.open(), w.User(w.Central, []string{gateway.Staff}).For(t)
	delivery, mine := d.await(order, "Order Unsent"), "purchaseOrderId=="+order.ID()
	assert.Len(t, staff.List(deliveriesPath, "deliveries", mine), 1)
	d.Amend(quiretest.OrderPath(order), "acqUnitIds", []string{d.SecretUnit("Secret")}).Is(http.StatusNoContent)
	assert.Empty(t, staff.List(deliveriesPath, "deliveries", mine))
	staff.Get(deliveriesPath + "/" + delivery.ID() + "/file").Is(http.StatusForbidden)
	staff.Post(deliveriesPath+"/"+delivery.ID()+"/withdraw", nil).Is(http.StatusForbidden)
	staff.Post(deliveriesPath, doc{"purchaseOrderId": order.ID(), "byHand": true}).Is(http.StatusForbidden)
}

func fetching(t *testing.T, w *quiretest.World) {
	for method, s := range map[string]*server{"SFTP": sftpServer(t), "FTP": pythonServer(t, "ftp")} {
		d := newDesk(t, w, s.settings(method).Set("when", "On request").Set("fetchFolder", "out"))
		line := d.open().Doc("poLines.0")
		message := func(kind, buyer, segments string) string {
			return fmt.Sprintf("UNB+UNOC:3+%s:31B+1:31B+260101:1200+1'UNH+1+%s:D:96A:UN'%s'NAD+BY+%s'LIN+1+2'QTY+47:2'MOA+203:20'RFF+LI:%s'UNT+9+1'UNZ+1+1'",
				d.vendor[:7], kind, segments, buyer, line.Str("poLineNumber"))
		}
		invoice := message("INVOIC", "6666666", "BGM+380+A1'DTM+137:20260102:102")
		put := func(name, content string) {
			require.NoError(t, os.WriteFile(filepath.Join(s.folder, "out", name), []byte(content), 0o600))
		}
		fetch := func() (result doc) {
			for result = (doc{"more": true}); result.Bool("more"); {
				result = d.Post(d.settingsPath()+"/fetch", nil).Is(http.StatusOK).Doc()
			}
			return result
		}
		fetched := func() []doc { return d.List("/sending/files", "files", "vendorId=="+d.vendor+" sortBy fileName") }
		invoices := func() []doc { return d.List("/invoice/invoices", "invoices", "vendorId=="+d.vendor) }

		assert.NotEmpty(t, fetch().Str("error"), "there is no such folder")
		require.NoError(t, os.Mkdir(filepath.Join(s.folder, "out"), 0o700))
		put("a.INV", invoice[:len(invoice)-30])
		put("b.txt", message("ORDRSP", "6666666 01", "BGM+231+9+4"))
		put("c.edi", message("INVOIC", "7777777", "BGM+380+A2'DTM+137:20260102:102"))
		put("d.edi", strings.Repeat(" ", 4<<20+1))
		put("e.part", invoice)
		assert.Empty(t, fetch().Str("error"))
		assert.Equal(t, []string{"Refused", "Applied", "Needs attention", "Refused"}, quiretest.Pluck(fetched(), "status"), fetched())
		assert.Len(t, d.AlertsOn(line, orders.AlertVendorResponse), 1)
		assert.Empty(t, invoices())
		assert.Contains(t, d.console().Get("/ui/vendors/files?q=b.txt").Is(http.StatusOK).Text(), "Fetch now")
		for i, want := range []string{"segment", "The vendor has cancelled", "addressed to 7777777", "4 MiB"} {
			assert.Contains(t, d.console().Get("/ui/vendors/files/"+fetched()[i].ID()).Is(http.StatusOK).Text(), want)
		}

		put("a.INV", invoice)
		fetch()
		require.Len(t, invoices(), 1, fetched())
		assert.Equal(t, []string{"Open", "20"}, invoices()[0].Fields("status", "total"))
		assert.Equal(t, line.ID(), d.Read("/sending/files/"+fetched()[0].ID()).Str("report.messages.0.lines.0.poLineId"))
		d.Delete("/invoice/invoices/" + invoices()[0].ID()).Is(http.StatusNoContent)
		put("copy.edi", invoice)
		assert.Zero(t, fetch().Int("files"))
		assert.Equal(t, []int{0, 4}, []int{len(invoices()), len(fetched())})

		d.Amend("/organizations/organizations/"+d.vendor, "accounts", []doc{{"accountNo": "2", "libraryEdiCode": "7777777"}}).Is(http.StatusNoContent)
		d.Post("/sending/files/"+fetched()[2].ID()+"/apply", nil).Is(http.StatusNoContent)
		assert.Len(t, invoices(), 1)
	}
}

// stalled has more vendors hang than the queue of other jobs has workers.
func stalled(t *testing.T, w *quiretest.World) {
	const vendors = 9
	var hanging, ended atomic.Int32
	silent := &server{port: listen(t, func(conn net.Conn) {
		hanging.Add(1)
		defer ended.Add(1)
		stop := time.AfterFunc(patience, func() { _ = conn.Close() })
		defer stop.Stop()
		go func() { <-t.Context().Done(); _ = conn.Close() }()
		_, _ = io.Copy(io.Discard, conn)
	})}
	var desks []desk
	for range vendors {
		d := newDesk(t, w, nil)
		desks = append(desks, d)
		d.open()
		d.set(silent.settings("FTP"))
	}
	healthy := newDesk(t, w, sftpServer(t).settings("SFTP").Set("when", "On request"))
	order := healthy.open()
	for _, d := range desks {
		d.act(d.List(deliveriesPath, "deliveries", "vendorId=="+d.vendor)[0], "send").Is(http.StatusNoContent)
	}
	require.Eventually(t, func() bool { return hanging.Load() >= vendors }, patience, 100*time.Millisecond)
	healthy.Create(deliveriesPath, doc{"purchaseOrderId": order.ID()})
	healthy.await(order, "Order Sent")
	assert.Zero(t, ended.Load(), "it did not wait for a stalled session to time out")
	for _, d := range desks {
		d.set(doc{"method": "By hand"})
	}
}

func encrypted(t *testing.T, w *quiretest.World, certificate string) {
	ftp, smtp := pythonServer(t, "ftp", certificate), pythonServer(t, "smtp", certificate)
	d := newDesk(t, w, ftp.settings("FTP").Set("security", "STARTTLS"))
	d.await(d.open(), "Order Sent")
	assert.Len(t, ftp.files(t, "order-*"), 1)

	d.Put(mailServerPath, smtp.asMailServer("STARTTLS").Set("host", "localhost")).Is(http.StatusNoContent)
	d.set(byMail("orders@vendor.test"))
	order := d.open()
	assert.Contains(t, d.await(order, "Order Failed").Str("result"), "certificate")
	d.Put(mailServerPath, smtp.asMailServer("STARTTLS")).Is(http.StatusNoContent)
	d.await(order, "Order Sent")
	assert.True(t, d.Post(mailServerPath+"/test", nil).Is(http.StatusOK).Doc().Bool("ok"))
	assert.Len(t, smtp.files(t, "*"), 1)
}

// crash kills the replica when the vendor's server has renamed the file, and before Quire has heard so.
func crash(t *testing.T, w *quiretest.World) {
	s, crashed := sftpServer(t), make(chan struct{})
	d := newDesk(t, w, nil)
	first, second := d.open(), d.open()
	d.set(s.settings("SFTP"))
	s.down.Store(true)
	d.Create(deliveriesPath, doc{"purchaseOrderId": first.ID()})
	d.Create(deliveriesPath, doc{"purchaseOrderId": second.ID()})
	s.cut.Store(&cut{at: ".edi", delivered: true, then: func() { w.Replica.Crash(); close(crashed) }})
	s.down.Store(false)
	select {
	case <-crashed:
	case <-time.After(patience):
		t.Fatal("nothing was sent")
	}
	next := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: w.Replica, PoolSize: 4})
	_, err := next.DB.Pool.Exec(`UPDATE quire.river_job SET attempted_at = now() - interval '1 minute' WHERE state = 'running'`)
	require.NoError(t, err)
	d.Client = d.Via(next)
	d.await(first, "Order Sent")
	d.await(second, "Order Sent")
	assert.Len(t, s.files(t, "*"), 2)
}
