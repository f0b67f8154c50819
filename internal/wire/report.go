package wire

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"quire/internal/problem"
)

// ViolationType is the type of a problem.Cause that reports a broken schema.
const ViolationType = "1"

const (
	maxViolations = 100
	maxQuoted     = 200
)

// report knows where in a record the work is, and gathers the constraints that the record breaks.
type report struct {
	path       []step
	violations problem.List
}

// step is a property, or without a name a position in a list.
type step struct {
	name     string
	position int
}

func (r *report) enter(name string)  { r.path = append(r.path, step{name: name, position: -1}) }
func (r *report) enterElement(i int) { r.path = append(r.path, step{position: i}) }
func (r *report) leave()             { r.path = r.path[:len(r.path)-1] }

// where returns a path such as poLines[0].cost.currency.
func (r *report) where() string {
	if len(r.path) == 0 {
		return "the body"
	}
	var path strings.Builder
	for _, s := range r.path {
		if s.position >= 0 {
			path.WriteString("[" + strconv.Itoa(s.position) + "]")
		} else {
			path.WriteString("." + clip(s.name))
		}
	}
	return strings.TrimPrefix(path.String(), ".")
}

// malformed returns the refusal for input that cannot be read at all.
func (r *report) malformed(format string, args ...any) error {
	return problem.Text(http.StatusBadRequest, "Cannot read %s: %s", r.where(), fmt.Sprintf(format, args...))
}

// violate notes a broken constraint. It returns an error only when there are enough of them to stop.
func (r *report) violate(constraint, value, message string) error {
	r.violations.Add(r.violation("jakarta.validation.constraints."+constraint+".message", value, message))
	if len(r.violations) >= maxViolations {
		return r.violations.Err()
	}
	return nil
}

func (r *report) missing() error { return r.violate("NotNull", "null", "must not be null") }

func (r *report) violation(code, value, message string) *problem.Error {
	e := problem.Invalid(code, "%s %s", r.where(), message).With(r.where(), clip(value))
	e.Causes[0].Type = ViolationType
	return e
}

// clip shortens a client's text for quoting in an answer.
func clip(text string) string {
	if len(text) <= maxQuoted {
		return text
	}
	return strings.ToValidUTF8(text[:maxQuoted], "") + "…"
}
