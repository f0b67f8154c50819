package console

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/formats/table"
	"quire/internal/problem"
)

const (
	// mostPastedRows bounds the time of a request, in which each row is a call.
	mostPastedRows = 2000
	mostRowFaults  = 20
)

// pastedList is a kind of record of which many are added at once, from pasted cells or a file.
type pastedList struct {
	noun, purpose, permission, example string
	// columns begin with the name.
	columns []column
	// planner declares any further fields, and returns the function that checks a row and plans its calls.
	planner func(*request, *form) rowPlanner
}

// column is one that a pastedList reads.
type column struct {
	Name, Help string
	aliases    []string
}

func (c column) headings() []string { return append([]string{c.Name}, c.aliases...) }

// pastedRow is a row with its cells by the name of their column.
type pastedRow struct {
	number int
	cells  map[string]string
	fault  string
	// inWorkbook says that its numbers have a point, whatever the locale.
	inWorkbook bool
}

// addition adds one record, and reports whether it was lacking.
type addition func() (added bool, err error)

type rowPlanner func(pastedRow) ([]addition, error)

func (l pastedList) path() string  { return checklistPage + "/" + l.noun + "s" }
func (l pastedList) label() string { return strings.ToUpper(l.noun[:1]) + l.noun[1:] + "s" }

func (l pastedList) task(present int) task {
	t := task{Label: l.label(), Path: l.path(), Purpose: l.purpose, Button: "Add " + l.noun + "s", Done: present > 0}
	if t.Done {
		t.State = plural(present, l.noun) + " so far."
	}
	return t
}

func (l pastedList) serve(v *request) error {
	f := v.form()
	pasted := f.text("table", l.label()+", one on each line", new(string)).multiline().focus().hint("Type them, or paste cells from a spreadsheet.")
	// A field trims its text, but a tab at the start stands for an empty cell.
	pasted.Value = v.posted.Get("table")
	v.posted.Del("file")
	f.bind("file", "Or a file", "file", "", nil).hint("CSV or an Excel workbook (.xlsx).")
	plan := l.planner(v, f)
	var source io.Reader = strings.NewReader(pasted.Value + "\n")
	switch empty := strings.TrimSpace(pasted.Value) == ""; {
	case v.file == nil && empty:
		pasted.refuse("Enter at least one " + l.noun + ", or choose a file.")
	case v.file != nil && !empty:
		pasted.refuse("Use this field or a file, not both.")
	case v.file != nil:
		source = v.file
	}
	var notice string
	if f.submitted() {
		rows, doubts, err := l.read(v, source)
		if f.accept(err) {
			notice = strings.Join(append([]string{l.add(f, rows, plan)}, doubts...), " ")
		}
	}
	// New members are new libraries to work in.
	v.console.users.Forget(userKey{v.token, v.tenant})
	if err := v.enter(v.tenant); err != nil {
		return err
	}
	tasks, err := v.tasks()
	if err != nil {
		return err
	}
	if f.submitted() {
		return v.redirect(nextList(tasks), notice)
	}
	v.discardFile()
	return v.renderForm("setup/table", "Add "+l.noun+"s", f, struct {
		Noun, Purpose, Example string
		Columns                []column
		Tasks                  []task
	}{l.noun, l.purpose, l.example, l.columns, tasks})
}

// nextList returns the page of the first list that is still to be added, and else the checklist.
func nextList(tasks []task) string {
	for _, t := range tasks {
		if t.Next && strings.HasPrefix(t.Path, checklistPage) {
			return t.Path
		}
	}
	return checklistPage
}

