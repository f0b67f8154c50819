package mapping_test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"quire/internal/dataimport/mapping"
	"quire/internal/formats/marc"
	"quire/internal/wire"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// id returns the id that the test library gives the record with a label.
func id(label string) string { return uuid.NewSHA1(uuid.Nil, []byte(label)).String() }

// library is a tenant's lists. It counts its calls, and fails while it is down.
type library struct {
	calls int
	down  error
}

func (l *library) List(_ context.Context, kind mapping.Kind, member string) ([]mapping.Entry, error) {
	l.calls++
	if kind == mapping.Members {
		return []mapping.Entry{{ID: "university", Name: "University"}, {ID: "college", Name: "City College", Code: "COL"}, {ID: "school"}}, l.down
	}
	var entries []mapping.Entry
	for _, label := range labels()[kind] {
		name, code, _ := strings.Cut(strings.TrimSuffix(label, ")"), " (")
		entries = append(entries, mapping.Entry{ID: id(member + label), Name: name, Code: code})
	}
	if kind == mapping.Organizations {
		entries = append(entries, mapping.Entry{ID: "50fb6ae0-cdf1-11e8-a8d5-f2801f1b9fd1", Name: "Amalivre"})
	}
	return entries, l.down
}

func labels() map[mapping.Kind][]string {
	return map[mapping.Kind][]string{
		mapping.Organizations: {"GOBI Library Solutions (GOBI)", "Harrassowitz (HARRA)", "ProQuest (PROQUEST)"},
		mapping.Donors:        {"Friends (FRIENDS)"},
		mapping.Locations: {
			"Main Library (KU/CC/DI/M)", "Annex (KU/CC/DI/A)", "Popular (KU/CC/DI/P)", "Second floor (KU/CC/DI/2)",
			"Stacks (ST1)", "Stacks (ST2)",
		},
		mapping.MaterialTypes:        {"book", "dvd"},
		mapping.ContributorNameTypes: {"Personal name", "Corporate name"},
		mapping.IdentifierTypes:      {"ISBN"},
		mapping.Funds: {
			"Asian History (ASIAHIST)", "History (HIST)", "Gifts (GIFTS-ONE-TIME)", "Europe (EUROHIST)", "Other (MISCHIST)",
			"Latin America (LATAMHIST)", "E-books (521)",
		},
		mapping.ExpenseClasses:     {"Electronic (Elec)"},
		mapping.Units:              {"Law", "Music"},
		mapping.AcquisitionMethods: {"Approval Plan", "Purchase", "Purchase At Vendor System"},
		mapping.Addresses:          {"Loading dock"},
	}
}

func rule(path, value string) mapping.Rule {
	return mapping.Rule{Enabled: "true", Path: "order." + path, Value: value}
}

// group takes field names and values in turn. A name that ends in "!" is required, and "" is the list itself.
func group(path string, fields ...string) mapping.Rule {
	entry := mapping.Group{Path: "order." + path + "[]"}
	for pair := range slices.Chunk(fields, 2) {
		name, required := strings.CutSuffix(pair[0], "!")
		entry.Rules = append(entry.Rules,
			mapping.Rule{Path: strings.TrimSuffix(entry.Path+"."+name, "."), Value: pair[1], Required: required})
	}
	return mapping.Rule{Enabled: "true", Path: entry.Path, RepeatAction: "EXTEND_EXISTING", Groups: []mapping.Group{entry}}
}

// profile returns the least that makes an order, followed by rules.
func profile(rules ...mapping.Rule) *mapping.Profile {
	return &mapping.Profile{
		Name: "Test", IncomingRecordType: "MARC_BIBLIOGRAPHIC", ExistingRecordType: "ORDER",
		Details: mapping.Details{Rules: append([]mapping.Rule{
			rule("po.vendor", `"GOBI"`), rule("poLine.titleOrPackage", `"Title"`), rule("poLine.orderFormat", `"Other"`),
			rule("poLine.acquisitionMethod", `"Purchase"`), rule("poLine.cost.currency", `"USD"`),
		}, rules...)},
	}
}

func mapper(t require.TestingT, p *mapping.Profile, lists mapping.Lists) *mapping.Mapper {
	rules, err := mapping.Compile(p)
	require.NoError(t, err)
	return rules.Mapper(lists, time.Date(2026, 3, 14, 23, 0, 0, 0, time.UTC))
}

func records(t require.TestingT, file string) (all []marc.Record) {
	reader, err := marc.NewReader(strings.NewReader(file))
	require.NoError(t, err)
	for {
		record, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return all
		}
		require.NoError(t, err)
		all = append(all, record)
	}
}

// record reads fields such as "245 $aTitle|980 $b22.00".
func record(t require.TestingT, fields string) marc.Record {
	text := "=LDR  00000nam a2200000 a 4500\n=001  abc123\n=008  221230s2023\n"
	for field := range strings.SplitSeq(fields, "|") {
		if tag, subfields, ok := strings.Cut(field, " "); ok {
			text += "=" + tag + `  \\` + subfields + "\n"
		}
	}
	return records(t, text)[0]
}

// document returns a draft as generic JSON, under the names that paths have.
func document(t require.TestingT, draft mapping.Draft) (doc any) {
	data, err := wire.Marshal(map[string]any{"po": draft.Order, "poLine": draft.Line})
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &doc))
	return doc
}

// requireHolds checks that got has every property of want, where "<label>" stands for an id.
func requireHolds(t require.TestingT, want, got any, path string) {
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for name, value := range want {
			requireHolds(t, value, object[name], path+"."+name)
		}
	case []any:
		list, _ := got.([]any)
		require.Len(t, list, len(want), path)
		for i := range want {
			requireHolds(t, want[i], list[i], path+"[]")
		}
	case string:
		if strings.HasPrefix(want, "<") {
			want = id(strings.Trim(want, "<>"))
		}
		require.Equal(t, want, got, path)
	default:
		require.Equal(t, want, got, path)
	}
}

// requireField checks the field of a draft at a path such as poLine.cost against JSON.
func requireField(t require.TestingT, draft mapping.Draft, path, wantJSON string) {
	var want any
	require.NoError(t, json.Unmarshal([]byte(wantJSON), &want))
	for _, name := range slices.Backward(strings.Split(path, ".")) {
		want = map[string]any{name: want}
	}
	requireHolds(t, want, document(t, draft), "")
}
