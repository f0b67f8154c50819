package mapping

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"quire/internal/formats/marc"
	"quire/internal/wire"
)

// DateOrder is what a file's dates show of the order of day and month. Only a date such as 13/04/2027 shows anything.
type DateOrder struct {
	DayFirst   bool `json:"dayFirst,omitempty"`
	MonthFirst bool `json:"monthFirst,omitempty"`
}

var (
	yearFirst = regexp.MustCompile(`^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$`)
	yearLast  = regexp.MustCompile(`^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)$`)
	timeOfDay = regexp.MustCompile(`(?i),? \d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?$`)
	dateParts = regexp.MustCompile(`\d+|\pL{3,}`)

	errNotDate = errors.New("it is not a date such as 2026-03-14, 20260314, 03/14/2026, 14.03.2026 or 14 March 2026")
)

// NoteDates adds what a record's dates show to the order.
func (r *Rules) NoteDates(record marc.Record, order *DateOrder) {
	for _, s := range r.steps {
		if !s.isDate() {
			continue
		}
		for _, option := range s.expression {
			for _, text := range (source{Record: record}).first(option) {
				if option.firstTag() != "" {
					order.note(text)
				}
			}
		}
	}
}

func (o *DateOrder) note(text string) {
	if parts := yearLast.FindStringSubmatch(dayOnly(text)); parts != nil && parts[2] != "." {
		first, second := whole(parts[1]), whole(parts[3])
		o.DayFirst, o.MonthFirst = o.DayFirst || first > 12 && second <= 12, o.MonthFirst || second > 12 && first <= 12
	}
}

// dayOnly drops what may follow a date: the time that a spreadsheet adds, or a catalogue's closing mark.
func dayOnly(text string) string {
	return timeOfDay.ReplaceAllString(strings.TrimRight(strings.TrimSpace(text), " .,;"), "")
}

func whole(digits string) int {
	n, _ := strconv.Atoi(digits) // What is no number makes no date.
	return n
}

// isEmptyDate reports whether a text has only a date's separators, as Sierra writes a missing one.
func isEmptyDate(text string) bool { return strings.Trim(text, " -/.") == "" }

// parseDate reads a date. guessed says that day and month could be the other way round, and the file does not tell.
func parseDate(text string, order DateOrder) (date wire.Time, guessed bool, err error) {
	text = dayOnly(text)
	if parts := yearFirst.FindStringSubmatch(text); parts != nil {
		date, err = dateOf(parts[1], whole(parts[2]), whole(parts[3]))
		return date, false, err
	}
	if parts := yearLast.FindStringSubmatch(text); parts != nil {
		day, month, dots := whole(parts[1]), whole(parts[3]), parts[2] == "."
		// FOLIO reads the month first only between slashes.
		monthFirst := parts[2] == "/"
		if order.DayFirst != order.MonthFirst && !dots {
			monthFirst = order.MonthFirst
		}
		if day <= 12 && (monthFirst || month > 12) {
			day, month = month, day
		}
		date, err = dateOf(parts[4], month, day)
		return date, !dots && day <= 12 && day != month && order.DayFirst == order.MonthFirst, err
	}
	if parsed, err := time.Parse("20060102", text); err == nil {
		return wire.Time{Time: parsed}, false, nil
	}
	if date, err := wire.ParseTime(text); err == nil {
		return date, false, nil
	}
	date, err = parseNamedMonth(text)
	return date, false, err
}

// parseNamedMonth reads dates such as 14 March 2027, 14-Mar-27 and Sept. 3, 2027.
func parseNamedMonth(text string) (wire.Time, error) {
	parts := dateParts.FindAllString(strings.ToLower(text), -1)
	for month := time.January; month <= time.December && len(parts) == 3; month++ {
		if at := slices.IndexFunc(parts[:2], func(part string) bool { return strings.HasPrefix(strings.ToLower(month.String()), part) }); at >= 0 {
			if day, year := parts[1-at], parts[2]; len(day) == 4 {
				return dateOf(day, int(month), whole(year))
			}
			return dateOf(parts[2], int(month), whole(parts[1-at]))
		}
	}
	return wire.Time{}, errNotDate
}

func dateOf(year string, month, day int) (wire.Time, error) {
	if len(year) == 2 {
		year = "20" + year
	}
	date := time.Date(whole(year), time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if len(year) != 4 || date.Year() < 1000 || int(date.Month()) != month || date.Day() != day {
		return wire.Time{}, errNotDate
	}
	return wire.Time{Time: date}, nil
}

// readDate reads a date, or for activationDue the days until it, which are at least 1.
func (b *builder) readDate(s *step, text string, constant bool) (any, error) {
	const secondsInDay = 24 * 60 * 60
	var order DateOrder
	if !constant {
		order = b.mapper.DateOrder
	}
	date, guessed, err := parseDate(text, order)
	if guessed && !constant && err == nil {
		b.warn("valueGuessed", s.path, "The date %q was read as %s, but day and month may be the other way round", text, date.Format("2 January 2006"))
	}
	if s.name == "activationDue" {
		return max(1, int(date.Unix()/secondsInDay-b.source.today.Unix()/secondsInDay)), err
	}
	return date, err
}
