package edifact

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// Message is an order, a response, an invoice or the like.
type Message struct {
	// Type is UNH's, such as ORDRSP. DocumentCode, Number and Function are BGM's.
	Type, DocumentCode, Number, Function string
	Date, Due                            time.Time
	// Currency is the one that is billed, or empty.
	Currency string
	// Senders are the codes of UNB's sender and of NAD+SU.
	Senders []string
	// Buyers are the codes of NAD+BY and the account in RFF+API.
	Buyers []string
	// OrderNumber is RFF+ON, and Note the free text, outside the lines.
	OrderNumber, Note string
	// Amounts and Charges are those outside the lines.
	Amounts []Amount
	Charges []Charge
	Lines   []*Line
}

// Line is a LIN with the segments that follow it. Its maps are by qualifier.
type Line struct {
	Number, Action string
	IDs, OtherIDs  []string
	TitleParts     []string
	References     map[string][]string
	Quantities     map[string]int
	Prices         map[string]decimal.Decimal
	// Status holds a code for each code list, such as 8B.
	Status    map[string]string
	Expected  time.Time
	Amounts   []Amount
	Charges   []Charge
	Locations []string
	// Copies holds each GIR's values by code, and its number under "set".
	Copies []map[string]string
}

// Amount is a MOA. Its Currency may be empty.
type Amount struct {
	Code, Currency string
	Value          decimal.Decimal
}

// Charge is an ALC with its amount, which is negative for an allowance.
type Charge struct {
	Code, Name string
	Value      decimal.Decimal
	// InSummary says that it follows the lines, and so may repeat their charges.
	InSummary bool
}

var numeric = regexp.MustCompile(`^-?(\d{1,15}([.,]\d{0,9})?|[.,]\d{1,9})$`)

// numberAt reads a component that may be empty. Either decimal mark is taken, whatever UNA says.
func (s segment) numberAt(element, component int) (value decimal.Decimal, given bool, err error) {
	text := s.value(element, component)
	if text == "" {
		return value, false, nil
	}
	if !numeric.MatchString(text) {
		return value, false, s.refuse("%.20q is not a number", text)
	}
	value, err = decimal.NewFromString(strings.TrimSuffix(strings.Replace(text, ",", ".", 1), "."))
	return value, true, err
}

type messageReader struct {
	Message
	header segment
	// line is nil outside the lines.
	line      *Line
	inSummary bool
	// owner is the ALC, LOC or TAX to which the next quantities and amounts belong, or empty.
	owner    segment
	warnings []string
}

func newMessageReader(header segment, sender string) *messageReader {
	return &messageReader{header: header, Message: Message{Type: header.value(2, 0), Senders: appendGiven(nil, sender)}}
}

func (m *messageReader) take(s segment) error {
	switch s.tag() {
	case "LIN":
		m.line = &Line{
			Number: s.value(1, 0), Action: s.value(2, 0), IDs: appendGiven(nil, s.value(3, 0)), References: map[string][]string{},
			Quantities: map[string]int{}, Prices: map[string]decimal.Decimal{}, Status: map[string]string{},
		}
		m.Lines, m.owner = append(m.Lines, m.line), segment{}
	case "UNS":
		m.line, m.inSummary, m.owner = nil, true, segment{}
	case "ALC", "LOC", "TAX":
		m.owner = s
	case "MOA":
		return m.takeAmount(s)
	case "DTM":
		m.takeDate(s)
	}
	if m.line == nil {
		m.takeOutsideLines(s)
		return nil
	}
	if s.tag() == "QTY" && (m.owner.tag() == "ALC" || m.owner.tag() == "LOC") {
		return nil
	}
	return m.line.take(s)
}

func (m *messageReader) takeOutsideLines(s segment) {
	switch qualifier := s.value(1, 0); {
	case s.tag() == "BGM":
		m.DocumentCode, m.Number, m.Function = qualifier, s.value(2, 0), s.value(3, 0)
	case s.tag() == "NAD" && qualifier == "SU":
		m.Senders = appendGiven(m.Senders, s.value(2, 0))
	case s.tag() == "NAD" && qualifier == "BY":
		m.Buyers = appendGiven(m.Buyers, s.value(2, 0))
	case s.tag() == "RFF" && qualifier == "API":
		m.Buyers = appendGiven(m.Buyers, s.value(1, 1))
	case s.tag() == "RFF" && qualifier == "ON":
		m.OrderNumber = s.value(1, 1)
	case s.tag() == "FTX" && m.Note == "":
		m.Note = cmp.Or(strings.TrimSpace(s.at(4, 0)+s.at(4, 1)+s.at(4, 2)+s.at(4, 3)+s.at(4, 4)), s.value(3, 0))
	case s.tag() == "CUX":
		m.Currency = cmp.Or(m.Currency, s.value(1, 1))
		for _, element := range []int{2, 1} {
			if s.value(element, 2) == "4" {
				m.Currency = s.value(element, 1)
			}
		}
	case s.tag() == "CNT" && qualifier == "2":
		if said, err := strconv.Atoi(s.value(1, 1)); err != nil || said != len(m.Lines) {
			m.warnings = append(m.warnings, s.warning("CNT counts %s lines, there are %d", s.value(1, 1), len(m.Lines)))
		}
	}
}

