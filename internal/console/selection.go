package console

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
)

// The fields of the form that chooses rows of a list.
const (
	tickField = "tick"
	// rowField names every row that the page showed, all of which wholePage chooses.
	rowField  = "row"
	wholePage = "wholePage"
	wholeList = "wholeList"
	// mostChosen is how many records one action takes.
	mostChosen = 1000
)

// ticked returns the keys of the rows that are chosen on the page.
func (v *request) ticked() []string {
	if v.posted.Has(wholePage) {
		return v.posted[rowField]
	}
	return v.posted[tickField]
}

// tick is the checkbox of a row.
type tick struct {
	Key, Name string
	Ticked    bool
}

// Tick returns a row's checkbox for the template "list/tick".
func (v *request) Tick(key, name string) tick {
	return tick{key, name, slices.Contains(v.ticked(), key)}
}

type keyed interface{ Key() string }

// inOrder reads records in the order of their ids. What is no id, or names no record, is left out.
func inOrder[T keyed](a api, path, key string, ids []string) ([]T, error) {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !wire.IsUUID(id) })
	records, err := findAll[T](a, path, key, "id", ids, "")
	slices.SortFunc(records, func(a, b T) int { return slices.Index(ids, a.Key()) - slices.Index(ids, b.Key()) })
	return records, err
}

// chosen returns the records with the ids or, if the form asks for that, all of the listing's.
func chosen[T keyed](l *listing, a api, path, key string, ids []string) (records []T, err error) {
	total := len(ids)
	switch {
	case l.v.posted.Has(wholeList):
		records, total, err = list[T](a.with("query", l.query()).with("limit", strconv.Itoa(mostChosen)), path, key)
	case total <= mostChosen:
		records, err = inOrder[T](a, path, key, ids)
	}
	if total > mostChosen {
		return nil, tooManyChosen(total)
	}
	return records, err
}

func tooManyChosen(total int) error {
	return refusal(http.StatusUnprocessableEntity, "One action takes %d records at most, and this would take %d. Choose fewer.", mostChosen, total)
}

// batch is the page that asks before an action on several records, and afterwards says what became of each.
type batch struct {
	Text, Button string
	// Back is the address of the list.
	Back     string
	Outcomes []outcome
	// Done is the sentence that says how many succeeded. It is empty while the page asks.
	Done string
}

// outcome is what will become, or has become, of one record.
type outcome struct {
	Name, About, Address string
	// Result is a word or two. Failed says that it is not the one that the user asked for, and Causes why.
	Result string
	Failed bool
	Causes []string
}

// failure returns the outcome with a refusal.
func (v *request) failure(o outcome, result string, causes []problem.Cause) outcome {
	o.Result, o.Failed, o.Causes = result, true, collect.Distinct(v.Messages(causes))
	return o
}

// Succeeded counts the outcomes that the user asked for, and Failed the others.
func (b batch) Succeeded() int { return len(b.Outcomes) - b.Failed() }
func (b batch) Failed() (count int) {
	for _, o := range b.Outcomes {
		if o.Failed {
			count++
		}
	}
	return count
}

// Shown returns every failure and then the first successes. Hidden counts the rest.
func (b batch) Shown() []outcome {
	rank := map[bool]int{true: 0, false: 1}
	sorted := slices.SortedStableFunc(slices.Values(b.Outcomes), func(a, b outcome) int { return cmp.Compare(rank[a.Failed], rank[b.Failed]) })
	return sorted[:len(sorted)-b.Hidden()]
}
func (b batch) Hidden() int { return max(0, b.Succeeded()-2*pageSize) }

// batchForm returns the form of a batch's page, which carries the choice of rows along.
func (v *request) batchForm() *form {
	f := v.form()
	f.Hidden[tickField] = v.ticked()
	if v.posted.Has(wholeList) {
		f.Hidden.Set(wholeList, "true")
	}
	return f
}
