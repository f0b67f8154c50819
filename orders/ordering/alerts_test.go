package ordering_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

const (
	alertTypesPath = "/alert-types"
	withAlerts     = "cql.allRecords=1 NOT alerts ==/respectAccents []"
)

func TestAlerts(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	damaged, priced := w.Admin.Create(alertTypesPath, quiretest.Doc{"name": "Damaged"}), w.Admin.Create(alertTypesPath, quiretest.Doc{"name": "Priced"})
	alert := func(kind quiretest.Doc, text string) quiretest.Doc {
		return quiretest.Doc{"alertTypeId": kind.ID(), "context": text}
	}
	book := func(alerts ...quiretest.Doc) quiretest.Doc {
		return w.BookLine("Alerted", w.Central).Set("alerts", append([]quiretest.Doc{}, alerts...))
	}

	t.Run("search finds exactly the orders and lines with alerts", func(t *testing.T) {
		c := w.Admin.For(t)
		order := c.Create(quiretest.OrdersPath, w.OrderOf(book(alert(damaged, "Torn"), alert(damaged, "Wet")), book(), book(alert(priced, "Dear"))))
		quiet := c.Create(quiretest.OrdersPath, w.OrderOf(book(alert(priced, "Settled"))))
		c.Post(quiretest.AlertsPath(quiet.Doc("poLines.0"))+"/"+quiet.Str("poLines.0.alerts.0.id")+"/resolve", nil).Is(http.StatusNoContent)
		c.Create(quiretest.OrdersPath, w.OrderOf())

		assert.Equal(t, []int{3, 3}, []int{order.Int("numAlerts"), c.Read(quiretest.OrderPath(order)).Int("numAlerts")})
		assert.Equal(t, []string{"3", "0", "0"}, quiretest.Pluck(c.List(quiretest.OrdersPath, "purchaseOrders", "cql.allRecords=1 sortBy poNumber"), "numAlerts"))
		first, third := order.Str("poLines.0.id"), order.Str("poLines.2.id")
		for query, lines := range map[string][]string{
			withAlerts:                            {first, third},
			"alerts=/@alertTypeId " + priced.ID(): {third},
			"alerts=/@context wet":                {first},
		} {
			assert.ElementsMatch(t, lines, quiretest.Pluck(c.List(quiretest.LinesPath, "poLines", query), "id"), query)
			assert.Equal(t, []string{order.ID()}, quiretest.Pluck(c.List(quiretest.OrdersPath, "purchaseOrders", query), "id"), query)
		}
		assert.Len(t, c.List(quiretest.OrdersPath, "purchaseOrders", "numAlerts>/number 2"), 1)

		for _, path := range []string{quiretest.OrderPath(order), quiretest.OrdersPath, quiretest.LinesPath, quiretest.LinesPath + "/" + first} {
			assert.NotRegexp(t, `"alerts"|"numAlerts"`, c.Get(path+"?extended=false").Is(http.StatusOK).Text(), path)
		}
	})

	t.Run("a line's save sets them, and keeps them if it leaves them out", func(t *testing.T) {
		c := w.Admin.For(t)
		line := w.PendingLine(c, book(alert(damaged, "Torn"), alert(damaged, "Wet")))
		torn := line.Doc("alerts.0")
		assert.Equal(t, c.UserID, torn.Str("metadata.createdByUserId"))
		c.Amend(quiretest.LinePath(line), "alerts", nil).Is(http.StatusNoContent)
		assert.Equal(t, line.Docs("alerts"), c.Read(quiretest.LinePath(line)).Docs("alerts"))

		c.Amend(quiretest.LinePath(line), "alerts", []quiretest.Doc{torn.Set("context", "Ripped"), alert(priced, "Dear")}).Is(http.StatusNoContent)
		alerts := c.AlertHistory(line)
		assert.Equal(t, []string{"Ripped", "Dear"}, quiretest.Pluck(alerts, "context"))
		assert.Equal(t, torn.ID(), alerts[0].ID())

		copied := w.PendingLine(c, book(torn))
		assert.NotEqual(t, torn.ID(), copied.Str("alerts.0.id"))
		c.Amend(quiretest.LinePath(line), "alerts", []quiretest.Doc{torn, torn}).Refused(http.StatusUnprocessableEntity, "duplicateAlertId")
		c.Amend(quiretest.LinePath(line), "alerts", []quiretest.Doc{}).Is(http.StatusNoContent)
		assert.Empty(t, c.AlertHistory(line))
		assert.Len(t, c.AlertHistory(copied), 1)
	})

	t.Run("single alerts on a closed order", func(t *testing.T) {
		c := w.Admin.For(t)
		line := c.SetStatus(w.OpenOrder(book()), "Closed").Doc("poLines.0")
		etag := c.Get(quiretest.LinePath(line)).Header.Get("ETag")
		first, second := c.Create(quiretest.AlertsPath(line), alert(damaged, "Torn")), c.Create(quiretest.AlertsPath(line), alert(damaged, "Wet"))
		c.With("If-Match", etag).Put(quiretest.LinePath(line), line).Is(http.StatusPreconditionFailed)
		c.Post(quiretest.AlertsPath(line), first).Refused(http.StatusUnprocessableEntity, "duplicateAlertId")

		stale := c.Read(quiretest.LinePath(line))
		c.Post(quiretest.AlertsPath(line)+"/"+first.ID()+"/resolve", nil).Is(http.StatusNoContent)
		c.Put(quiretest.LinePath(line), stale).Is(http.StatusNoContent)
		assert.Equal(t, []quiretest.Doc{second}, c.Read(quiretest.LinePath(line)).Docs("alerts"))

		c.Delete(quiretest.AlertsPath(w.PendingLine(c, book())) + "/" + second.ID()).Is(http.StatusNotFound)
		c.Delete(quiretest.AlertsPath(line) + "/" + second.ID()).Is(http.StatusNoContent)
		c.Delete(quiretest.AlertsPath(line) + "/" + second.ID()).Is(http.StatusNotFound)
		history := c.AlertHistory(line)
		require.Len(t, history, 1)
		assert.Equal(t, []string{first.ID(), c.UserID}, []string{history[0].ID(), history[0].Str("resolvedByUserId")})
		assert.True(t, history[0].Has("resolvedDate"))
	})

	t.Run("acquisition units guard them", func(t *testing.T) {
		c, outsider := w.Admin.For(t), w.User(w.Central, []string{"orders.all"}).For(t)
		line := c.Create(quiretest.OrdersPath, w.OrderOf(book(alert(damaged, "Secret"))).Set("acqUnitIds", []string{c.SecretUnit("Alerts")})).Doc("poLines.0")
		outsider.Get(quiretest.AlertsPath(line)).Is(http.StatusForbidden)
		outsider.Post(quiretest.AlertsPath(line), alert(damaged, "Mine")).Is(http.StatusForbidden)
		outsider.Delete(quiretest.AlertsPath(line) + "/" + line.Str("alerts.0.id")).Is(http.StatusForbidden)
		assert.Empty(t, outsider.List(quiretest.LinesPath, "poLines", "alerts=/@context secret"))
	})

	t.Run("types", func(t *testing.T) {
		c := w.Admin.For(t)
		for _, path := range []string{alertTypesPath, "/orders-storage/alert-types", "/order-storage/alert-types"} {
			assert.ElementsMatch(t, []string{"Failed to open", "Invalid ISBN", "Possible duplicate", "Needs attention", "Late piece", "Vendor response", "Not delivered", "Damaged copy"},
				quiretest.Pluck(c.List(path, "alertTypes", "source==System"), "name"))
		}
		c.Post(alertTypesPath, quiretest.Doc{"name": "DAMAGED"}).Is(http.StatusUnprocessableEntity)
		c.Delete(alertTypesPath+"/"+orders.AlertLatePiece).Refused(http.StatusBadRequest, "forbiddenDeleteSystemValues")

		kind := c.Create(alertTypesPath, quiretest.Doc{"name": "Passing"})
		line := w.PendingLine(c, book(alert(kind, "For now")))
		c.Delete(alertTypesPath+"/"+kind.ID()).Refused(http.StatusBadRequest, "forbiddenDeleteUsedValue")
		c.Delete(quiretest.AlertsPath(line) + "/" + line.Str("alerts.0.id")).Is(http.StatusNoContent)
		c.Delete(alertTypesPath + "/" + kind.ID()).Is(http.StatusNoContent)

		c.Post(quiretest.AlertsPath(line), alert(kind, "Gone")).Refused(http.StatusUnprocessableEntity, "alertTypeNotFound")
		c.Post(quiretest.OrdersPath, w.OrderOf(book(alert(quiretest.Doc{"id": wire.NewID()}, "?")))).Refused(http.StatusUnprocessableEntity, "alertTypeNotFound")
	})

	t.Run("Invalid ISBN", func(t *testing.T) {
		c := w.Admin.For(t)
		line := w.PendingLine(c, quiretest.WithISBN(book(), "9780547572483"))
		assert.Equal(t, orders.AlertInvalidISBN, line.Str("alerts.0.alertTypeId"))
		assert.Contains(t, line.Str("alerts.0.context"), "9780547572483")
		retype := func(isbn string) {
			c.Put(quiretest.LinePath(line), quiretest.WithISBN(line, isbn)).Is(http.StatusNoContent)
		}

		c.Put(quiretest.LinePath(line), c.Read(quiretest.LinePath(line)).Set("alerts", []quiretest.Doc{}).Set("rush", true)).Is(http.StatusNoContent)
		assert.Equal(t, line.Docs("alerts"), c.AlertHistory(line))
		retype("9780547572482")
		assert.Empty(t, c.AlertsOn(line, orders.AlertInvalidISBN))
		assert.False(t, c.AlertHistory(line)[0].Has("resolvedByUserId"))

		retype("9780547572483")
		line = c.Read(quiretest.LinePath(line))
		c.Delete(quiretest.AlertsPath(line) + "/" + line.Str("alerts.0.id")).Is(http.StatusNoContent)
		retype("9780547572483")
		assert.Empty(t, c.AlertsOn(line, orders.AlertInvalidISBN))
		assert.Len(t, c.AlertHistory(line), 1)
	})
}
