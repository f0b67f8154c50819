package api_test

import (
	"net/http"
	"slices"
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

func alertsPath(line quiretest.Doc) string { return linePath(line) + "/alerts" }

// alertsOn returns a line's unresolved alerts of a type.
func alertsOn(c *quiretest.Client, line quiretest.Doc, typeID string) []quiretest.Doc {
	return slices.DeleteFunc(c.Read(linePath(line)).Docs("alerts"), func(alert quiretest.Doc) bool { return alert.Str("alertTypeId") != typeID })
}

// alertHistory returns all of a line's alerts, resolved ones too.
func alertHistory(c *quiretest.Client, line quiretest.Doc) []quiretest.Doc {
	return c.Read(alertsPath(line)).Docs("alerts")
}

func TestAlerts(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	damaged, priced := w.Admin.Create(alertTypesPath, quiretest.Doc{"name": "Damaged"}), w.Admin.Create(alertTypesPath, quiretest.Doc{"name": "Priced"})
	alert := func(kind quiretest.Doc, text string) quiretest.Doc {
		return quiretest.Doc{"alertTypeId": kind.ID(), "context": text}
	}
	book := func(alerts ...quiretest.Doc) quiretest.Doc {
		return bookLine(w, "Alerted", w.Central).Set("alerts", append([]quiretest.Doc{}, alerts...))
	}

	t.Run("search finds exactly the orders and lines with alerts", func(t *testing.T) {
		c := w.Admin.For(t)
		order := c.Create(ordersPath, orderOf(w, book(alert(damaged, "Torn"), alert(damaged, "Wet")), book(), book(alert(priced, "Dear"))))
		quiet := c.Create(ordersPath, orderOf(w, book(alert(priced, "Settled"))))
		c.Post(alertsPath(quiet.Doc("poLines.0"))+"/"+quiet.Str("poLines.0.alerts.0.id")+"/resolve", nil).Is(http.StatusNoContent)
		c.Create(ordersPath, orderOf(w))

		assert.Equal(t, []int{3, 3}, []int{order.Int("numAlerts"), c.Read(orderPath(order)).Int("numAlerts")})
		assert.Equal(t, []string{"3", "0", "0"}, quiretest.Pluck(c.List(ordersPath, "purchaseOrders", "cql.allRecords=1 sortBy poNumber"), "numAlerts"))
		first, third := order.Str("poLines.0.id"), order.Str("poLines.2.id")
		for query, lines := range map[string][]string{
			withAlerts:                            {first, third},
			"alerts=/@alertTypeId " + priced.ID(): {third},
			"alerts=/@context wet":                {first},
		} {
			assert.ElementsMatch(t, lines, quiretest.Pluck(c.List(linesPath, "poLines", query), "id"), query)
			assert.Equal(t, []string{order.ID()}, quiretest.Pluck(c.List(ordersPath, "purchaseOrders", query), "id"), query)
		}
		assert.Len(t, c.List(ordersPath, "purchaseOrders", "numAlerts>/number 2"), 1)

		for _, path := range []string{orderPath(order), ordersPath, linesPath, linesPath + "/" + first} {
			assert.NotRegexp(t, `"alerts"|"numAlerts"`, c.Get(path+"?extended=false").Is(http.StatusOK).Text(), path)
		}
	})

	t.Run("a line's save sets them, and keeps them if it leaves them out", func(t *testing.T) {
		c := w.Admin.For(t)
		line := storedLine(c, w, book(alert(damaged, "Torn"), alert(damaged, "Wet")))
		torn := line.Doc("alerts.0")
		assert.Equal(t, c.UserID, torn.Str("metadata.createdByUserId"))
		amend(c, linePath(line), "alerts", nil).Is(http.StatusNoContent)
		assert.Equal(t, line.Docs("alerts"), c.Read(linePath(line)).Docs("alerts"))

		amend(c, linePath(line), "alerts", []quiretest.Doc{torn.Set("context", "Ripped"), alert(priced, "Dear")}).Is(http.StatusNoContent)
		alerts := alertHistory(c, line)
		assert.Equal(t, []string{"Ripped", "Dear"}, quiretest.Pluck(alerts, "context"))
		assert.Equal(t, torn.ID(), alerts[0].ID())

		copied := storedLine(c, w, book(torn))
		assert.NotEqual(t, torn.ID(), copied.Str("alerts.0.id"))
		amend(c, linePath(line), "alerts", []quiretest.Doc{torn, torn}).Refused(http.StatusUnprocessableEntity, "duplicateAlertId")
		amend(c, linePath(line), "alerts", []quiretest.Doc{}).Is(http.StatusNoContent)
		assert.Empty(t, alertHistory(c, line))
		assert.Len(t, alertHistory(c, copied), 1)
	})

	t.Run("single alerts on a closed order", func(t *testing.T) {
		c := w.Admin.For(t)
		line := setStatus(c, openOrder(w, book()), "Closed").Doc("poLines.0")
		etag := c.Get(linePath(line)).Header.Get("ETag")
		first, second := c.Create(alertsPath(line), alert(damaged, "Torn")), c.Create(alertsPath(line), alert(damaged, "Wet"))
		c.With("If-Match", etag).Put(linePath(line), line).Is(http.StatusPreconditionFailed)
		c.Post(alertsPath(line), first).Refused(http.StatusUnprocessableEntity, "duplicateAlertId")

		stale := c.Read(linePath(line))
		c.Post(alertsPath(line)+"/"+first.ID()+"/resolve", nil).Is(http.StatusNoContent)
		c.Put(linePath(line), stale).Is(http.StatusNoContent)
		assert.Equal(t, []quiretest.Doc{second}, c.Read(linePath(line)).Docs("alerts"))

		c.Delete(alertsPath(storedLine(c, w, book())) + "/" + second.ID()).Is(http.StatusNotFound)
		c.Delete(alertsPath(line) + "/" + second.ID()).Is(http.StatusNoContent)
		c.Delete(alertsPath(line) + "/" + second.ID()).Is(http.StatusNotFound)
		history := alertHistory(c, line)
		require.Len(t, history, 1)
		assert.Equal(t, []string{first.ID(), c.UserID}, []string{history[0].ID(), history[0].Str("resolvedByUserId")})
		assert.True(t, history[0].Has("resolvedDate"))
	})

	t.Run("acquisition units guard them", func(t *testing.T) {
		c, outsider := w.Admin.For(t), w.User(w.Central, []string{"orders.all"}).For(t)
		line := c.Create(ordersPath, orderOf(w, book(alert(damaged, "Secret"))).Set("acqUnitIds", []string{secretUnit(c, "Alerts")})).Doc("poLines.0")
		outsider.Get(alertsPath(line)).Is(http.StatusForbidden)
		outsider.Post(alertsPath(line), alert(damaged, "Mine")).Is(http.StatusForbidden)
		outsider.Delete(alertsPath(line) + "/" + line.Str("alerts.0.id")).Is(http.StatusForbidden)
		assert.Empty(t, outsider.List(linesPath, "poLines", "alerts=/@context secret"))
	})

	t.Run("types", func(t *testing.T) {
		c := w.Admin.For(t)
		for _, path := range []string{alertTypesPath, "/orders-storage/alert-types", "/order-storage/alert-types"} {
			assert.ElementsMatch(t, []string{"Failed to open", "Invalid ISBN", "Possible duplicate", "Needs attention", "Late piece"},
				quiretest.Pluck(c.List(path, "alertTypes", "source==System"), "name"))
		}
		c.Post(alertTypesPath, quiretest.Doc{"name": "DAMAGED"}).Is(http.StatusUnprocessableEntity)
		c.Delete(alertTypesPath+"/"+orders.AlertLatePiece).Refused(http.StatusBadRequest, "forbiddenDeleteSystemValues")

		kind := c.Create(alertTypesPath, quiretest.Doc{"name": "Passing"})
		line := storedLine(c, w, book(alert(kind, "For now")))
		c.Delete(alertTypesPath+"/"+kind.ID()).Refused(http.StatusBadRequest, "forbiddenDeleteUsedValue")
		c.Delete(alertsPath(line) + "/" + line.Str("alerts.0.id")).Is(http.StatusNoContent)
		c.Delete(alertTypesPath + "/" + kind.ID()).Is(http.StatusNoContent)

		c.Post(alertsPath(line), alert(kind, "Gone")).Refused(http.StatusUnprocessableEntity, "alertTypeNotFound")
		c.Post(ordersPath, orderOf(w, book(alert(quiretest.Doc{"id": wire.NewID()}, "?")))).Refused(http.StatusUnprocessableEntity, "alertTypeNotFound")
	})

	t.Run("Invalid ISBN", func(t *testing.T) {
		c := w.Admin.For(t)
		line := storedLine(c, w, withISBN(book(), "9780547572483"))
		assert.Equal(t, orders.AlertInvalidISBN, line.Str("alerts.0.alertTypeId"))
		assert.Contains(t, line.Str("alerts.0.context"), "9780547572483")
		retype := func(isbn string) { c.Put(linePath(line), withISBN(line, isbn)).Is(http.StatusNoContent) }

		c.Put(linePath(line), c.Read(linePath(line)).Set("alerts", []quiretest.Doc{}).Set("rush", true)).Is(http.StatusNoContent)
		assert.Equal(t, line.Docs("alerts"), alertHistory(c, line))
		retype("9780547572482")
		assert.Empty(t, alertsOn(c, line, orders.AlertInvalidISBN))
		assert.False(t, alertHistory(c, line)[0].Has("resolvedByUserId"))

		retype("9780547572483")
		line = c.Read(linePath(line))
		c.Delete(alertsPath(line) + "/" + line.Str("alerts.0.id")).Is(http.StatusNoContent)
		retype("9780547572483")
		assert.Empty(t, alertsOn(c, line, orders.AlertInvalidISBN))
		assert.Len(t, alertHistory(c, line), 1)
	})
}

// secretUnit makes an acquisition unit that protects everything, of which the client's user is a member.
func secretUnit(c *quiretest.Client, name string) string {
	unit := c.Create("/acquisitions-units/units", quiretest.Doc{"name": name, "protectRead": true})
	c.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": c.UserID, "acquisitionsUnitId": unit.ID()})
	return unit.ID()
}
