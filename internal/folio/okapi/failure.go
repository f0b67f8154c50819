package okapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"quire/internal/problem"
)

// longestCause is how many bytes of a module's message are repeated.
const longestCause = 2000

// Failure is a call that a module refused, failed at, or did not answer.
type Failure struct { //nolint:errname // okapi.Failure says it.
	Tenant, Method, Path string
	// Status is 0 if there was no answer.
	Status int
	// Body is the answer, or says why there is none.
	Body string
	err  error
}

func (f *Failure) Error() string {
	message := fmt.Sprintf("%s %s in tenant %s: ", f.Method, f.Path, f.Tenant)
	if f.err != nil {
		return message + f.Cause() + ": " + f.err.Error()
	}
	return fmt.Sprintf("%s%d %s", message, f.Status, f.Cause())
}

// Unwrap returns the Problem, so that a handler can return a Failure as it is.
func (f *Failure) Unwrap() error { return f.Problem() }

// Cause returns the module's own words.
func (f *Failure) Cause() string { return (&problem.Error{Causes: f.Causes()}).Error() }

// Problem returns the answer for Quire's client: the module's status, codes and parameters, and the tenant.
func (f *Failure) Problem() *problem.Error {
	causes := f.Causes()
	for i := range causes {
		cause := &causes[i]
		if strings.Contains(cause.Message, "Invalid token:") {
			cause.Code = "userHasMissedAffiliations"
		}
		cause.Code = cmp.Or(cause.Code, problem.Generic)
		cause.Message = fmt.Sprintf("%s (tenant %s, %s %s)", cause.Message, f.Tenant, f.Method, f.Path)
	}
	return (&problem.Error{Status: f.statusForClient(), Causes: causes, Err: f.err}).With("tenantId", f.Tenant)
}

func (f *Failure) statusForClient() int {
	switch {
	case f.Status >= http.StatusBadRequest:
		return f.Status
	case isTimeout(f.err):
		return http.StatusGatewayTimeout
	}
	return http.StatusBadGateway
}

// Causes reads FOLIO's list of errors, a single error, or plain text. There is always at least one.
func (f *Failure) Causes() []problem.Cause {
	var body struct {
		problem.Cause
		Errors []problem.Cause `json:"errors"`
	}
	if json.Unmarshal([]byte(f.Body), &body) == nil {
		if len(body.Errors) > 0 {
			return body.Errors
		}
		if body.Message != "" {
			return []problem.Cause{body.Cause}
		}
	}
	text := strings.TrimSpace(strings.ToValidUTF8(f.Body[:min(len(f.Body), longestCause)], ""))
	return []problem.Cause{{Message: cmp.Or(text, http.StatusText(f.Status))}}
}

// Status returns the status that a module answered with, or 0 if err is no such answer.
func Status(err error) int {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure.Status
	}
	return 0
}

// ErrUnanswered marks a write that was sent, may yet land, and must not land twice.
var ErrUnanswered = errors.New("a write got no answer, and may yet land")

// gatewayStatus replaces the statuses with which a gateway reports a failure of its own as if the call were at fault.
func gatewayStatus(status int, body string) int {
	switch {
	case status == http.StatusRequestTimeout:
		// Eureka's sidecar has stopped waiting for a module that may still be at work.
		return http.StatusGatewayTimeout
	case status == http.StatusNotFound && strings.Contains(body, "No running module instance"):
		// Okapi's words for a module that the tenant has, but that is down.
		return http.StatusServiceUnavailable
	}
	return status
}

// Refused reports a 4xx answer: the write did not and will not happen.
func Refused(err error) bool {
	return Status(err) >= http.StatusBadRequest && Status(err) < http.StatusInternalServerError
}

// NoRoute reports that the gateway has no module for the path in the tenant.
func NoRoute(err error) bool {
	failure, ok := errors.AsType[*Failure](err)
	if !ok || failure.Status != http.StatusNotFound {
		return false
	}
	// Okapi, Eureka's sidecar and Eureka's gateway each have their own words.
	text := strings.ToLower(failure.Body)
	return strings.Contains(text, "no suitable module found") || strings.Contains(text, "route is not found") ||
		strings.Contains(text, "no route matched")
}

// NotFound reports that the module is there and the record is not.
func NotFound(err error) bool {
	return Status(err) == http.StatusNotFound && !NoRoute(err)
}

// Denied reports that a call cannot pass the gateway until an operator mends a login, a permission or a route.
func Denied(err error) bool {
	return Status(err) == http.StatusUnauthorized || Status(err) == http.StatusForbidden || NoRoute(err) ||
		errors.Is(err, ErrNoSystemUser) || errors.Is(err, ErrLoginRefused)
}
