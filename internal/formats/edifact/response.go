package edifact

import (
	"cmp"
	"slices"
	"strings"
)

// Answer is what a response says about a line.
type Answer string

// The answers. Cancelled and BackOrdered may concern only some of the copies.
const (
	Accepted    Answer = "accepted"
	BackOrdered Answer = "backOrdered"
	Cancelled   Answer = "cancelled"
	Refused     Answer = "refused"
)

// RefusesOrder reports whether a response refuses the whole order.
func (m *Message) RefusesOrder() bool { return m.Function == "27" }

// Answer reads a response's line. Its action and quantities count for more than its codes, which vendors use loosely.
func (l *Line) Answer() Answer {
	availability, status := cmp.Or(l.Status["8B"], l.Status["7B"]), cmp.Or(l.Status["12B"], l.Status["1B"])
	between := func(low, high string) bool { return len(status) == len(low) && low <= status && status <= high }
	among := func(codes string) bool { return slices.Contains(strings.Fields(codes), availability) }
	switch {
	case l.Action == "7" || l.Action == "10" || between("200", "210"):
		return Refused
	case l.Action == "2" || l.Quantities["85"] > 0 || between("220", "223"):
		return Cancelled
	case l.Quantities["83"] > 0 || between("400", "411") || among("NP OB TU ST RP RE MD TO"):
		return BackOrdered
	case l.Action != "5" && l.Quantities["12"] == 0 && among("OP OR OF HK PK AB RM SD PN UC NK NN NQ UB SN AD RF RR FQ NS SO"):
		return Refused
	case !l.Expected.IsZero():
		return BackOrdered
	}
	return Accepted
}

// Reason returns the line's status codes, with the meaning of the usual ones.
func (l *Line) Reason() string {
	meanings := map[string]string{
		"NP": "not yet published", "OB": "out of stock", "TU": "out of stock", "RP": "reprinting", "OP": "out of print",
		"OR": "new edition coming", "OF": "only in another format", "AB": "abandoned", "NK": "not known",
	}
	var reasons []string
	for _, list := range []string{"8B", "7B", "12B", "1B"} {
		if code := l.Status[list]; code != "" {
			reasons = append(reasons, strings.TrimSpace("code "+code+" "+meanings[code]))
		}
	}
	return strings.Join(reasons, ", ")
}
