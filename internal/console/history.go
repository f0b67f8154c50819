package console

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// event is one write of a record, in the reader's words.
type event struct {
	What, Who string
	When      wire.Time
	Changes   []change
}

type change struct{ Field, From, To string }

// history returns a page of what has happened to the record at a path.
func (v *request) history(path string) (listed[event], error) {
	l := v.listing(nil, "")
	entries, err := fetch[orders.HistoryEntry](l, v.scoped(), path+"/history", "history")
	if err != nil {
		return listed[event]{}, err
	}
	// The first telling only gathers the ids that the second needs names for.
	t := &historyReader{user: v.User, wanted: map[lookup][]string{}, known: names{}}
	collect.Map(entries, t.event)
	for of, ids := range t.wanted {
		maps.Copy(t.known, v.owner().names(of, ids...))
	}
	return listed[event]{l, collect.Map(entries, t.event)}, nil
}

// historyReader puts a history into words.
type historyReader struct {
	user   *user
	wanted map[lookup][]string
	known  names
}

func (t *historyReader) event(entry orders.HistoryEntry) event {
	e := event{What: map[orders.Action]string{orders.Created: "Created", orders.Edited: "Changed", orders.Deleted: "Deleted"}[entry.Action]}
	e.When, e.Who = entry.Date, "Quire"
	if entry.UserID != "" {
		e.Who = cmp.Or(t.name(people, entry.UserID), unnamed)
	}
	for _, c := range entry.Changes {
		if told := t.change(c); c.Field != "searchLocationIds" && !slices.Contains(e.Changes, told) {
			e.Changes = append(e.Changes, told)
		}
	}
	return e
}

// change tells a change between ids that have no names in one word, and alike for every row of a list.
func (t *historyReader) change(c orders.FieldChange) change {
	anyRow := position.ReplaceAllString(c.Field, "")
	key := anyRow[strings.LastIndex(anyRow, ".")+1:]
	switch from, to := t.value(key, c.From), t.value(key, c.To); {
	case from == to:
		return change{Field: fieldLabel(anyRow), To: "changed"}
	case from == "" && to == anID:
		return change{Field: fieldLabel(anyRow), To: "set"}
	case from == anID && to == "":
		return change{Field: fieldLabel(anyRow), To: "cleared"}
	default:
		return change{fieldLabel(c.Field), from, to}
	}
}

func (t *historyReader) name(of lookup, id string) string {
	if of != "" {
		t.wanted[of] = append(t.wanted[of], id)
	}
	return t.known[id]
}

// value writes the JSON of a field. An id without a name becomes anID.
func (t *historyReader) value(key string, value json.RawMessage) string {
	var (
		text   string
		amount wire.Decimal
		list   []json.RawMessage
		object map[string]json.RawMessage
		parts  []string
	)
	switch {
	case len(value) == 0:
	case bytes.Equal(value, []byte("true")):
		return "Yes"
	case bytes.Equal(value, []byte("false")):
		return "No"
	case json.Unmarshal(value, &text) == nil:
		return t.text(key, text)
	case json.Unmarshal(value, &list) == nil:
		return strings.Join(collect.Map(list, func(element json.RawMessage) string { return t.value(key, element) }), "; ")
	case json.Unmarshal(value, &object) == nil:
		for _, name := range collect.SortedKeys(object) {
			if part := t.value(name, object[name]); part != "" && part != anID {
				parts = append(parts, strings.ToLower(fieldLabel(name))+" "+part)
			}
		}
	case amountField.MatchString(key) && json.Unmarshal(value, &amount) == nil:
		return t.user.numbers.money(&amount, "")
	default:
		return string(value)
	}
	return strings.Join(parts, ", ")
}

const anID = "(unnamed)"

func (t *historyReader) text(key, text string) string {
	if wire.IsUUID(text) {
		return cmp.Or(t.name(map[string]lookup{
			"vendor": vendors, "materialSupplier": vendors, "accessProvider": vendors, "fundId": funds, "expenseClassId": expenseClasses,
			"locationId": locations, "materialType": materialTypes, "acquisitionMethod": methods, "instanceId": instances,
			"acqUnitIds": units, "packagePoLineId": packages, "assignedTo": people, "approvedById": people, "openedById": people,
		}[key], text), anID)
	}
	if when, err := wire.ParseTime(text); err == nil && strings.Contains(text, "T") {
		return day(when)
	}
	if key == "tenantId" {
		return t.user.Library(text)
	}
	return text
}

var (
	amountField = regexp.MustCompile(`Price|Cost|Amount|^(discount|value|exchangeRate)$`)
	position    = regexp.MustCompile(`\[\d+\]`)
	wordStart   = regexp.MustCompile(`([a-z])([A-Z])`)
)

// fieldLabel turns locations[0].quantityPhysical into "Locations 1 › quantity physical".
func fieldLabel(path string) string {
	path = strings.NewReplacer(
		"workflowStatus", "status", "titleOrPackage", "title or package", "poLineEstimatedPrice", "estimated price",
		"poLineNumber", "line number", "poNumber", "number", "tenantId", "library", "checkinItems", "pieces added as they arrive",
		"productIds", "identifiers", "productId", "identifier", "acqUnitIds", "acquisition units", "Ids", "s", "Id", "", ".", " › ",
	).Replace(path)
	path = position.ReplaceAllStringFunc(path, func(index string) string {
		n, _ := strconv.Atoi(strings.Trim(index, "[]")) // The pattern admits only digits.
		return " " + strconv.Itoa(n+1)
	})
	words := []rune(strings.ToLower(wordStart.ReplaceAllString(path, "$1 $2")))
	first := min(1, len(words))
	return strings.ToUpper(string(words[:first])) + string(words[first:])
}