// read returns a table's rows, and says what of it was guessed or left out.
func (l pastedList) read(v *request, source io.Reader) (rows []pastedRow, doubts []string, err error) {
	t, err := table.Read(v.ctx, source, table.Options{Headings: slices.Concat(collect.Map(l.columns, column.headings)...)})
	if err != nil {
		// This page has no choice of encoding to advise.
		return nil, nil, recoded(err, func(cause *problem.Cause) { cause.Message, _, _ = strings.Cut(cause.Message, ", or name its encoding") })
	}
	if t.Column(l.columns[0].headings()...) < 0 && t.Column(codeColumn, "Amount") > 0 {
		return nil, nil, invalid("rows", "Row %d names the columns, but none is called %s.", t.Header.Number, nameColumn)
	}
	places, doubts := l.placesIn(t)
	if len(t.Rows) == 0 || len(t.Rows) > mostPastedRows {
		return nil, nil, invalid("rows", "The table has %s. It needs from 1 to %d.", plural(len(t.Rows), "row"), mostPastedRows)
	}
	for _, read := range t.Rows {
		r := pastedRow{number: read.Number, cells: map[string]string{}, fault: read.Fault, inWorkbook: t.Format == table.XLSX}
		for i, c := range l.columns {
			r.cells[c.Name] = read.Cell(places[i])
		}
		switch name, code := r.cells[nameColumn], r.cells[codeColumn]; {
		case name == "":
			r.fault = cmp.Or(r.fault, "It has no name.")
		case code == "" && slices.Contains([]string{"total", "totals", "subtotal", "grandtotal", "sum"}, table.Key(name)):
			r.fault = "It looks like a total. Take it out, or give it a code if it is a " + l.noun + "."
		case len(t.Header.Cells) > 0:
		case len(read.Cells) > len(l.columns):
			r.fault = "It has more cells than there are columns. Put quotation marks around a cell with a comma in it."
		case code != strings.ToUpper(code) && strings.Contains(v.posted.Get("table"), name+", "+code):
			// Such as Baker & Taylor, Inc.
			r.fault = "If " + quoted(code) + " is part of the name, put quotation marks around the name. If it is the code, write it in capitals."
		}
		rows = append(rows, r)
	}
	return rows, append(doubts, t.Doubts...), nil
}

// placesIn returns where each column is. It takes back a header that is more likely a record, such as a location that
// is called Library.
func (l pastedList) placesIn(t *table.Table) (places []int, doubts []string) {
	places = collect.Map(l.columns, func(c column) int { return t.Column(c.headings()...) })
	found := slices.DeleteFunc(slices.Clone(places), func(place int) bool { return place < 0 })
	if places[0] < 0 || len(t.Above) > 0 && len(found) < 2 {
		if len(t.Header.Cells) > 0 {
			t.Rows, t.Header = slices.Concat(t.Above, []table.Row{t.Header}, t.Rows), table.Row{}
		}
		for i := range places {
			places[i] = i
		}
		return places, nil
	}
	var unread []string
	for place, heading := range t.Header.Cells {
		if heading != "" && !slices.Contains(found, place) {
			unread = append(unread, quoted(heading))
		}
	}
	if len(unread) > 0 {
		doubts = append(doubts, "Columns that were not read: "+strings.Join(unread, ", ")+".")
	}
	if len(t.Above) > 0 {
		doubts = append(doubts, "Left out above the headings: "+plural(len(t.Above), "row")+".")
	}
	return places, doubts
}

// add checks all rows before it adds any. It returns what was done, and puts what was not in the form.
func (l pastedList) add(f *form, rows []pastedRow, plan rowPlanner) (done string) {
	planned := make([][]addition, len(rows))
	for i, r := range rows {
		err := invalid("row", "%s", r.fault)
		if r.fault == "" {
			planned[i], err = plan(r)
		}
		if err != nil && r.blame(f, err) {
			break
		}
	}
	if n := len(slices.Concat(planned...)); n > mostPastedRows {
		f.Faults = append(f.Faults, fmt.Sprintf("These rows make %d records. Add at most %d at a time.", n, mostPastedRows))
	}
	if f.Refused() {
		f.Faults = append(f.Faults, "Nothing was added.")
		return ""
	}
	added, present := 0, 0
	for i, r := range rows {
		for _, add := range planned[i] {
			switch lacked, err := add(); {
			case err != nil:
				r.blame(f, recoded(err, plainKeys))
				f.Faults = append(f.Faults, "Added before that: "+plural(added, l.noun)+". Mend the row and send all of the table again.")
				return ""
			case lacked:
				added++
			default:
				present++
			}
		}
	}
	if done = "Added " + plural(added, l.noun) + "."; present > 0 {
		done += " Skipped " + plural(present, l.noun) + " that Quire already had."
	}
	return done
}

// blame puts a row's fault in the form, and reports whether it is no use to go on.
func (r pastedRow) blame(f *form, err error) (stop bool) {
	status, causes := explain(err)
	f.Faults = append(f.Faults, fmt.Sprintf("Row %d: %s", r.number, strings.Join(f.v.Messages(causes), " ")))
	if status == http.StatusUnauthorized || status >= http.StatusInternalServerError {
		f.failure = err
	}
	return f.failure != nil || len(f.Faults) >= mostRowFaults
}

// alreadyThere is the addition of a record that is not lacking.
func alreadyThere() (bool, error) { return false, nil }
