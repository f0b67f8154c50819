package console

import (
	"cmp"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
)

// refusal is an error whose words are for the user.
func refusal(status int, format string, args ...any) error {
	return problem.Text(status, format, args...)
}

// invalid is a refusal that shows at the field that blames its code.
func invalid(code, format string, args ...any) error { return problem.Invalid(code, format, args...) }

// absent reports that a route is not there, or not for this user.
func absent(err error) bool {
	return slices.Contains([]int{http.StatusForbidden, http.StatusNotFound, http.StatusNotImplemented}, okapi.Status(err))
}

// unlessAbsent drops the error of a call that the console can do without.
func unlessAbsent(err error) error {
	if absent(err) {
		return nil
	}
	return err
}

func (a api) doWithout(err error) {
	if unlessAbsent(err) != nil {
		a.console.Logger.WarnContext(a.ctx, "a page of the console lacks a part", "error", err)
	}
}

// explain returns the status and the causes that a user is told of an error.
func explain(err error) (int, []problem.Cause) {
	if failure, ok := errors.AsType[*okapi.Failure](err); ok {
		if failure.Status < http.StatusMultipleChoices {
			return http.StatusBadGateway, []problem.Cause{{Message: "The server did not answer."}}
		}
		return failure.Status, failure.Causes()
	}
	if p, ok := errors.AsType[*problem.Error](err); ok {
		return p.Status, p.Causes
	}
	return http.StatusInternalServerError, []problem.Cause{{Message: "Something went wrong in the console. The log has the cause."}}
}

// recoded lets a page change the codes and words of a refusal, so that they find their fields.
func recoded(err error, change func(*problem.Cause)) error {
	status, causes := explain(err)
	if err == nil || status >= http.StatusInternalServerError {
		return err
	}
	causes = slices.Clone(causes)
	for i := range causes {
		change(&causes[i])
	}
	return &problem.Error{Status: status, Causes: causes}
}

// fail answers an error with the login page or a page that explains it.
func (v *request) fail(err error) error {
	status, causes := explain(err)
	if status == http.StatusUnauthorized {
		return v.askForLogin()
	}
	if status >= http.StatusInternalServerError {
		v.console.Logger.ErrorContext(v.ctx, "a page of the console failed", "error", err)
	}
	v.c.Status(status)
	title := map[int]string{http.StatusNotFound: "Not found", http.StatusForbidden: "Not allowed"}[status]
	return v.render("error", cmp.Or(title, "That did not work"), struct {
		Messages []string
		// Elsewhere says that another affiliation may have the page.
		Elsewhere bool
	}{v.Messages(causes), title != "" && v.User != nil && len(v.User.Affiliations) > 1})
}

// FailedRequest returns the id under which the log has the cause, if the answer is a failure of the server's.
func (v *request) FailedRequest() string {
	if v.c.Response().StatusCode() < http.StatusInternalServerError {
		return ""
	}
	return v.c.GetRespHeader(fiber.HeaderXRequestID)
}

// Messages puts causes into the reader's words.
func (v *request) Messages(causes []problem.Cause) []string {
	return collect.Map(causes, func(cause problem.Cause) string { return withoutIDs(inStaffWords(v.message(cause), cause)) })
}

// callInText is how the API says which of its own calls failed.
var callInText = regexp.MustCompile(` \(tenant \w+, [A-Z]+ /\S*\)`)

// message begins a cause's words with the libraries and the line that it is about.
func (v *request) message(cause problem.Cause) string {
	var about []string
	words := callInText.ReplaceAllString(cause.Message, "")
	for _, p := range cause.Parameters {
		switch {
		case p.Key == "tenantId" && v.User != nil:
			about = append(about, v.User.Library(p.Value))
			words = strings.Replace(words, "The tenant "+p.Value+" has", "This library has", 1)
		case p.Key == "poLineNumber" && !strings.HasPrefix(v.c.Path(), prefix+"/lines/"):
			about = append(about, "Line "+p.Value)
		}
	}
	if len(about) == 0 {
		return cause.Message
	}
	return strings.Join(about, ", ") + ": " + words
}

var idInText = regexp.MustCompile(`(?i)(?: with the id| with id)? ?\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b`)

// withoutIDs takes the UUIDs out of a message, since they mean nothing to its reader.
func withoutIDs(message string) string { return idInText.ReplaceAllString(message, "") }
