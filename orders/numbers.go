package orders

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
)

var orderNumber = regexp.MustCompile(`^[a-zA-Z0-9]{1,22}$`)

// CheckNumber checks that the order's number is well formed and carries its prefix and suffix.
func (o *Order) CheckNumber() error {
	prefix, suffix := wire.Value(o.NumberPrefix), wire.Value(o.NumberSuffix)
	switch {
	case !orderNumber.MatchString(o.Number):
		return problem.Invalid("polNumberInvalidOrTooLong",
			"With its prefix and suffix the number is %s, but it may only have up to 22 letters and digits", o.Number)
	case !strings.HasPrefix(o.Number, prefix):
		return problem.BadRequest("poNumberPrefixRequired", "The number %s must start with the prefix %s", o.Number, prefix)
	case !strings.HasSuffix(o.Number, suffix):
		return problem.BadRequest("poNumberSuffixRequired", "The number %s must end with the suffix %s", o.Number, suffix)
	}
	return nil
}

// Sequence returns the part of the line's number after the hyphen, or 0 if it has no number.
func (l *Line) Sequence() int {
	_, digits, _ := strings.Cut(l.Number, "-")
	sequence, err := strconv.Atoi(digits)
	if err != nil {
		return 0
	}
	return sequence
}

// SortLines puts lines in the order of their numbers.
func SortLines(lines []*Line) {
	slices.SortStableFunc(lines, func(a, b *Line) int { return cmp.Compare(a.Sequence(), b.Sequence()) })
}

// NumberLines gives each line the order's number, and a line without one the next sequence. None is ever reused.
func (r *Records) NumberLines() error {
	order := r.Order
	order.NextLineNumber = max(order.NextLineNumber, 1)
	for _, line := range r.Lines {
		sequence := line.Sequence()
		if sequence == 0 {
			sequence = order.NextLineNumber
			order.NextLineNumber++
		}
		if sequence > MaxLines {
			return problem.Invalid("polNumberInvalidOrTooLong", "Order %s has used all of its %d line numbers", order.Number, MaxLines)
		}
		line.Number = order.Number + "-" + strconv.Itoa(sequence)
	}
	SortLines(r.Lines)
	return nil
}
