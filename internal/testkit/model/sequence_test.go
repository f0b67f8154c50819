package model_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

// sequence is the model: the facts after each step so far, and what the facts cannot tell about how they came to be.
type sequence struct {
	*site
	random *rand.Rand
	// now is the last of history.
	now     *facts
	history []*facts
	steps   []*step
	serial  int

	// opened holds the orders that have been Open since they were last Pending, and reopened those that a person has reopened.
	opened, reopened map[string]bool
	// setAhead and setBack hold the receipt status that a person has given a line against its pieces, while it lasts.
	setAhead, setBack map[string]orders.ReceiptStatus
	// used holds the items that someone has received, lent or changed, each with the piece that it had then.
	used map[string]string
	// chosenHoldings holds those that a stale copy has sent a piece to, which may be under another instance by then.
	chosenHoldings map[string]bool
	// changedByStaff holds the items that someone has changed in the catalogue.
	changedByStaff map[string]bool
}

func (s *site) newSequence() (*sequence, error) {
	if _, err := s.conn.Exec(context.Background(), `SELECT {tenant}.model_clear()`); err != nil {
		return nil, err
	}
	s.ResetCalls()
	empty, err := s.readFacts(&facts{})
	return &sequence{
		site: s, now: empty, history: []*facts{empty}, opened: map[string]bool{}, reopened: map[string]bool{},
		setAhead: map[string]orders.ReceiptStatus{}, setBack: map[string]orders.ReceiptStatus{},
		used: map[string]string{}, changedByStaff: map[string]bool{}, chosenHoldings: map[string]bool{},
	}, err
}

// step is one request, with what it is allowed to change and what came of it.
type step struct {
	name string
	// says describes it, for a failure's list of steps.
	says string
	// by is the admin if it is nil. A member's staff send scope=central, except to their catalogue.
	by           *quiretest.Client
	method, path string
	body         any
	dryRun       bool

	// orderID is set if the step is about a whole order, and lineIDs if it is about some lines or their pieces.
	orderID  string
	lineIDs  []string
	pieceIDs []string
	// receiptStatus is the one that a person chooses for the line.
	receiptStatus orders.ReceiptStatus
	// itemID is the item that staff change in the catalogue.
	itemID string
	// forbidden says that the request must be refused.
	forbidden bool
	// expect, if set, says what is wrong with the facts after the request was accepted, or returns "".
	expect func(after *facts, answer *quiretest.Response) string

	before, after *facts
	answer        *quiretest.Response
	// accepted says that the answer tells of a success, for at least one piece if it is a delivery's.
	accepted bool
}

// action makes one kind of step. It returns nil if there is nothing to do it to.
type action struct {
	name   string
	weight int
	make   func(*sequence) *step
}

func (s *sequence) chooseStep() *step {
	all, total := actions(), 0
	for _, a := range all {
		total += a.weight
	}
	for {
		left := s.random.IntN(total)
		chosen := all[slices.IndexFunc(all, func(a action) bool { left -= a.weight; return left < 0 })]
		if next := chosen.make(s); next != nil {
			next.name = chosen.name
			return next
		}
	}
}

func (s *sequence) takeStep() (next *step, err error) {
	next = s.chooseStep()
	next.by = cmp.Or(next.by, s.Admin)
	if strings.HasPrefix(next.path, "/orders/") {
		if next.by.Tenant != s.Central {
			next.path = withParameter(next.path, "scope=central")
		}
		if next.dryRun {
			next.path = withParameter(next.path, "dryRun=true")
		}
	}
	if next.answer, err = next.by.Try(next.method, next.path, next.body); err != nil {
		return nil, err
	}
	next.accepted = next.answer.Status < http.StatusMultipleChoices && !next.dryRun &&
		(!strings.Contains(next.answer.Text(), `"receivingResults"`) || strings.Contains(next.answer.Text(), `"success"`))
	next.before = s.now
	if next.after, err = s.readFacts(s.now); err != nil {
		return nil, err
	}
	if s.steps, s.now = append(s.steps, next), next.after; next.after != next.before {
		s.history = append(s.history, s.now)
	}
	return next, nil
}

func withParameter(path, parameter string) string {
	if strings.Contains(path, "?") {
		return path + "&" + parameter
	}
	return path + "?" + parameter
}

// pick returns one of the values, or the zero value if there is none.
func pick[T any](s *sequence, values ...T) (value T) {
	if len(values) == 0 {
		return value
	}
	return values[s.random.IntN(len(values))]
}

