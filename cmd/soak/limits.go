package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"time"

	"quire/internal/admission"
	"quire/internal/parallel"
	"quire/internal/web"
	"quire/tenant"
)

const (
	// memoryCap is what docs/operations.md says to give a replica, and memorySetting what it says to set.
	memoryCap     = 1 << 30
	memorySetting = "GOMEMLIMIT=800MiB"
	// piecesCap is what two operations on the most pieces may take.
	piecesCap = 600 << 20
	// quick is how long a refusal may take, its wait in a queue included.
	quick = 15 * time.Second
)

// burst is requests that are sent at once.
type burst struct {
	name string
	// requests may make use of what earlier bursts have left.
	requests func(context.Context) ([]request, error)
	// limit is what each refusal must say, unless it is for overload. Without it, some request must succeed.
	limit string
	// slowness is how much longer than quick a refusal takes by its nature, or in a queue that moves.
	slowness time.Duration
	// memory, if set, is a lower cap than memoryCap.
	memory int
}

type request struct {
	// number tells the new orders of a burst apart, or they would wait for the same instance.
	number               int
	tenant, method, path string
	// body, if set, is of unknown length unless size says otherwise.
	body io.Reader
	size int64
	// orderID is the order that the request may make or change.
	orderID string
}

type answer struct {
	request
	status int
	// text is the start of the answer's body.
	text string
	took time.Duration
}

func (a answer) done() bool { return a.status < http.StatusMultipleChoices }

func (a answer) shed() bool {
	return a.status == http.StatusServiceUnavailable && strings.Contains(a.text, admission.Overloaded) && strings.Contains(a.text, "limit of")
}

// trial sends requests at and past the limits to one replica with a cap on its memory.
type trial struct {
	*site
	db    *sql.DB
	token string
	// pieces is how many a large order has.
	pieces int
	// done holds, by a burst's name, its requests that succeeded.
	done map[string][]request
}

func (s *site) tryLimits(ctx context.Context, pieces int) (err error) {
	s.settings = []string{"DB_HOST=" + s.path("postgres"), "DB_USERNAME=quire", memorySetting}
	if err := s.startReplica(ctx, &s.replicas[0], "demo"); err != nil {
		return err
	}
	admin, err := s.logIn(ctx)
	if err != nil {
		return err
	}
	t := &trial{site: s, token: admin.Token, pieces: pieces, done: map[string][]request{}}
	if t.db, err = sql.Open("postgres", s.postgres.DSN()); err != nil {
		return err
	}
	defer t.db.Close()
	var faults []error
	for _, v := range t.bursts() {
		if err := t.fire(ctx, v); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", v.name, err))
		}
	}
	return errors.Join(faults...)
}

// fire gives each burst a new process, so that the peak is its own.
func (t *trial) fire(ctx context.Context, v burst) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	replica := &t.replicas[0]
	replica.process.End(syscall.SIGKILL)
	if err := t.startReplica(ctx, replica, "serve"); err != nil {
		return err
	}
	requests, err := v.requests(ctx)
	if err != nil {
		return err
	}
	before, err := t.fingerprints(ctx, requests)
	if err != nil {
		return err
	}
	answers, err := t.sendAll(ctx, requests)
	if err != nil {
		return err
	}
	after, err := t.fingerprints(ctx, requests)
	peak, peakErr := replica.process.PeakMemory()
	if err := errors.Join(err, peakErr); err != nil {
		return err
	}
	t.progress.Printf("%4d MiB  %d × %s: %s", peak>>20, len(answers), v.name, summary(answers))
	for _, a := range answers {
		if a.done() {
			t.done[v.name] = append(t.done[v.name], a.request)
			after[a.orderID] = before[a.orderID]
		}
	}
	if peak > cmp.Or(v.memory, memoryCap) {
		err = fmt.Errorf("the replica took %d MiB", peak>>20)
	}
	if !maps.Equal(before, after) {
		err = errors.Join(err, errors.New("a refused request has changed something"))
	}
	return errors.Join(err, v.judge(answers))
}

// judge returns what is wrong with a burst's answers.
func (v burst) judge(answers []answer) error {
	if !slices.ContainsFunc(answers, func(a answer) bool { return !a.shed() }) {
		return errors.New("no request got in")
	}
	for _, a := range answers {
		expected := a.done()
		if v.limit != "" {
			expected = !a.done() && strings.Contains(a.text, v.limit)
		}
		if !expected && !a.shed() {
			return fmt.Errorf("the answer was %d %s", a.status, a.text)
		}
		if !a.done() && a.took > quick+v.slowness {
			return fmt.Errorf("a refusal took %s", a.took)
		}
	}
	return nil
}

func summary(answers []answer) string {
	counts, slowest := map[int]int{}, map[int]time.Duration{}
	for _, a := range answers {
		counts[a.status]++
		slowest[a.status] = max(slowest[a.status], a.took)
	}
	var parts []string
	for _, status := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d got %d within %.1f s", counts[status], status, slowest[status].Seconds()))
	}
	return strings.Join(parts, ", ")
}

// fingerprints sums up, by each request's order, that order with its lines and pieces, and the tenant's uploads.
func (t *trial) fingerprints(ctx context.Context, requests []request) (map[string]string, error) {
	const query = `SELECT concat_ws(' ',
		(SELECT revision FROM {tenant}.purchase_order WHERE id = $1),
		(SELECT sum(revision) FROM {tenant}.po_line WHERE order_id = $1),
		(SELECT sum(p.revision) FROM {tenant}.piece p JOIN {tenant}.po_line l ON l.id = p.line_id WHERE l.order_id = $1),
		(SELECT count(*) FROM {tenant}.import), (SELECT count(*) FROM {tenant}.import_batch))`
	found := map[string]string{}
	for _, r := range requests {
		var text string
		if err := t.db.QueryRowContext(ctx, inTenant(r.tenant, query), r.orderID).Scan(&text); err != nil {
			return nil, fmt.Errorf("look at order %s: %w", r.orderID, err)
		}
		found[r.orderID] = text
	}
	return found, nil
}

func inTenant(id, query string) string {
	return strings.ReplaceAll(query, "{tenant}", tenant.Schema(id))
}

func (t *trial) sendAll(ctx context.Context, requests []request) ([]answer, error) {
	answers, errs := parallel.Outcomes(len(requests), requests, func(r request) (answer, error) { return t.send(ctx, r) })
	return answers, errors.Join(errs...)
}

// send does without the replica's client, which sends only valid JSON, keeps whole answers and repeats what is shed.
func (t *trial) send(ctx context.Context, r request) (answer, error) {
	const shown = 1 << 10
	call, err := http.NewRequestWithContext(ctx, r.method, t.replicas[0].url+r.path, r.body)
	if err != nil {
		return answer{}, err
	}
	call.ContentLength, call.Close = r.size, true
	call.Header.Set(tenant.Header, r.tenant)
	call.Header.Set(web.TokenHeader, t.token)
	began := time.Now()
	response, err := http.DefaultClient.Do(call)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, shown))
	if err == nil {
		_, err = io.Copy(io.Discard, response.Body)
	}
	return answer{r, response.StatusCode, string(text), time.Since(began)}, err
}
