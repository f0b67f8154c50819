package check_test

import (
	"net/http"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

const (
	checksPath       = "/orders/checks"
	transactionsPath = "/finance/transactions"
)

// start begins a check and returns its route. The parameters are names and values.
func start(t *testing.T, c *quiretest.Client, parameters ...string) string {
	t.Helper()
	query := url.Values{}
	for pair := range slices.Chunk(parameters, 2) {
		query.Set(pair[0], pair[1])
	}
	started := c.Post(checksPath+"?"+query.Encode(), nil).Is(http.StatusAccepted).Doc()
	require.Equal(t, "running", started.Str("state"))
	return checksPath + "/" + started.ID()
}

// await returns a check once it is done, with its findings.
func await(t *testing.T, c *quiretest.Client, path string) (ended doc, findings []doc) {
	t.Helper()
	for deadline := time.Now().Add(5 * time.Minute); ; time.Sleep(50 * time.Millisecond) {
		if ended = c.Read(path); ended.Str("state") != "running" {
			break
		}
		require.True(t, time.Now().Before(deadline), "the check is stuck: %v", ended)
	}
	require.Equal(t, "done", ended.Str("state"), ended)
	return ended, c.List(path+"/findings", "findings", "")
}

func runCheck(t *testing.T, c *quiretest.Client, parameters ...string) (ended doc, findings []doc) {
	t.Helper()
	return await(t, c, start(t, c, parameters...))
}

// kindsOn returns the sorted kinds of a line's findings, with a + on those that were repaired.
func kindsOn(findings []doc, line doc) (kinds []string) {
	for _, finding := range findings {
		if kind := finding.Str("kind"); finding.Str("poLineId") != line.ID() {
			continue
		} else if finding.Bool("repaired") {
			kinds = append(kinds, kind+"+")
		} else {
			kinds = append(kinds, kind)
		}
	}
	slices.Sort(kinds)
	return kinds
}

// sample is an open order of one line, with two copies for the first member and an encumbrance of 20.00.
type sample struct {
	*quiretest.World
	t           *testing.T
	order, line doc
	pieces      []doc
	member      *quiretest.Client
}

func newSample(t *testing.T, w *quiretest.World, fund, title string) *sample {
	s := &sample{World: w, t: t, member: w.Admin.In(w.Members[0])}
	s.order, s.line, s.pieces = w.OnOrder(quiretest.PaidFrom(w.BookLine(title, w.Members[0]), fund))
	return s
}

func (s *sample) encumbrance() doc {
	return s.Admin.List(transactionsPath, "transactions", "id=="+s.line.Str("fundDistribution.0.encumbrance"))[0]
}

func (s *sample) finance(operation string, records ...any) {
	s.Admin.Post(transactionsPath+"/batch-all-or-nothing", doc{operation: records}).Is(http.StatusNoContent)
}

func (s *sample) editEncumbrance(path string, value any) {
	s.finance("transactionsToUpdate", s.encumbrance().Set(path, value))
}

func (s *sample) loseItem(piece doc) {
	s.Admin.In(piece.Str("receivingTenantId")).Delete(quiretest.PieceItemPath(piece)).Is(http.StatusNoContent)
}

// spoil changes a stored record behind the use cases' back, as old data may be. Path is a PostgreSQL array.
func (s *sample) spoil(table string, record doc, path string, value any) {
	_, err := s.Conn(s.Central).Exec(s.t.Context(), `UPDATE {tenant}.`+table+` SET doc = jsonb_set(doc, $2::text[], $3::jsonb) WHERE id = $1`,
		record.ID(), path, quiretest.JSON(s.t, value))
	require.NoError(s.t, err)
}
