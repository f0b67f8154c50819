// Package problem is the one error type that reaches clients. Any other error is logged and masked.
package problem

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// Generic is FOLIO's code for an error that has no code of its own.
const Generic = "genericError"

// DuplicateField is the parameter that names the field whose value another record has.
const DuplicateField = "duplicateField"

// Error is a refusal with its HTTP status and one or more causes.
type Error struct {
	Status int
	Causes []Cause
	// Plain marks the refusals that FOLIO sends as text/plain.
	Plain bool
	// Err is the underlying failure. It is logged, never sent.
	Err error
}

// Cause is one entry of FOLIO's error body.
type Cause struct {
	Message    string      `json:"message"`
	Type       string      `json:"type,omitempty"`
	Code       string      `json:"code"`
	Parameters []Parameter `json:"parameters"`
	// ProtectedFields accompanies the code protectedFieldChanging.
	ProtectedFields []string `json:"protectedAndModifiedFields,omitempty"`
	// UnitIDs accompanies the code orderAcqUnitsNotFound.
	UnitIDs []string `json:"acqUnitIds,omitempty"`
}

// Parameter is a detail of a Cause for programs to read.
type Parameter struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

// Body is FOLIO's error body.
type Body struct {
	Errors       []Cause `json:"errors"`
	TotalRecords int     `json:"total_records"`
}

// New returns an error with a single cause.
func New(status int, code, format string, args ...any) *Error {
	cause := Cause{Code: code, Message: fmt.Sprintf(format, args...), Parameters: []Parameter{}}
	return &Error{Status: status, Causes: []Cause{cause}}
}

// Invalid returns a 422 error.
func Invalid(code, format string, args ...any) *Error {
	return New(http.StatusUnprocessableEntity, code, format, args...)
}

// BadRequest returns a 400 error.
func BadRequest(code, format string, args ...any) *Error {
	return New(http.StatusBadRequest, code, format, args...)
}

// Forbidden returns a 403 error.
func Forbidden(code, format string, args ...any) *Error {
	return New(http.StatusForbidden, code, format, args...)
}

// NotFound returns the 404 error for a record, such as NotFound("order", id).
func NotFound(kind, id string) *Error {
	return New(http.StatusNotFound, Generic, "Not found: there is no %s with the id %s", kind, id)
}

// Text returns an error that is sent as text/plain.
func Text(status int, format string, args ...any) *Error {
	e := New(status, Generic, format, args...)
	e.Plain = true
	return e
}

// With adds a parameter to every cause.
func (e *Error) With(key, value string) *Error {
	for i := range e.Causes {
		e.Causes[i].Parameters = append(e.Causes[i].Parameters, Parameter{key, value})
	}
	return e
}

// WithList is With for several values, in the form that FOLIO's clients parse.
func (e *Error) WithList(key string, values []string) *Error {
	return e.With(key, "["+strings.Join(values, ", ")+"]")
}

// Because records the underlying failure.
func (e *Error) Because(err error) *Error {
	e.Err = err
	return e
}

// Code returns the code of the first cause, which is the one that clients switch on.
func (e *Error) Code() string { return e.Causes[0].Code }

// Parameter returns the value that the first cause has for a key, or "".
func (e *Error) Parameter(key string) string {
	for _, parameter := range e.Causes[0].Parameters {
		if parameter.Key == key {
			return parameter.Value
		}
	}
	return ""
}

// Body returns the error as FOLIO sends it.
func (e *Error) Body() Body { return Body{Errors: e.Causes, TotalRecords: len(e.Causes)} }

func (e *Error) Error() string {
	messages := make([]string, len(e.Causes))
	for i, cause := range e.Causes {
		messages[i] = cause.Message
	}
	return strings.Join(messages, "; ")
}

func (e *Error) Unwrap() error { return e.Err }

// StatusOf returns the status of the Error in err's chain, or 0 if there is none.
func StatusOf(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return 0
}

// List gathers errors that are reported together.
type List []*Error

// longestList bounds the memory and the answer for a body with a fault in each of its entries.
const longestList = 1000

// Add appends errors, as long as the list is of a length that anyone would read.
func (l *List) Add(errs ...*Error) {
	*l = append(*l, errs[:min(len(errs), max(0, longestList-len(*l)))]...)
}

// Err returns all causes under the status of the first, or nil if the list is empty.
func (l *List) Err() error {
	if len(*l) == 0 {
		return nil
	}
	joined := &Error{Status: (*l)[0].Status}
	for _, e := range *l {
		joined.Causes = append(joined.Causes, e.Causes...)
	}
	return joined
}
