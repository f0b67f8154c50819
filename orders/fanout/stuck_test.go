package fanout_test

import (
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
)

// incompressible returns random letters of an alphabet, since PostgreSQL compresses what it indexes.
func incompressible(length int, first, size rune) string {
	random, letters := rand.New(rand.NewPCG(1, 2)), make([]rune, length)
	for i := range letters {
		letters[i] = first + random.Int32N(size)
	}
	return string(letters)
}

// textPaths returns the paths of a record's free texts, with the first element standing for a list.
func textPaths(s *wire.Schema, path string) (paths []string) {
	switch s.Kind {
	case wire.KindString:
		if s.Enum == nil {
			return []string{path[1:]}
		}
	case wire.KindList:
		return textPaths(s.Elem, path+".0")
	case wire.KindRecord:
		for _, field := range s.Fields {
			if !field.ReadOnly && !field.UUID {
				paths = append(paths, textPaths(field.Schema, path+"."+field.Name)...)
			}
		}
	default:
	}
	return paths
}

// plant sets a value at a path that may lead through lists which the record lacks.
func plant(doc quiretest.Doc, path, value string) quiretest.Doc {
	if list, rest, inList := strings.Cut(path, ".0"); inList && !doc.Has(list+".0") {
		if rest == "" {
			return doc.Set(list, []string{value})
		}
		return doc.Set(list, []quiretest.Doc{plant(quiretest.Doc{}, rest[1:], value)})
	}
	return doc.Set(path, value)
}