func (m *messageReader) takeDate(s segment) {
	var into *time.Time
	switch qualifier := s.value(1, 0); {
	case m.line != nil && slices.Contains([]string{"44", "17", "11"}, qualifier) && (m.line.Expected.IsZero() || qualifier == "44"):
		into = &m.line.Expected
	case m.line == nil && qualifier == "137" && m.Date.IsZero():
		into = &m.Date
	case m.line == nil && qualifier == "13":
		into = &m.Due
	}
	text := s.value(1, 1)
	if into == nil || text == "" {
		return
	}
	layout := cmp.Or(map[string]string{"101": "060102", "610": "200601", "203": "200601021504", "204": "20060102150405"}[s.value(1, 2)], "20060102")
	date, err := time.Parse(layout, text)
	if err != nil || date.Year() < 1900 {
		m.warnings = append(m.warnings, s.warning("%.20q is not a date", text))
		return
	}
	*into = date
}

func (m *messageReader) takeAmount(s segment) error {
	value, given, err := s.numberAt(1, 1)
	if err != nil || !given {
		return err
	}
	amount := Amount{Code: s.value(1, 0), Currency: s.value(1, 2), Value: value}
	amounts, charges := &m.Amounts, &m.Charges
	if m.line != nil {
		amounts, charges = &m.line.Amounts, &m.line.Charges
	}
	*amounts = append(*amounts, amount)
	if m.owner.tag() == "ALC" && m.bills(amount) && slices.Contains([]string{"8", "23", "131", "204", "304"}, amount.Code) {
		if m.owner.value(1, 0) == "A" {
			value = value.Abs().Neg()
		}
		*charges = append(*charges, Charge{Code: m.owner.value(5, 0), Name: m.owner.value(5, 3), Value: value, InSummary: m.inSummary})
		m.owner = segment{}
	}
	return nil
}

func (l *Line) take(s segment) error {
	switch qualifier := s.value(1, 0); s.tag() {
	case "PIA":
		l.takeIDs(s)
	case "IMD":
		if slices.Contains([]string{"050", "BTI", "BST", "JTI", "81"}, s.value(2, 0)) {
			l.TitleParts = appendGiven(appendGiven(l.TitleParts, s.at(3, 3)), s.at(3, 4))
		}
	case "RFF":
		if value := s.value(1, 1); value != "" {
			l.References[qualifier] = append(l.References[qualifier], value)
		}
	case "FTX":
		if list := s.value(3, 1); list != "" {
			l.Status[list] = s.value(3, 0)
		}
	case "LOC":
		l.Locations = appendGiven(l.Locations, s.value(2, 0))
	case "GIR":
		l.takeCopy(s)
	case "QTY", "PRI":
		value, given, err := s.numberAt(1, 1)
		if err != nil || !given {
			return err
		}
		if s.tag() == "QTY" {
			l.Quantities[qualifier] = int(value.IntPart())
		} else {
			l.Prices[qualifier] = value
		}
	}
	return nil
}

func (l *Line) takeIDs(s segment) {
	for element := 2; element < len(s.elements); element++ {
		switch s.value(1, 0) {
		case "5":
			// PIA often repeats LIN's id.
			if id := s.value(element, 0); len(l.IDs) == 0 || l.IDs[0] != id {
				l.IDs = appendGiven(l.IDs, id)
			}
		case "1":
			l.OtherIDs = appendGiven(l.OtherIDs, s.value(element, 0))
		}
	}
}

func (l *Line) takeCopy(s segment) {
	if n := len(l.Copies); n == 0 || l.Copies[n-1]["set"] != s.value(1, 0) {
		l.Copies = append(l.Copies, map[string]string{"set": s.value(1, 0)})
	}
	for element := 2; element < len(s.elements); element++ {
		l.Copies[len(l.Copies)-1][s.value(element, 1)] = s.value(element, 0)
	}
}

// Title is for showing only: some vendors drop a blank where they cut the text.
func (l *Line) Title() string { return strings.TrimSpace(strings.Join(l.TitleParts, "")) }

// Quantity returns the copies billed, or else those ordered.
func (l *Line) Quantity() int {
	if billed, given := l.Quantities["47"]; given {
		return billed
	}
	return l.Quantities["21"]
}

func appendGiven(values []string, value string) []string {
	if value == "" {
		return values
	}
	return append(values, value)
}
