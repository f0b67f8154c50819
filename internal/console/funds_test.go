package console_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

// eventually reads a page again until it has a text.
func (p *shown) eventually(text string) *shown {
	p.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !strings.Contains(p.text, text); time.Sleep(50 * time.Millisecond) {
		require.True(p.t, time.Now().Before(deadline), "%q never showed in: %s", text, p.text)
		p = p.do(http.MethodGet, p.Request.URL.String(), nil)
	}
	return p
}

func TestFundsAndStatements(t *testing.T) {
	t.Parallel()
	w := newConsortium(t)
	east, north := w.Members[0], w.Members[1]
	c := logIn(t, w.Replica.URL(), w.Central, w.Admin)
	c.get("/funds").has("No fiscal year in Central Office yet")
	fund := w.Fund("BOOKS", 200)
	line := w.OpenLine(quiretest.PaidFrom(w.BookLine("=Tides", east, north), fund))

	c.get("/funds").has("BOOKS 200.00 USD 0.00 USD 40.00 USD 160.00 USD").follow("BOOKS").has("Left 160.00 USD", line.Str("poLineNumber")+" =Tides")
	statement := c.get("/funds").follow("Members' costs").has("East 2 20.00 USD", "All 4 40.00 USD").follow("East").has("Statement for East", "=Tides 2 20.00 USD")
	file, err := c.http.Get(statement.resolve(attribute(statement.element("a", "Export CSV"), "href")))
	require.NoError(t, err)
	csv, err := io.ReadAll(file.Body)
	require.NoError(t, err)
	assert.Contains(t, string(csv), ",'=Tides,2,20.00,0.00,USD\r\n")

	form := c.get("/lines/" + line.ID() + "/edit").has("Setting Fully Paid here spends nothing").press("Add a library's share")
	form.press("Save the line", "memberShares[0].tenantId", north).has("Borne by North")
	member := logIn(t, w.Replica.URL(), north, w.User(north, []string{gateway.Staff}))
	member.get("/funds").follow("Our central orders").has("Statement for North", "=Tides 2 40.00 USD")
	member.get("/funds/members/" + east + "?scope=central").is(http.StatusNotFound)

	t.Run("a foreign line is opened at an entered rate", func(t *testing.T) {
		c := logIn(t, w.Replica.URL(), w.Central, w.Admin)
		rates := c.get("/settings/exchange-rates").follow("New exchange rate").press("Save the exchange rate", "from", "eur", "exchangeRate", "1.5")
		rates.has("1 EUR = 1.50 USD").follow("Delete… EUR to USD").has("Delete “EUR to USD”?")
		foreign := w.OpenLine(quiretest.PaidFrom(w.BookLine("Foreign", east), fund).Set("cost.currency", "EUR"))
		assert.Equal(t, "70.00", w.Encumbered(fund))
		c.get("/lines/"+foreign.ID()+"/edit").press("Save the line", "cost.exchangeRate", "2").has("Exchange rate 2")
		assert.Equal(t, "80.00", w.Encumbered(fund))
	})
}

func TestYearEnd(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	fund, old := w.Fund("BOOKS", 100), "/finance/fiscal-years/"+w.FiscalYear()
	order := w.Admin.Create(ordersPath, w.OrderOf(quiretest.PaidFrom(w.BookLine("Tides", w.Central), fund)).Set("workflowStatus", "Open").Set("reEncumber", true))
	c := logIn(t, w.Replica.URL(), w.Central, w.Admin)
	c.get("/funds/year-end").has("No check has run yet").press("Check now")
	c.get("/funds/year-end").eventually("left nothing to mend")

	now := time.Now().UTC()
	w.Admin.Amend(old, "periodEnd", now.AddDate(0, 0, -3)).Is(http.StatusNoContent)
	next := w.Admin.Create("/finance/fiscal-years", quiretest.Doc{"name": "Next", "code": "FY2999", "periodStart": now.AddDate(0, 0, -2), "periodEnd": now.AddDate(1, 0, 0)})

	c.get("/funds/year-end").press("Preview").eventually("The budgets would be").has("BOOKS 100.00 USD 20.00 USD 80.00 USD").lacks("What would fail")

	tight := c.get("/funds/year-end").press("Preview", "adjustAllocation", "-90").eventually("What would fail").has(order.Str("poNumber"), "Insufficient funds")
	rolled := tight.follow("Roll over…").press("Roll over").eventually("Rolled over, but not all")
	rolled.press("Re-encumber all on this page").is(http.StatusUnprocessableEntity).has("The rest was refused")

	budget := w.Admin.List("/finance/budgets", "budgets", "fiscalYearId=="+next.ID())[0]
	c.get("/settings/budgets/"+budget.ID()+"/allocate").press("Change the allocation", "amount", "50")
	rolled.press("Re-encumber " + order.Str("poNumber")).has("Re-encumbered: 1 order").lacks("What failed")
	c.get("/funds").has("BOOKS 60.00 USD 0.00 USD 20.00 USD 40.00 USD")
}