// prefer mostly picks a value that fits, so that most requests are accepted, and now and then any.
func prefer[T any](s *sequence, values []T, fits func(T) bool) T {
	if s.chance(8) {
		return pick(s, values...)
	}
	return pick(s, where(values, fits)...)
}

func (s *sequence) chance(percent int) bool { return s.random.IntN(100) < percent }

// unique returns a text that the sequence has not used.
func (s *sequence) unique(prefix string) string {
	s.serial++
	return fmt.Sprintf("%s%03d", prefix, s.serial)
}

// earlier returns the facts from a few changes ago, as a client has them that read a record and kept it.
func (s *sequence) earlier() *facts {
	return s.history[max(0, len(s.history)-2-s.random.IntN(4))]
}

// docOf returns a record as a client reads it.
func (s *sequence) docOf(record any) doc {
	text, err := wire.Marshal(record)
	if err != nil {
		panic(err)
	}
	return quiretest.Parse(s.t, string(text))
}

var anyID = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|t[a-z2-7]{10}(central|member\d)`)

// describe lists the steps that changed something, and the last one. Ids become names, in the message too.
func (s *sequence) describe(kind, message string) *fault {
	names := s.recordNames()
	readable := func(text string) string {
		return anyID.ReplaceAllStringFunc(text, func(id string) string { return cmp.Or(names[id], id) })
	}
	f := &fault{kind: kind, message: readable(message)}
	for i, done := range s.steps {
		if done.after == done.before && i < len(s.steps)-1 {
			continue
		}
		text := fmt.Sprintf("%s: %s", done.name, done.says)
		if _, query, has := strings.Cut(done.path, "?"); has {
			text += " ?" + query
		}
		if done.by == s.clerk {
			text += " by the clerk"
		}
		if !done.accepted {
			text += fmt.Sprintf(" REFUSED %d %.300s", done.answer.Status, done.answer.Body)
		}
		f.steps = append(f.steps, readable(text+"\n      = "+s.summary(done)))
	}
	return f
}

func (s *sequence) recordNames() map[string]string {
	names, counts := maps.Clone(s.names), map[string]int{}
	number := func(kind, id string) {
		if names[id] == "" && id != "" {
			counts[kind]++
			names[id] = fmt.Sprint(kind, counts[kind])
		}
	}
	for _, f := range s.history {
		for _, order := range f.Orders {
			names[order.ID] = order.Number
		}
		for _, line := range f.Lines {
			names[line.ID] = line.Number
		}
		for _, title := range f.Titles {
			number("title", title.ID)
			number("instance", title.InstanceID)
		}
		for _, piece := range f.Pieces {
			number("p", piece.ID)
			number("i", piece.ItemID)
		}
		for _, item := range f.Items {
			number("i", item.ID)
		}
		for _, holding := range f.Holdings {
			number("h", holding.ID)
		}
	}
	return names
}

// summary gives the state of the lines that a step has changed.
func (s *sequence) summary(done *step) string {
	var parts []string
	for _, line := range done.after.Lines {
		if now := summaryOf(done.after, line.ID); now != summaryOf(done.before, line.ID) {
			parts = append(parts, now)
		}
	}
	return strings.Join(parts, "\n      = ")
}

func summaryOf(f *facts, lineID string) string {
	line := f.line(lineID)
	if line == nil {
		return ""
	}
	text := fmt.Sprintf("%s %s %s, %s, %s, %s at", line.ID, line.InstanceID, f.order(line.OrderID).Status, line.ReceiptStatus, line.PaymentStatus, line.Cost.Price())
	for _, at := range line.Locations {
		text += fmt.Sprintf(" %s/%s%s:%d+%de", at.TenantID, at.LocationID, at.HoldingID, at.Copies(orders.PiecePhysical), at.Copies(orders.PieceElectronic))
	}
	taken := map[string]bool{}
	for _, p := range f.piecesOf(lineID) {
		taken[p.ItemID] = true
		text += fmt.Sprintf(" [%s %.1s %s %s%s %s %s]", p.ID, p.Format, p.Status, p.LocationID, p.HoldingID, p.ItemID, f.item(p.ItemID).Status)
	}
	for _, item := range f.Items {
		if item.LineID == lineID && !taken[item.ID] {
			text += fmt.Sprintf(" (%s %s %s)", item.ID, item.HoldingID, item.Status)
		}
	}
	return text
}