func TestPlansThatCannotGoOn(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(quiretest.RecoveringReplica(t)))
	college, school, admin := w.Members[0], w.Members[1], w.Admin
	run := func(name string, test func(t *testing.T)) {
		t.Run(name, func(t *testing.T) { w.Admin = admin.For(t); test(t) })
	}
	stuck := func(t *testing.T) []fanout.Status {
		plans, err := fanout.List(t.Context(), w.Replica.DB, w.Central, false)
		require.NoError(t, err)
		return plans
	}
	awaitUnleased := func(t *testing.T, state, cause string) {
		t.Helper()
		require.Eventually(t, func() bool {
			return slices.ContainsFunc(stuck(t), func(plan fanout.Status) bool {
				return plan.State == state && !plan.Leased && strings.Contains(plan.Cause, cause)
			})
		}, 2*time.Minute, 50*time.Millisecond)
	}
	wrote := func() bool {
		return slices.ContainsFunc(w.Calls(), func(call quiretest.Call) bool { return !sweep.Reads(call.Method, call.Path) })
	}
	attention := func(line quiretest.Doc) string {
		return strings.Join(quiretest.Pluck(w.Admin.AlertsOn(line, orders.AlertNeedsAttention), "context"), "\n")
	}

	run("a tenant id that no index takes is refused before anything moves", func(t *testing.T) {
		fund := w.Fund("LONG", 1000)
		_, _, pieces := w.OnOrder(quiretest.PaidFrom(w.BookLine("Long", college), fund))
		body := quiretest.AnotherLike(pieces[0]).Set("bindItemId", wire.NewID()).Set("bindItemTenantId", incompressible(4000, 'a', 26))
		w.ResetCalls()
		for _, query := range []string{"?createItem=true", "?dryRun=true"} {
			assert.Contains(t, w.Admin.Post(quiretest.PiecesPath+query, body).Refused(http.StatusUnprocessableEntity, "valueTooLong").Text(), "bindItemTenantId")
		}
		assert.False(t, wrote())
		w.Admin.Create(quiretest.PiecesPath, body.Set("bindItemTenantId", school))
		assert.Equal(t, "30.00", w.Encumbered(fund))
	})

	run("no long text fails at the commit", func(t *testing.T) {
		order, line, pieces := w.OnOrder(w.BookLine("Texts", college))
		for path, record := range map[string]any{
			quiretest.StoredOrdersPath + "/" + order.ID():               orders.Order{},
			quiretest.StoredLinesPath + "/" + line.ID():                 orders.Line{},
			quiretest.StoredTitlesPath + "/" + w.TitlesOf(line)[0].ID(): orders.Title{},
			quiretest.StoredPiecesPath + "/" + pieces[0].ID():           orders.Piece{},
		} {
			stored := w.Admin.Get(path).Text()
			for _, field := range textPaths(wire.SchemaOf(reflect.TypeOf(record)), "") {
				body := plant(quiretest.Parse(t, stored), field, incompressible(2000, 0x20000, 0xA000))
				if body.Has("titleId") {
					body.Set("bindItemId", wire.NewID())
				}
				answer := w.Admin.Put(path, body)
				assert.Less(t, answer.Status, http.StatusInternalServerError, field)
				assert.NotContains(t, answer.Text(), "too long for the database", field)
			}
		}
	})

	run("a line with the id of another is refused before anything moves", func(t *testing.T) {
		other, order := w.PendingOrder(w.BookLine("Other", college)), w.PendingOrder()
		order.Set("workflowStatus", "Open").Set("poLines", []quiretest.Doc{w.BookLine("Twin", college).Set("id", other.Str("poLines.0.id"))})
		w.ResetCalls()
		assert.GreaterOrEqual(t, w.Admin.Put(quiretest.OrderPath(order), order).Status, http.StatusBadRequest)
		assert.False(t, wrote())
	})

	run("a commit that is refused for good is undone, with an alert and the cause in the log", func(t *testing.T) {
		fund := w.Fund("REFUSED", 1000)
		_, line, pieces := w.OnOrder(quiretest.PaidFrom(w.BookLine("Refused", college), fund))
		mend := w.FailCommits(quiretest.CommitRefused, quiretest.Always)
		w.Admin.Post(quiretest.PiecesPath+"?createItem=true", quiretest.AnotherLike(pieces[0])).Is(http.StatusInternalServerError)
		mend()
		assert.Equal(t, "20.00", w.Encumbered(fund))
		assert.Len(t, w.ItemsOf(college, line), 2)
		assert.Contains(t, attention(line), "could not be saved")
		assert.Regexp(t, "plan cannot be committed.*the commit is refused for good", w.Log())
		w.Admin.Create(quiretest.PiecesPath, quiretest.AnotherLike(pieces[0]))
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, "30.00", w.Encumbered(fund))
	})

	run("a panic in one tenant's work fails that request only", func(t *testing.T) {
		order := w.PendingOrder(w.BookLine("Panic", college, school))
		for _, path := range []string{"/instance-storage/instances/retrieve", "/item-storage/batch"} {
			mend := w.Intercept(quiretest.On("", http.MethodPost, path, func(quiretest.Call, func() (*http.Response, error)) (*http.Response, error) {
				panic("out of order")
			}))
			w.Admin.Put(quiretest.OrderPath(order), w.Admin.Read(quiretest.OrderPath(order)).Set("workflowStatus", "Open").
				Set("poLines.0.details.productIds", quiretest.WithISBN(quiretest.Doc{}, "9780141442372").Get("details.productIds"))).Is(http.StatusInternalServerError)
			mend()
		}
		quiretest.LetRecoveryRun(t, w)
		assert.Empty(t, w.InstancesIn(w.Central, "title==Panic"))
		w.Admin.SetStatus(order, "Open")
	})

	run("a plan that this binary does not understand is left alone", func(t *testing.T) {
		conn := w.Conn(w.Central)
		const rows = `SELECT string_agg(concat_ws(' ', state, attempts, version, doc), ',' ORDER BY id) FROM quire.plan WHERE doc LIKE '%future%'`
		_, err := conn.Exec(t.Context(), `INSERT INTO quire.plan (id, tenant, expires_at, version, state, doc)
			SELECT gen_random_uuid(), $1, now(), * FROM (VALUES (99, 'finishing', '{"future": 1}'), (2, 'sending', '{"future": 2}'),
				(2, 'claiming', '{"followUps": [{"tenant": "any", "kind": "future", "step": {}}]}')) AS plan`, w.Central)
		require.NoError(t, err)
		var before, after string
		require.NoError(t, conn.Get(t.Context(), &before, rows))
		for state, cause := range map[string]string{"finishing": "version 99", "sending": "unknown state", "claiming": `unknown kind "future"`} {
			awaitUnleased(t, state, cause)
		}
		require.NoError(t, conn.Get(t.Context(), &after, rows))
		assert.Equal(t, before, after)
		_, err = conn.Exec(t.Context(), `DELETE FROM quire.plan WHERE doc LIKE '%future%'`)
		require.NoError(t, err)
	})

	run("an undo that is denied gives the order back, and ends once it is allowed", func(t *testing.T) {
		order := w.PendingOrder(w.BookLine("Denied", college, school))
		line := order.Doc("poLines.0")
		refuse := w.Intercept(quiretest.On(college, http.MethodPost, "/item-storage/batch", quiretest.Answer(http.StatusUnprocessableEntity, "No")))
		deny := w.Intercept(quiretest.On(school, http.MethodDelete, "", quiretest.Answer(http.StatusForbidden, "Access denied")))
		w.Admin.TryStatus(order, "Open").Is(http.StatusInternalServerError)
		refuse()
		awaitUnleased(t, "undoing", "Access denied")
		assert.Contains(t, attention(line), "Access denied")
		w.Admin.SetStatus(order, "Open")
		deny()
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, slices.Repeat([]string{"On order"}, 4), w.ItemStatusesOf(w.PiecesOf(line)))
		assert.Len(t, w.ItemsOf(school, line), 2)
		assert.Empty(t, attention(line))
		assert.Empty(t, stuck(t))
	})

	run("deletes without a route give the order back, and spare what it uses again", func(t *testing.T) {
		order, line, _ := w.OnOrder(w.BookLine("No route", school))
		mend := w.Intercept(quiretest.On(school, http.MethodDelete, "", quiretest.Answer(http.StatusNotFound, "Route is not found")))
		w.Admin.Put(quiretest.OrderPath(order)+"?deleteHoldings=true", order.Set("workflowStatus", "Pending")).Is(http.StatusNoContent)
		awaitUnleased(t, "finishing", "Route is not found")
		w.Admin.SetStatus(order, "Open")
		mend()
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, []string{"On order", "On order"}, w.ItemStatusesOf(w.PiecesOf(line)))
		assert.Len(t, w.ItemsOf(school, line), 2)
	})

	run("money that finance will not show is taken back once it does", func(t *testing.T) {
		fund := w.Fund("HIDDEN", 1000)
		order := w.PendingOrder(quiretest.PaidFrom(w.BookLine("Hidden", college), fund))
		var deny func()
		defer w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions/batch", quiretest.Times(1,
			func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
				deny = w.Intercept(quiretest.On("", "", "/finance", quiretest.Answer(http.StatusUnauthorized, "Invalid token")))
				return quiretest.CutAfter(call, next)
			})))()
		w.Admin.TryStatus(order, "Open").Refused(http.StatusServiceUnavailable, fanout.OutcomeUnknown)
		awaitUnleased(t, "undoing", "Invalid token")
		assert.Equal(t, "20.00", w.Encumbered(fund))
		assert.Empty(t, w.ItemsOf(college, order.Doc("poLines.0")))
		deny()
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, "0.00", w.Encumbered(fund))
	})

	run("a move of requests that has no route holds no lease", func(t *testing.T) {
		pieces := w.ReceiveAll(w.OpenLine(w.BookLine("Requested", college)))
		waiting := `{"requests": [{"id": "waiting", "requesterId": "ann", "itemId": "` + pieces[0].Str("itemId") + `"}]}`
		defer w.Intercept(quiretest.On(college, "", "/circulation/requests", quiretest.Answer(http.StatusOK, waiting)))()
		mend := w.Intercept(quiretest.On(college, http.MethodPost, "/circulation/requests", quiretest.Answer(http.StatusNotFound, "Route is not found")))
		w.Admin.Post(quiretest.BindPath, w.BindingOf(pieces, college).Set("requestsAction", "Transfer")).Is(http.StatusOK)
		plans := stuck(t)
		require.Len(t, plans, 1)
		assert.False(t, plans[0].Leased)
		assert.Contains(t, plans[0].Cause, "/circulation/requests/waiting/move")
		mend()
		quiretest.LetRecoveryRun(t, w)
	})

	run("a write that the sidecar answers with 408 may still land", func(t *testing.T) {
		order, held := w.PendingOrder(w.BookLine("Timed out", college)), quiretest.Hold(t)
		hold := held.Fault()
		mend := w.Intercept(quiretest.On("", http.MethodPost, "/instance-storage/batch", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			_, _ = hold(call, next)
			return quiretest.Answer(http.StatusRequestTimeout, "Request Timeout")(call, next)
		}))
		assert.GreaterOrEqual(t, w.Admin.TryStatus(order, "Open").Status, http.StatusBadRequest)
		mend()
		require.Equal(t, http.StatusCreated, held.Deliver())
		quiretest.LetRecoveryRun(t, w)
		assert.Empty(t, w.InstancesIn(w.Central, `title=="Timed out"`))
	})

	run("a module that Okapi has no running instance of is waited for", func(t *testing.T) {
		order, line, _ := w.OnOrder(w.BookLine("Stopped", school))
		stopped := quiretest.Answer(http.StatusNotFound, "No running module instance found for mod-inventory-storage-30.0.0")
		defer w.Intercept(quiretest.On(school, http.MethodDelete, "/item-storage", quiretest.Times(6, stopped)))()
		w.Admin.SetStatus(order, "Pending")
		quiretest.LetRecoveryRun(t, w)
		assert.Empty(t, w.ItemsOf(school, line))
	})
}
